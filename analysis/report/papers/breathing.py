"""The two TEDD papers."""

import math
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from analysis.papers import guede, rodriguez
from analysis.report.blocks import (
    EMPTY,
    Block,
    Cell,
    Section,
    Table,
    Text,
    count,
    estimate,
    number,
    p_value,
    percent,
)
from analysis.report.drawing import BLUE, RED, picture
from analysis.scoring.contender import Contender
from analysis.scoring.metrics import is_alarm
from analysis.scoring.pairing import pair, take
from analysis.scoring.questions import classes
from analysis.scoring.study import Scores
from analysis.scoring.validation import ONE_SUBJECT

_NO_MINUTES = "Ours needs minute labels (observers, gold or kss), and this study has none."
_TITLES = ("Specificity", "Sensitivity", "F1", "G-mean", "Kappa")
_TUNINGS = {"fixed": "fixed", "f1": "nested, by F1", "gmean": "nested, by G-mean"}


def _source(scores: Scores, preferred: tuple[str, ...]) -> str:
    """The first that has a drowsy minute, or else the first that is there."""
    there = [name for name in preferred if name in scores.epochs]
    return min(there, key=lambda name: "drowsy" not in classes(scores.epochs[name]), default="")


def rodriguez_section(scores: Scores, ran: list[Contender]) -> Section:
    source = _source(scores, rodriguez.SOURCES)
    nothing = pd.DataFrame(columns=["label", "state"])
    table = rodriguez.three_phases(
        ran[0].fixed().paired(scores.epochs[source]) if source else nothing
    )
    names = ("sensitivity", "published_sensitivity", "specificity", "published_specificity")
    rows = [
        [row["phase"], str(row["minutes"]), *(number(row[name], ".1%") for name in names)]
        for _, row in table.iterrows()
    ]
    head = ("Phase", "Minutes", "Sensitivity", "Published", "Specificity", "Published")
    text = "Published: 13 professional drivers on real roads, against the gold ballot. " + (
        f"Ours: the decided minutes, against {source} labels." if source else _NO_MINUTES
    )
    blocks: list[Block] = [Text(text), Table("Each phase against the other two.", head, rows)]
    title = "tedd-2011: Rodríguez-Ibáñez et al. (2011)"
    return Section("rodriguez", title, blocks, data={"paper-tedd-2011": table})


def guede_section(scores: Scores, ran: list[Contender]) -> Section:
    settings = ran[0].method.settings
    source = _source(scores, guede.SOURCES)
    tests = guede.tests(scores.sessions, source)
    chosen = [test for test in tests if test.included]
    table = (
        guede.evaluate(chosen, settings["wld"], settings["threshold"]) if chosen else pd.DataFrame()
    )
    text = (
        "Published: 15 simulator tests, against observers, with WLD 17 and a threshold of 3.025. "
        "The region of interest runs to 5 min after the first drowsy minute, less the AT minutes "
        "before it. An undecided minute counts as not drowsy. TeddDisQ has the quality gate. "
    ) + (
        f"Ours: {count(len(chosen), 'session')}, against {source} labels."
        if source
        else _NO_MINUTES
    )
    blocks: list[Block] = [
        Text(text),
        *(_table_4(table, advance_min) for advance_min in ((5, 4) if chosen else (5,))),
    ]
    if len({test.subject for test in chosen}) == 1:
        blocks.append(Text(f"There is no nested tuning: {ONE_SUBJECT}.", "note"))
    if len(table):
        caption = "Against the advance time, with 95% intervals (the paper's Figure 11)."
        synthetic = any(session.synthetic for session in scores.sessions)
        blocks.append(picture("paper-tedd-2019", caption, 2.4, partial(_draw, table), synthetic))
    blocks += [_left_out(scores, tests, source), *_quality(scores, settings["quality_threshold"])]
    title = "tedd-2019: Guede-Fernández et al. (2019)"
    return Section("guede", title, blocks, data={"paper-tedd-2019": table} if len(table) else {})


