"""Scores a study: every detector on every question, pooled and per subject."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from acquisition.errors import InputError
from analysis.scoring import safety
from analysis.scoring.collect import FAULTY_TABLE, Broken, Collected, collect
from analysis.scoring.contender import Contender
from analysis.scoring.measure import against_clock, measure
from analysis.scoring.metrics import METRICS, is_alarm
from analysis.scoring.plan import Plan, person
from analysis.scoring.questions import Question, questions, study_epochs
from analysis.scoring.workers import Workers

KEYS = ("detector", "labels", "target", "validation")
_FIGURES = (
    *("epochs", "coverage", *METRICS, "positives", "negatives"),
    *(f"{name}_{end}" for name in METRICS for end in ("low", "high")),
)
_CLOCK = ("clock_auc", "auc_gain", "auc_gain_low", "auc_gain_high", "beats_clock")
COLUMNS = (*KEYS, "subjects", *_FIGURES, *_CLOCK, "circular", "follows_time", "synthetic", "reason")
_SAFETY = (
    *("detector", "labels", "validation", "subjects", "hours", "crashes"),
    *("warned", "warned_low", "warned_high", "warned_by_chance", "lead_s"),
    *(
        f"{n}{end}"
        for n in ("false_alarms_per_hour", "time_in_alarm")
        for end in ("", "_low", "_high")
    ),
    *("circular", "synthetic", "reason"),
)


@dataclass(repr=False)
class Scores:
    """`table` is scores.csv; `subjects`, `safety` and `warnings` are the rest of the answer."""

    plan: Plan
    sessions: list[Collected]
    broken: list[Broken]
    contenders: list[Contender]
    epochs: dict[str, pd.DataFrame]  # by label source
    questions: list[Question]
    table: pd.DataFrame = field(init=False)
    report: Path | None = None

    def __post_init__(self) -> None:
        rows = [self._row(*case) for case in self.cases()]
        self.table = _table(rows, COLUMNS)

    def __repr__(self) -> str:
        return f"Scores({len(self.table)} rows, {len(self.sessions)} sessions)"

    def cases(self) -> list[tuple[Question, Contender, str]]:
        return [
            (question, contender, validation)
            for question in self.questions
            for contender in self.contenders
            for validation in contender.validations
        ]

    def paired(self, question: Question, contender: Contender, validation: str) -> pd.DataFrame:
        decided = contender.decided(question.source, question.epochs, validation)
        return decided.paired(question.epochs)

    @cached_property
    def subjects(self) -> pd.DataFrame:
        rows = []
        for case in self.cases():
            shared = _keys(*case) | {"circular": case[1].is_circular(case[0].source)}
            for subject, theirs in self.paired(*case).groupby("subject"):
                figures = measure(theirs, case[0].target)
                marks = {"subject": subject, "synthetic": self._synthetic(theirs["session"])}
                rows.append(shared | figures | marks)
        return _table(rows, (*KEYS, "subject", *_FIGURES, "circular", "synthetic", "reason"))

    @cached_property
    def safety(self) -> pd.DataFrame:
        """A fitted detector has a row for each label source that it can learn from."""
        rows = []
        for contender in self.contenders:
            validation = contender.validations[0]
            for source in self.epochs if validation == "loso" else [""]:
                decided = contender.decided(source, self.epochs.get(source), validation)
                if not any(
                    (frame["state"] != "unknown").any() for frame in decided.frames.values()
                ):
                    continue
                used = {index: self.sessions[index] for index in decided.frames}
                tallies = [
                    safety.tally(
                        decided.frames[i], decided.steps_s.get(i, 0), s.timeline, s.crashes_s
                    )
                    for i, s in used.items()
                ]
                row = safety.pool(tallies, [session.subject for session in used.values()])
                row |= {"detector": contender.name, "labels": source, "validation": validation}
                row["circular"] = "vehicle" in contender.reads(source)
                rows.append(row | {"synthetic": self._synthetic(list(used))})
        return _table(rows, _SAFETY)

    @cached_property
    def warnings(self) -> list[str]:
        from analysis.scoring.cautions import cautions

        return [f"{caution.title}. {caution.text}" for caution in cautions(self)]

    def _row(self, question: Question, contender: Contender, validation: str) -> dict[str, Any]:
        decided = contender.decided(question.source, question.epochs, validation)
        paired = decided.paired(question.epochs)
        row = _keys(question, contender, validation) | measure(paired, question.target)
        if contender.name != "clock" and validation != "random-split":
            clock = next(c for c in self.contenders if c.name == "clock")
            states = self.paired(question, clock, "loso")["state"]
            clock_score = pd.Series(is_alarm(states) * 1.0, states.index).where(states != "unknown")
            with_clock = paired.assign(clock_score=clock_score.reindex(paired.index))
            row |= against_clock(with_clock, question.follows_time)
        if decided.reason and question.epochs["truth"].nunique() == 2:
            row["reason"] = decided.reason
        elif paired.empty:
            row["reason"] = decided.reason or "no session has both its sensor and these labels"
        elif validation != "fixed" and question.epochs["truth"].nunique() < 2:
            row["reason"] = f"it cannot be fitted without both normal and {question.target} epochs"
        scored = (question.epochs if paired.empty else paired)["session"]
        return row | {
            "circular": contender.is_circular(question.source),
            "follows_time": question.follows_time,
            "synthetic": self._synthetic(scored) or bool(contender.about.get("synthetic")),
        }

    def _synthetic(self, indices: Any) -> bool:
        return any(self.sessions[index].synthetic for index in np.unique(indices))


def _keys(question: Question, contender: Contender, validation: str) -> dict[str, Any]:
    values = (contender.name, question.source, question.target, validation)
    return dict(zip(KEYS, values, strict=True))


def _table(rows: list[dict[str, Any]], columns: tuple[str, ...]) -> pd.DataFrame:
    blank = {"beats_clock": ""}
    return pd.DataFrame([blank | row for row in rows], columns=list(columns))


def collect_study(plan: Plan, workers: Workers) -> tuple[list[Collected], list[Broken]]:
    sessions: list[Collected] = []
    broken: list[Broken] = []
    results = workers.map(partial(collect, plan), plan.jobs)
    for number, result in enumerate(results, start=1):
        workers.say(f"[{number}/{len(plan.jobs)}] {result.name}")
        (broken if isinstance(result, Broken) else sessions).append(result)
    if not sessions:
        others = f" No other session can be read either ({len(broken) - 1})." * (len(broken) > 1)
        raise InputError(broken[0].reason + others)
    for lost in broken:
        workers.warn(f"{lost.name} is skipped: {lost.reason}")
    spellings: dict[str, str] = {}
    for session in sessions:
        session.subject = spellings.setdefault(person(session.subject), session.subject)
        session.faults = list(dict.fromkeys(session.faults))
        for fault in session.faults:
            workers.warn(f"{session.name}: {fault}")
    return sessions, broken


def _refuse_faulty_labels(sessions: list[Collected]) -> None:
    """Labels that were asked for, and are there but cannot be read, are bad input."""
    for session in sessions:
        for why in session.unlabelled.values():
            if why == FAULTY_TABLE:
                raise InputError(session.faults[0])


def score_study(plan: Plan, workers: Workers) -> Scores:
    sessions, broken = collect_study(plan, workers)
    devices = {entry.name: entry for session in sessions for entry in session.devices}
    for session, name in product(sessions, devices):
        if name not in session.detections:
            session.skipped.setdefault(name, "this device was not under test")
    *others, clock = plan.entries
    plan = replace(plan, entries=[*others, *devices.values(), clock])
    contenders = [Contender(entry, sessions) for entry in plan.entries]
    contenders = [c for c in contenders if c.ran or c.entry.asked or c.undecided()]
    found = {source: study_epochs(sessions, source) for source in plan.sources}
    epochs = {source: table for source, table in found.items() if table is not None}
    asked = [question for item in epochs.items() for question in questions(*item)]
    if asked:
        workers.say(f"Fitting and scoring against {', '.join(epochs)}")
    elif plan.sources_asked:
        _refuse_faulty_labels(sessions)
    with threadpool_limits(1):
        return Scores(plan, sessions, broken, contenders, epochs, asked)
