"""The two ECG papers."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.papers import arun
from analysis.report.blocks import Block, Cell, Section, Table, Text, count, number
from analysis.report.drawing import BLUE, INK, RED, STATE_COLOURS, picture
from analysis.report.sessions import file_stem
from analysis.scoring.contender import Contender
from analysis.scoring.questions import classes
from analysis.scoring.study import Scores
from analysis.scoring.validation import ONE_SUBJECT

_VALIDATIONS = {"published": "published", "random_split": "random split", "loso": "new subject"}


def arun_section(scores: Scores, ran: list[Contender]) -> Section:
    usable = [name for name, epochs in scores.epochs.items() if len(classes(epochs)) > 1]
    source = "phase" if "phase" in usable else next(iter(usable), "")
    table = arun.evaluate(ran, source, scores.epochs[source]) if source else pd.DataFrame()
    text = (
        "Published: 15 men, labelled by phase, with epochs split 70/30 at random. That puts "
        "neighbouring epochs of one person on both sides; “new subject” leaves the scored person "
        "out, and is the figure that carries over to another driver. "
    ) + (f"Ours: against {source} labels." if source else "Ours needs labels of two states.")
    blocks: list[Block] = [Text(text), *(_accuracies(table, key) for key in arun.TABLES)]
    if len(table) and scores.epochs[source]["subject"].nunique() == 1:
        blocks.append(Text(f"“New subject” is empty: {ONE_SUBJECT}.", "note"))
    if source and len(energies := arun.energies(ran[0], scores.epochs[source])):
        caption = (
            "Energy per window, by state and by the time of day at which the session began (the "
            "paper's Figure 3): median, quartiles, and 5th to 95th percentile."
        )
        synthetic = any(session.synthetic for session in scores.sessions)
        draw = partial(_draw_energy, energies)
        blocks.append(picture("paper-ecg-energy", caption, 2.6, draw, synthetic))
    title = "ecg-energy: Arun et al. (2012)"
    return Section("arun", title, blocks, data={"paper-ecg-energy": table} if len(table) else {})


def _accuracies(table: pd.DataFrame, key: int) -> Block:
    task = arun.TABLES[key]
    ours = table[table["table"] == key] if len(table) else table
    if ours.empty:
        ranges = zip(
            task.classes, np.min(task.published, 0), np.max(task.published, 0), strict=True
        )
        quoted = ", ".join(f"{n} {a:g}" + f" to {b:g}" * int(b > a) + "%" for n, a, b in ranges)
        return Text(
            f"Table {key} needs classes that this study lacks. Published: {quoted}.", "note"
        )
    rows: list[list[Cell | str]] = []
    for classifier, theirs in ours.groupby("classifier", sort=False):
        cells = [
            Cell(number(100 * row[how], ".1f"), tone="quiet" * (how == "published"))
            for _, row in theirs.iterrows()
            for how in _VALIDATIONS
        ]
        rows.append([str(classifier), *cells])
    groups = [Cell(""), *(Cell(name, span=len(_VALIDATIONS)) for name in task.classes)]
    head = ["Classifier", *list(_VALIDATIONS.values()) * len(task.classes)]
    return Table(f"The paper's Table {key}: accuracy per class (%).", head, rows, groups=groups)


def _draw_energy(energies: pd.DataFrame, figure: Figure) -> None:
    figure.subplots_adjust(0.1, 0.19, 0.86, 0.96)
    axes, states = figure.subplots(), classes(energies)
    hours, width = sorted(energies["hour"].unique()), 0.8 / len(states)
    for place, state in enumerate(states):
        groups = energies[energies["label"] == state].groupby("hour")["energy"]
        axes.boxplot(
            [values.to_numpy() for _, values in groups],
            positions=[hours.index(hour) - 0.4 + (place + 0.5) * width for hour, _ in groups],
            widths=0.7 * width,
            whis=(5, 95),
            showfliers=False,
            patch_artist=True,
            manage_ticks=False,
            label=state,
            boxprops={"facecolor": STATE_COLOURS[state], "alpha": 0.75},
            medianprops={"color": INK},
        )
    units = set(energies["unit"])
    unit = f"{units.pop()}²·s" if len(units) == 1 and "" not in units else "signal's unit²·s"
    axes.set_xticks(range(len(hours)), hours)
    axes.set(xlabel="Start of the session (time of day)", ylabel=f"Energy ({unit})")
    axes.set_xlim(-0.6, len(hours) - 0.4)
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))


def yu_section(scores: Scores, ran: list[Contender]) -> Section:
    rows, pictures = [], []
    for session in (s for s in scores.sessions if "hrv-lfhf" in s.details):
        details = session.details["hrv-lfhf"]
        slope = details["trend"].per_hour
        rows.append({"session": session.name, **details["medians"], "lf_hf_per_hour": slope})
        if np.isfinite(details["trend"].lf_hf).any():
            caption = f"{session.name}: LF/HF with its line, and the spectrogram of heart rate."
            name, draw = f"paper-hrv-{file_stem(session)}", partial(_draw_hrv, details)
            pictures.append(picture(name, caption, 2.1, draw, session.synthetic))
    slopes = np.array([row["lf_hf_per_hour"] for row in rows])
    text = (
        "Published: LF/HF fell over a 2 h drive in both of two subjects, at different slopes. The "
        "paper gives no threshold and no accuracy. "
    ) + (
        f"Ours: it fell in {(slopes < 0).sum()} of {count(lined, 'session')} with a line."
        if (lined := np.isfinite(slopes).sum())
        else "Ours: a line needs two clean windows of 2 min, and no session has them."
    )
    forms = {
        "mean_rr_ms": ".0f",
        "sdnn_ms": ".0f",
        "rmssd_ms": ".0f",
        "lf_hf": ".2f",
        "lf_hf_per_hour": ".2f",
    }
    lines = [[row["session"], *(number(row[k], form) for k, form in forms.items())] for row in rows]
    head = ("Session", "Mean RR (ms)", "SDNN (ms)", "RMSSD (ms)", "LF/HF", "LF/HF slope (per h)")
    blocks: list[Block] = [Text(text), Table("Medians over the drive.", head, lines), *pictures]
    return Section("yu", "hrv-lfhf: Yu (2009)", blocks, data={"paper-hrv": pd.DataFrame(rows)})


def _draw_hrv(details: dict[str, Any], figure: Figure) -> None:
    trend, (times, hz, power) = details["trend"], details["spectrogram"]
    left = figure.add_axes((0.06, 0.21, 0.36, 0.74))
    left.plot(trend.times / 60, trend.lf_hf, "o-", color=BLUE, markersize=2.5, linewidth=0.7)
    left.plot(trend.times / 60, trend.line, "--", color=RED)
    left.set(xlabel="Session time (min)", ylabel="LF/HF (ratio)", ylim=(0, None))
    left.set_xlim((trend.times[0] - 120) / 60, (trend.times[-1] + 60) / 60)
    left.set_ylim(top=1.1 * np.nanmax(trend.lf_hf))
    decibels = 10 * np.log10(np.where(power > 0, power, np.nan))
    if not np.isfinite(decibels).any():
        return
    right = figure.add_axes((0.5, 0.21, 0.39, 0.74))
    low, high = np.nanpercentile(decibels, (10, 99.5))
    extent = (times[0] / 60, max(times[-1], times[0] + 10) / 60, hz[0], hz[-1])
    image = right.imshow(
        decibels,
        "cividis",
        aspect="auto",
        interpolation="none",
        origin="lower",
        extent=extent,
        vmin=low,
        vmax=high,
    )
    for name, low_hz, high_hz in (("LF", 0.04, 0.15), ("HF", 0.15, 0.4)):
        right.hlines([low_hz, high_hz], *extent[:2], color="white", linewidth=0.6, linestyle="--")
        right.text(
            0.01,
            (low_hz + high_hz) / 2 / hz[-1],
            name,
            color="white",
            va="center",
            weight="bold",
            transform=right.transAxes,
        )
    right.set(xlabel="Session time (min)", ylabel="Frequency (Hz)")
    figure.colorbar(
        image, figure.add_axes((0.9, 0.21, 0.012, 0.74)), label="Power (dB re 1 bpm²/Hz)"
    )
