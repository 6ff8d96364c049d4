"""The answer in plain words: which detector leads, and whether it beats the clock."""

import math
from typing import Any

import pandas as pd

from analysis.labels import SOURCES
from analysis.report.blocks import count, interval, number, percent
from analysis.scoring.cautions import FEW_EPOCHS, listed, why_unscored
from analysis.scoring.questions import Question
from analysis.scoring.study import Scores

RANKED_COVERAGE = 0.5


def rows_of(scores: Scores, question: Question) -> pd.DataFrame:
    """A question's rows, best first. `unranked` says why one is out of the running."""
    table = scores.table
    rows = table[(table["labels"] == question.source) & (table["target"] == question.target)]
    rows = rows.assign(unranked=[_unranked(row) for _, row in rows.iterrows()])
    rows = rows.assign(empty=rows["auc"].isna(), out=rows["unranked"] != "")
    return rows.sort_values(["empty", "out", "auc"], ascending=[True, True, False], kind="stable")


def _unranked(row: Any) -> str:
    reasons = {
        "random split: one person on both sides": row["validation"] == "random-split",
        "circular": row["circular"],
        "low coverage": row["coverage"] < RANKED_COVERAGE,
        "no AUC": math.isnan(row["auc"]),
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def contenders(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["unranked"] == "") & (rows["detector"] != "clock")]


def in_order(scores: Scores) -> list[Question]:
    """The question that the study can best answer first. No detector's score has a say in it."""

    def weakness(question: Question) -> tuple[Any, ...]:
        truth = question.epochs["truth"]
        rarer = min(truth.sum(), (~truth).sum())
        order = list(SOURCES).index(question.source)
        flaws = (not rarer, question.target != "drowsy", rarer < FEW_EPOCHS, question.follows_time)
        return (*flaws, order)

    return sorted(scores.questions, key=weakness)


def title(question: Question) -> str:
    return f"{question.target.capitalize()} against normal, by {SOURCES[question.source].title}"


def verdict(scores: Scores, question: Question) -> str:
    rows = rows_of(scores, question)
    ranked = contenders(rows)
    if ranked.empty:
        others = rows[(rows["detector"] != "clock") & (rows["validation"] != "random-split")]
        whys = [row["reason"] if row["empty"] else row["unranked"] for _, row in others.iterrows()]
        why = "; ".join(dict.fromkeys(text.rstrip(".") for text in whys))
        return f"No detector can be ranked: {why or 'none but the clock has run'}."
    best = ranked.iloc[0]
    within = f" (95% interval {interval(best, 'auc')})" if interval(best, "auc") else ""
    lead = "is the best detector, with" if len(ranked) > 1 else "has"
    text = (
        f"{best['detector']} {lead} an AUC of {number(best['auc'])}{within} on "
        f"{count(best['subjects'], 'subject')}. Of the epochs that it decided "
        f"({percent(best['coverage'])}), it flags {percent(best['sensitivity'])} of the "
        f"{question.target} ones and {percent(1 - best['specificity'])} of the normal ones. "
        f"A clock alone reaches {number(best['clock_auc'])} there. "
    )
    return text + _against_clock(question, ranked)


def _against_clock(question: Question, ranked: pd.DataFrame) -> str:
    winners = ranked.loc[ranked["beats_clock"] == "yes", "detector"].tolist()
    if question.follows_time:
        return "These labels follow time alone, so this design cannot tell a detector from a clock."
    if winners:
        return f"{listed(winners, 12)} {'beats' if len(winners) == 1 else 'beat'} the clock."
    if ranked["subjects"].max() == 1:
        return "One subject cannot show that a detector beats the clock."
    return "No detector is shown to beat the clock."


def no_score(scores: Scores) -> str:
    return f"There is no score. {why_unscored(scores.plan, scores.sessions)}"


def summary(scores: Scores) -> list[str]:
    """A few lines for the terminal."""
    if not scores.questions:
        return [no_score(scores)]
    question = in_order(scores)[0]
    rows = rows_of(scores, question)
    lines = [title(question) + (" (SYNTHETIC)" if rows["synthetic"].any() else "") + ":"]
    shown = rows[~rows["empty"] & (rows["validation"] != "random-split")]
    width = max(map(len, rows["detector"]))
    for _, row in shown.iterrows():
        beats = row["beats_clock"] and f"beats clock: {row['beats_clock']}"
        lines.append(
            f"  {row['detector']:<{width}}  AUC {row['auc']:.2f}  {interval(row, 'auc'):<12}  "
            f"coverage {percent(row['coverage']):>4}  {row['unranked'] or beats}".rstrip()
        )
    return [*lines, verdict(scores, question)]
