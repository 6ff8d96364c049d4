"""Everything that a reader must know before believing a score."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from analysis.scoring.collect import Collected
from analysis.scoring.plan import Plan

if TYPE_CHECKING:
    from analysis.scoring.study import Scores

FEW_SUBJECTS = 5
FEW_EPOCHS = 20
LOW_COVERAGE = 0.8
POOR_SIGNAL = 0.8


@dataclass(frozen=True)
class Caution:
    title: str
    text: str
    grave: bool = False  # shown above the answer


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" * (len(names) > most))


def why_unscored(plan: Plan, sessions: Sequence[Collected]) -> str:
    if labelled := [source for session in sessions for source in session.labels]:
        return (
            f"No epoch labelled by {listed(labelled)} lies outside the baseline (the first "
            f"{plan.baseline_s:g} s), pauses, breaks and rests. If the sessions are short, give "
            "a shorter --baseline."
        )
    if plan.sources_asked:
        reasons = "; ".join(dict.fromkeys(why for s in sessions for why in s.unlabelled.values()))
        return f"No session has {' or '.join(plan.sources)} labels: {reasons}."
    return (
        "No session has labels: no passes or crashes, no phases labelled with a state, and no "
        "usable ratings. Rate the video with `vigilbench rate`, or import with --events."
    )


def cautions(scores: "Scores") -> list[Caution]:
    checks = (_synthetic, _lost, _twins, _short, _few, _design, _changed, _trained, _signal)
    return [caution for check in checks for caution in check(scores)]


def _synthetic(scores: "Scores") -> Iterator[Caution]:
    names = [session.name for session in scores.sessions if session.synthetic]
    if len(names) == len(scores.sessions):
        text = (
            "A virtual subject or a script made these sessions. The figures show that the chain "
            "works, never that a detector does."
        )
        yield Caution("Synthetic data", text, grave=True)
    elif names:
        text = (
            f"Synthetic: {listed(names)} ({len(names)} of {len(scores.sessions)} sessions). A "
            "figure marked synthetic includes them, and says nothing about real drivers. Score "
            "the real sessions alone before quoting anything."
        )
        yield Caution("Real and synthetic sessions are mixed", text, grave=True)


def _lost(scores: "Scores") -> Iterator[Caution]:
    for broken in scores.broken:
        yield Caution(f"{broken.name} is skipped", broken.reason, grave=True)
    for session in scores.sessions:
        for fault in session.faults:
            yield Caution(session.name, fault)
    if scores.plan.sources_asked and scores.epochs:
        for source in (name for name in scores.plan.sources if name not in scores.epochs):
            why = scores.sessions[0].unlabelled.get(source, "none lies outside the baseline")
            yield Caution(f"No {source} labels", f"{why[:1].upper()}{why[1:]}.")


def _twins(scores: "Scores") -> Iterator[Caution]:
    owners: dict[str, dict[str, str]] = {}
    for session in scores.sessions:
        sources = session.meta.get("sources")
        if isinstance(sources, list) and all(isinstance(file, dict) for file in sources):
            digests = " ".join(sorted(file["sha256"] for file in sources if file.get("sha256")))
            owners.setdefault(digests, {})[session.subject] = session.name
    for digests, names in owners.items():
        if digests and len(names) > 1:
            text = (
                f"{listed(names.values())} were imported from the same files. Fitted detectors "
                "are then scored on what they learnt from, and every interval is too narrow."
            )
            yield Caution("One recording under several subjects", text, grave=True)


def _short(scores: "Scores") -> Iterator[Caution]:
    if names := [s.name for s in scores.sessions if s.timeline.baseline_end_s >= s.timeline.end_s]:
        text = (
            f"Nothing follows the first {scores.plan.baseline_s:g} s in {listed(names)}, so most "
            "detectors decide nothing there. Give a shorter --baseline."
        )
        yield Caution("Shorter than the baseline", text)


def _few(scores: "Scores") -> Iterator[Caution]:
    if not scores.epochs:
        return
    count = len(
        {subject for table in scores.epochs.values() for subject in table["subject"].unique()}
    )
    if count == 1:
        text = (
            "Leave-one-subject-out is not possible, so fitted detectors have no score across "
            "people. Intervals cover stretches of this person's sessions, and nobody else."
        )
        yield Caution("One subject", text)
    elif count < FEW_SUBJECTS:
        yield Caution("Too few subjects", f"With {count}, intervals are wide and ranks unsure.")
    rare = []
    for question in scores.questions:
        truth = question.epochs["truth"]
        for name, number in ((question.target, truth.sum()), ("normal", (~truth).sum())):
            rare += [f"{question.source} has {number} {name}"] * int(number < FEW_EPOCHS)
    if rare:
        yield Caution(
            "Too few events", f"Classes with under {FEW_EPOCHS} epochs: {listed(rare, 12)}."
        )


def _pairs(rows: pd.DataFrame) -> str:
    groups = rows.groupby("labels", sort=False)["detector"]
    return "; ".join(f"{listed(names, 12)} against {source}" for source, names in groups)


def _design(scores: "Scores") -> Iterator[Caution]:
    if timed := [f"{q.target} by {q.source}" for q in scores.questions if q.follows_time]:
        text = (
            f"This design cannot tell a detector from a clock for: {listed(timed, 12)}. Anything "
            "that drifts, a drying electrode too, would score. Vary the order of the phases "
            "between subjects, or use labels that follow the driver."
        )
        yield Caution("Labels follow time alone", text)
    table = scores.table[scores.table["coverage"] > 0]
    if len(circular := table[table["circular"]]):
        text = f"Not ranked, for reading a signal that makes the label: {_pairs(circular)}."
        yield Caution("Circular pairs", text)


def _changed(scores: "Scores") -> Iterator[Caution]:
    changed = [f"{e.name}.{k}={v}" for e in scores.plan.entries for k, v in e.params.items()]
    if changed and scores.questions:
        text = f"{listed(changed, 12)}. Values chosen by looking at these scores flatter them."
        yield Caution("Parameters were set", text)


def _trained(scores: "Scores") -> Iterator[Caution]:
    for contender in (c for c in scores.contenders if c.about):
        name, baseline_s = contender.name, contender.about.get("baseline_s")
        if contender.seen:
            text = (
                f"It was fitted on subjects {listed(contender.seen)}, so it is not scored on them."
            )
            yield Caution(f"{name} has seen these subjects", text, grave=True)
        if contender.about.get("synthetic"):
            yield Caution(
                f"{name} learnt from synthetic sessions", "Its rows are marked synthetic."
            )
        if baseline_s is not None and baseline_s != scores.plan.baseline_s:
            text = f"Fitted with {baseline_s:g} s, it is scored with {scores.plan.baseline_s:g} s."
            yield Caution(f"{name} has another baseline", text)


def _signal(scores: "Scores") -> Iterator[Caution]:
    poor = [
        f"{session.name} {row['stream']} ({row['usable']:.0%})"
        for session in scores.sessions
        for row in session.details.get("quality", ())
        if row["usable"] < POOR_SIGNAL
    ]
    if poor:
        text = f"Present and not flat for under {POOR_SIGNAL:.0%} of the time: {listed(poor)}."
        yield Caution("Poor signal", text)
    table = scores.table
    thin = table[(table["coverage"] < LOW_COVERAGE) & (table["coverage"] > 0)]
    thin = thin[thin["validation"] != "random-split"]
    if len(thin):
        text = (
            f"Under {LOW_COVERAGE:.0%} of the epochs were decided, and the figures rest on those "
            f"alone: {_pairs(thin)}."
        )
        yield Caution("Low coverage", text)