def _table_4(table: pd.DataFrame, advance_min: int) -> Table:
    ours = [row for _, row in table.iterrows() if row["at_min"] == advance_min]
    rows: list[list[Cell | str]] = []
    for variant in guede.VARIANTS:
        quoted = guede.PUBLISHED[variant, advance_min]
        cells = [
            Cell(f"{mean:.{digits}f}", f"± {half:.{digits}f}", "quiet")
            for (mean, half), digits in zip(quoted, (3, 3, 3, 3, 2), strict=True)
        ]
        rows.append([variant, Cell("published", tone="quiet"), *cells])
        for row in (row for row in ours if row["variant"] == variant):
            how = Cell(
                _TUNINGS[row["tuning"]], f"WLD {row['wld']:g}, threshold {row['threshold']:.4g}"
            )
            rows.append([variant, how, *(estimate(row, name) for name in guede.SHOWN)])
    published = ("<0.05", "the same", "<0.05", "<0.05", "<0.05")
    rows.append(["Welch's p", *(Cell(text, tone="quiet") for text in ("published", *published))])
    for row in (row for row in ours if row["variant"] == "TeddDisQ"):
        values = (p_value(row[f"{name}_welch_p"]) for name in guede.SHOWN)
        rows.append(["Welch's p", _TUNINGS[row["tuning"]], *values])
    caption = (
        f"AT = {advance_min} min (the paper's Table 4): pooled by random effects, with 95% "
        "intervals. Tuned parameters are medians over the folds."
    )
    return Table(caption, ("Variant", "Parameters", *_TITLES), rows, left=2)


def _draw(table: pd.DataFrame, figure: Figure) -> None:
    tuning = "f1" if (table["tuning"] == "f1").any() else "fixed"
    figure.subplots_adjust(0.06, 0.19, 0.99, 0.9, wspace=0.1)
    panels = figure.subplots(1, 4, sharey=True)
    for axes, name, title in zip(panels, guede.SHOWN, _TITLES, strict=False):
        for variant, colour, mark in zip(guede.VARIANTS, (RED, BLUE), "so", strict=True):
            rows = table[(table["variant"] == variant) & (table["tuning"] == tuning)]
            x, label = rows["at_min"], f"{variant}, {_TUNINGS[tuning]}"
            axes.plot(x, rows[name], marker=mark, markersize=3.5, color=colour, label=label)
            axes.fill_between(
                x, rows[f"{name}_low"], rows[f"{name}_high"], color=colour, alpha=0.12, lw=0
            )
        axes.set(title=title, xlabel="AT (min)", xticks=range(6), ylim=(-0.02, 1.02))
    panels[0].set_ylabel("Pooled figure (0 to 1)")
    panels[0].legend(loc="lower left", fontsize=7)


def _left_out(scores: Scores, tests: list[guede.Test], source: str) -> Table:
    sessions = {session.name: session for session in scores.sessions}
    rows = []
    for test in (test for test in tests if not test.included):
        if test.onset_s < math.inf:
            rows.append([test.name, f"drowsy from minute {test.onset_s / 60 + 1:.0f}", EMPTY])
            continue
        frame = sessions[test.name].detections["tedd-2019"].frame
        found = pair(sessions[test.name].labels[source].scored["end"], frame["time"], 0)
        alarms = is_alarm(take(frame["state"], found, "unknown")).sum()
        rows.append([test.name, "never drowsy", f"{alarms} of {len(found)}"])
    caption = "Sessions left out: drowsy within the first 10 min, or never."
    return Table(caption, ("Session", "Why", "Minutes of false alarm"), rows, left=2)


def _quality(scores: Scores, threshold: float) -> list[Block]:
    marked = [s.details.get("tedd-2019", {}).get("belt") for s in scores.sessions]
    marked = [table for table in marked if table is not None and len(table)]
    if not marked:
        return [Text("The quality index is not scored: no observer has marked the belt.", "note")]
    minutes, names = pd.concat(marked), list(guede.PUBLISHED_QUALITY)
    results: dict[str, Any] = guede.quality_scores(minutes, threshold)
    results["published"] = guede.PUBLISHED_QUALITY | {"threshold": 75}
    titles = {"loso": "tuned on the other subjects"}
    rows = [
        [titles.get(how, how), f"{row['threshold']:g}", *(percent(row[name]) for name in names)]
        for how, row in results.items()
    ]
    caption = (
        f"The quality index against {len(minutes)} minutes marked good (positive) or bad "
        "(the paper's Table 3, micro-average)."
    )
    return [Table(caption, ("", "Threshold", "Accuracy", "Specificity", "Sensitivity", "F1"), rows)]
