"""The EEG paper."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from analysis.papers import miri
from analysis.report.blocks import Block, Cell, Section, Table, Text
from analysis.report.drawing import BLUE, RED, picture, short
from analysis.scoring.contender import Contender
from analysis.scoring.questions import TARGETS
from analysis.scoring.study import Scores

_GREEK = {"delta": "δ", "theta": "θ", "alpha": "α", "beta": "β"}
_PLOTTED = {"beta": "β (share of power)", "theta": "θ (share of power)", "index": "θ/β (ratio)"}
_MOST_CHANNELS = 64
_PAIRINGS = {
    "events": "before crashes against before passes and after the alarm, paired by subject",
    "crashes": "before each crash against just after its alarm, paired by crash",
    "phase": "by phase, paired by subject",
}


def miri_section(scores: Scores, ran: list[Contender]) -> Section:
    text = (
        "Published: 10 sleep-deprived subjects, 840 epochs of each class, 19 channels, p < 0.05. "
    )
    synthetic = any(session.synthetic for session in scores.sessions)
    title = "eeg-theta-beta: Miri Ashtiani et al."
    key, target, tests = _first_testable(scores)
    if tests.empty:
        text += (
            "β was lower and θ/β higher when drowsy in every channel, and θ higher in all but Fp1 "
            "and Fp2. Our t-tests need two crashes, or two subjects with labelled phases."
        )
        overall = miri.means(scores.sessions, "all")
        blocks: list[Block] = [Text(text)]
        if len(overall):
            means = overall.groupby("channel", sort=False)[list(_PLOTTED)].mean()
            caption = "Means per channel, over all accepted epochs."
            draw = partial(_draw, {"all epochs": means}, {})
            blocks.append(picture("paper-eeg", caption, 4.6, draw, synthetic))
        return Section("miri", title, blocks)
    text += f"Ours: {target} against normal, {_PAIRINGS[key]} ({tests['pairs'].max()} pairs)."
    wide = {
        column: tests.pivot(index="channel", columns="feature", values=column).loc[
            tests["channel"].unique()
        ]
        for column in ("normal", target, "p_holm")
    }
    marked = {name: wide["p_holm"][name] < 0.05 for name in _PLOTTED}
    caption = (
        "Means per channel (the paper's Figures 3 to 5). A star marks p < 0.05 after Holm's "
        "correction. Every t and p is in paper-eeg.csv."
    )
    draw = partial(_draw, {state: wide[state] for state in ("normal", target)}, marked)
    blocks = [
        Text(text),
        _summary(tests, target),
        picture("paper-eeg", caption, 4.6, draw, synthetic),
    ]
    return Section("miri", title, blocks, data={"paper-eeg": tests})


def _first_testable(scores: Scores) -> tuple[str, str, pd.DataFrame]:
    for key in _PAIRINGS:
        means = miri.means(scores.sessions, key)
        if key == "crashes" and miri.means(scores.sessions, "events")["pair"].nunique() > 1:
            continue  # crashes of several people are not independent pairs
        for target in (state for state in TARGETS if (means["state"] == state).any()):
            if len(tests := miri.t_tests(means, target)):
                return key, target, tests
    return "", "", pd.DataFrame()


def _summary(tests: pd.DataFrame, target: str) -> Table:
    rows: list[list[Cell | str]] = []
    for feature, theirs in tests.groupby("feature", sort=False):
        letters = [_GREEK.get(band, "θ/β") for band in str(feature).split("_")]
        name = "({0} − {1})/({0} + {1})".format(*letters) if len(letters) > 1 else letters[0]
        counts = [
            str((significant & way).sum())
            for significant in (theirs["p"] < 0.05, theirs["p_holm"] < 0.05)
            for way in (theirs["t"] > 0, theirs["t"] < 0)
        ]
        rows.append(
            [name, Cell(miri.PUBLISHED.get(str(feature), "not reported"), tone="quiet"), *counts]
        )
    groups = [Cell("", span=2), Cell("p < 0.05", span=2), Cell("after Holm's correction", span=2)]
    caption = (
        f"Of {tests['channel'].nunique()} channels, those where a feature differs when {target}."
    )
    head = ("Feature", "Published, when drowsy", *("higher", "lower") * 2)
    return Table(caption, head, rows, left=2, groups=groups)


def _draw(means: dict[str, pd.DataFrame], marked: dict[str, pd.Series], figure: Figure) -> None:
    figure.subplots_adjust(0.08, 0.18, 0.99, 0.93, hspace=0.15)
    panels = figure.subplots(len(_PLOTTED), 1, sharex=True)
    channels = next(iter(means.values())).index[:_MOST_CHANNELS]
    places = range(len(channels))
    for axes, (name, label) in zip(panels, _PLOTTED.items(), strict=True):
        for (state, table), colour, line in zip(
            means.items(), (BLUE, RED), ("o-", "s--"), strict=False
        ):
            axes.plot(
                places, table.loc[channels, name], line, color=colour, markersize=3.5, label=state
            )
        for place in (i for i in places if marked and marked[name].iloc[i]):
            axes.text(place, 1, "*", ha="center", va="top", transform=axes.get_xaxis_transform())
        axes.set(ylabel=label, ylim=(0, 1.15 * axes.get_ylim()[1]))
    panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    panels[-1].set_xticks(places, [short(name, 10) for name in channels], rotation=45, ha="right")
    panels[-1].set_xlabel("Channel")
    figure.align_ylabels()
