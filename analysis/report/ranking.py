"""The sections that compare detectors: ranked tables, ROC curves and confusion matrices."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acquisition.streams import STATES
from analysis.labels import SOURCES
from analysis.report import answer
from analysis.report.blocks import (
    Block,
    Cell,
    Items,
    Picture,
    Section,
    Table,
    Text,
    Tiles,
    count,
    estimate,
    interval,
    number,
    percent,
)
from analysis.report.drawing import FAINT, QUIET, line_styles, picture, short
from analysis.scoring import metrics
from analysis.scoring.cautions import cautions, listed
from analysis.scoring.questions import Question
from analysis.scoring.study import Scores

_SHOWN = {
    "auc": "AUC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "f1": "F1",
    "kappa": "Kappa",
}
_VALIDATIONS = {"fixed": "fixed parameters", "loso": "leave-one-subject-out"}
_HOW_TO_READ = (
    "AUC is the chance that an epoch of the state scores above a normal one: 0.5 is a coin, 1 is "
    "perfect. Small figures are 95% intervals. A detector beats the clock when the interval of its "
    "gain in AUC over time on task, on the same epochs, lies above 0. Coverage is the share of "
    "epochs decided; the other figures rest on those."
)


def answer_section(scores: Scores) -> Section:
    found = cautions(scores)
    grave, others = ([(c.title, c.text) for c in found if c.grave is g] for g in (True, False))
    blocks: list[Block] = [Items(grave, "grave")]
    if not scores.questions:
        blocks += [Text(answer.no_score(scores), "lead"), Items(others, "warning")]
        return Section("answer", "The answer", blocks)
    lead, *rest = answer.in_order(scores)
    blocks += [
        Text(f"{answer.title(lead)}: {answer.verdict(scores, lead)}", "lead"),
        *_ranked(scores, lead),
        Text(_HOW_TO_READ, "note"),
        Items(others, "warning"),
        *_pictures(scores, lead),
    ]
    if rest:
        head = ("Labels", "State", "Best detector", "AUC", "Clock's AUC", "Beat the clock")
        rows = [_glance(scores, question) for question in scores.questions]
        blocks.append(Table("Every question at a glance.", head, rows, left=3))
    return Section("answer", "The answer", blocks)


def labels_section(scores: Scores) -> Section:
    lead, parts = answer.in_order(scores)[0], []
    for source, epochs in scores.epochs.items():
        sizes = ", ".join(f"{n} {state}" for state, n in epochs["label"].value_counts().items())
        blocks: list[Block] = [
            Text(f"Rule: {SOURCES[source].rule}. Scored epochs: {sizes}.", "note")
        ]
        for question in (q for q in scores.questions if q.source == source and q is not lead):
            blocks += [*_ranked(scores, question), *_pictures(scores, question)]
        blocks += _confusions(scores, source)
        parts.append(Section(f"labels-{source}", f"{source}: {SOURCES[source].title}", blocks))
    return Section("labels", "By label source", parts=parts)


def _glance(scores: Scores, question: Question) -> list[Cell | str]:
    ranked = answer.contenders(answer.rows_of(scores, question))
    start: list[Cell | str] = [question.source, question.target]
    if ranked.empty:
        return [*start, Cell("none can be ranked", tone="quiet", span=4)]
    best = ranked.iloc[0]
    winners = listed(ranked.loc[ranked["beats_clock"] == "yes", "detector"]) or "none shown"
    beat = Cell("cannot tell", "labels follow time") if question.follows_time else winners
    return [*start, best["detector"], estimate(best, "auc"), number(best["clock_auc"]), beat]


def _ranked(scores: Scores, question: Question) -> list[Block]:
    rows = answer.rows_of(scores, question)
    measured = rows[["sensitivity", "specificity"]].notna().any(axis=1)
    everyone = question.epochs["subject"].nunique()
    ranked = enumerate(rows[measured].iterrows(), start=1)
    lines = [_line(rank, row, everyone) for rank, (_, row) in ranked]
    truth = question.epochs["truth"]
    caption = (
        f"{answer.title(question)}: {truth.sum()} {question.target} and {(~truth).sum()} normal "
        f"epochs of {count(everyone, 'subject')}."
        + " Synthetic." * bool(rows["synthetic"].any())
        + " These labels follow time alone." * question.follows_time
    )
    head = ("", "Detector", *_SHOWN.values(), "Coverage", "Beats clock")
    why = rows[rows["reason"] != ""].groupby("reason", sort=False)["detector"]
    notes = [Text(f"{listed(names, 12)}: {reason.rstrip('.')}.", "note") for reason, names in why]
    return [Table(caption, head, lines, left=2) if lines else Text(caption), *notes]


def _line(rank: int, row: Any, everyone: int) -> list[Cell | str]:
    remark = row["unranked"] or _VALIDATIONS[row["validation"]]
    if row["subjects"] < everyone:
        remark += f"; {row['subjects']} of {everyone} subjects"
    gain = interval(row, "auc_gain")
    tone = {"yes": "good", "no": "bad"}.get(row["beats_clock"], "") if not row["unranked"] else ""
    return [
        "" if row["unranked"] else str(rank),
        Cell(row["detector"], remark, "quiet" if row["unranked"] else ""),
        *(estimate(row, name) for name in _SHOWN),
        Cell(percent(row["coverage"]), f"of {row['epochs']}"),
        Cell(row["beats_clock"], gain and f"gain {gain}", tone),
    ]


def _pictures(scores: Scores, question: Question) -> list[Picture]:
    rows = answer.rows_of(scores, question)
    rows = rows[~rows["empty"] & (rows["validation"] != "random-split")]
    if rows.empty:
        return []
    caption = (
        f"{answer.title(question)}. Left: AUC with its 95% interval; a hollow mark is not ranked. "
        "Right: ROC curves, with a mark where each detector's own threshold puts it."
    )
    name, draw = f"roc-{question.source}-{question.target}", partial(_draw, scores, question, rows)
    height_in = max(2.9, 0.7 + 0.2 * len(rows))
    return [picture(name, caption, height_in, draw, rows["synthetic"].any())]


def _draw(scores: Scores, question: Question, rows: pd.DataFrame, figure: Figure) -> None:
    bottom = 0.5 / figure.get_figheight()
    forest = figure.add_axes((0.17, bottom, 0.31, 0.97 - bottom))
    curves = figure.add_axes((0.56, bottom, 0.25, 0.97 - bottom))
    named = {contender.name: contender for contender in scores.contenders}
    styles = line_styles(list(named))
    for place, (_, row) in enumerate(rows.iterrows()):
        style = styles[row["detector"]]
        mark = {"marker": "o", "markersize": 4.5, "color": style["color"], "clip_on": False}
        mark["markerfacecolor"] = "white" if row["unranked"] else style["color"]
        forest.plot([row["auc_low"], row["auc_high"]], [place] * 2, color=style["color"])
        forest.plot(row["auc"], place, **mark)
        paired = scores.paired(question, named[row["detector"]], row["validation"])
        _curve(
            curves, paired[paired["state"] != "unknown"], label=short(row["detector"], 20), **style
        )
        curves.plot(1 - row["specificity"], row["sensitivity"], **mark)
    forest.axvline(0.5, color=QUIET, linewidth=0.6, zorder=0)
    forest.set_yticks(range(len(rows)), [short(name) for name in rows["detector"]])
    forest.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="AUC (0.5 is chance)")
    curves.plot([0, 1], [0, 1], color=FAINT, zorder=0)
    curves.set(xlim=(0, 1), ylim=(0, 1.005), xlabel="1 − specificity", ylabel="Sensitivity")
    curves.legend(loc="center left", bbox_to_anchor=(1.03, 0.5))


def _curve(axes: Axes, decided: pd.DataFrame, **style: Any) -> None:
    x, y = metrics.roc(decided["truth"].to_numpy(bool), decided["score"].to_numpy(float))
    _, kept = np.unique(np.round((x + y) * 100), return_index=True)
    axes.plot(np.r_[x[kept], 1], np.r_[y[kept], 1], **style)


def _confusions(scores: Scores, source: str) -> list[Block]:
    epochs, tables = scores.epochs[source], []
    for contender in scores.contenders:
        paired = contender.decided(source, epochs, contender.validations[0]).paired(epochs)
        if not (paired["state"] != "unknown").any():
            continue
        matrix = metrics.confusion(paired["label"], paired["state"], STATES)
        rows: list[list[Cell | str]] = [
            [str(label), *(Cell(str(n), tone="hit" * (state == label)) for state, n in row.items())]
            for label, row in matrix.iterrows()
        ]
        caption = contender.name + " (circular)" * contender.is_circular(source)
        tables.append(Table(caption, ["", *matrix.columns], rows))
    text = (
        "Confusion matrices: epochs by label (rows) and decision (columns). A fitted detector has "
        "learnt all these classes at once, from the other subjects."
    )
    return [Text(text, "note"), Tiles(tables)] if tables else []
