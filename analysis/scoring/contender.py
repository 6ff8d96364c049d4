"""One detector across a study: its decisions under each validation, and what qualifies them."""

from collections.abc import Sequence

import pandas as pd

from analysis.fitted import Fitted, Trained
from analysis.labels import SOURCES
from analysis.method import decisions
from analysis.scoring.collect import Collected, left_out
from analysis.scoring.plan import Entry, person
from analysis.scoring.questions import classes
from analysis.scoring.validation import Decided, Examples

_SPLIT_TOO = ("ecg-energy-qda", "ecg-energy-knn")  # as their paper validates them


class Contender:
    def __init__(self, entry: Entry, sessions: Sequence[Collected]) -> None:
        self.entry, self.name, self.sessions = entry, entry.name, sessions
        self.method = entry.create()
        self.fitted = isinstance(self.method, Fitted)
        split = ("random-split",) if self.name in _SPLIT_TOO else ()
        self.validations: tuple[str, ...] = ("loso", *split) if self.fitted else ("fixed",)
        labelled = {session.subject for session in sessions if session.labels}
        if self.name == "clock" and len(labelled) == 1:
            self.validations = ("fixed", "loso")
        self.ran = any(self.name not in session.skipped for session in sessions)
        self.about = self.method.about if isinstance(self.method, Trained) else {}
        taught = {person(str(subject)) for subject in self.about.get("subjects", ())}
        self.seen = sorted({s.subject for s in sessions if person(s.subject) in taught})
        self._known: dict[tuple[str, tuple[str, ...], str], Decided] = {}

    def decided(self, source: str, epochs: pd.DataFrame, validation: str) -> Decided:
        """What is fitted learns the classes of these epochs."""
        if validation == "fixed":
            return self.fixed()
        key = (source, classes(epochs), validation)
        if key not in self._known:
            self._known[key] = self._cross_validated(source, epochs, validation)
        return self._known[key]

    def fixed(self) -> Decided:
        found = {
            index: session.detections[self.name]
            for index, session in enumerate(self.sessions)
            if self.name in session.detections and session.subject not in self.seen
        }
        frames = {index: detection.frame for index, detection in found.items()}
        steps_s = {index: detection.step_s for index, detection in found.items()}
        reason = "" if frames else self.why_not()
        return Decided(self.undecided() | frames, steps_s, reason)

    def examples(self, source: str, epochs: pd.DataFrame) -> Examples | None:
        if not (inputs := self._inputs(source)):
            return None
        assert isinstance(self.method, Fitted)
        subjects = {index: session.subject for index, session in enumerate(self.sessions)}
        return Examples(self.method, inputs, subjects, epochs)

    def reads(self, source: str) -> set[str]:
        if isinstance(self.method, Fitted):
            tables = self._inputs(source).values()
            return {kind for rows in tables for kind in self.method.kinds(rows)}
        found = (s.detections[self.name] for s in self.sessions if self.name in s.detections)
        return {*self.method.reads, *(kind for detection in found for kind in detection.reads)}

    def is_circular(self, source: str) -> bool:
        return bool(self.reads(source) & set(SOURCES[source].made_from))

    def _inputs(self, source: str) -> dict[int, pd.DataFrame]:
        key = (self.name, left_out(self.entry, self.method, source))
        return {i: s.inputs[key] for i, s in enumerate(self.sessions) if key in s.inputs}

    def _cross_validated(self, source: str, epochs: pd.DataFrame, validation: str) -> Decided:
        examples = self.examples(source, epochs)
        if examples is None:
            return Decided(self.undecided(), {}, self.why_not())
        done = examples.leave_one_subject_out() if validation == "loso" else examples.random_split()
        return Decided(self.undecided() | dict(done.frames), done.steps_s, done.reason, done.kept)

    def undecided(self) -> dict[int, pd.DataFrame]:
        """A dead sensor or a crashed plug-in lowers coverage; an absent sensor does not."""
        failed = (i for i, session in enumerate(self.sessions) if self.name in session.failed)
        return dict.fromkeys(failed, decisions([], [], []))

    def why_not(self) -> str:
        if self.seen:
            return f"it was fitted on these subjects ({', '.join(self.seen)}): score it on others"
        reasons = (s.skipped[self.name] for s in self.sessions if self.name in s.skipped)
        return next(reasons, "its only signals are those that make the label")
