"""Fits detectors so that what is scored was never learnt from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.extractor import Unavailable
from analysis.fitted import Fitted
from analysis.method import decisions
from analysis.scoring.pairing import pair, take

ONE_SUBJECT = "leave-one-subject-out is not possible with one subject"
TEST_SHARE = 0.3
_SEED = 0


@dataclass(frozen=True)
class Decided:
    """A detector's decisions, by session. A session that is not here is not scored."""

    frames: Mapping[int, pd.DataFrame]
    steps_s: Mapping[int, float]  # a device's may differ between sessions
    reason: str = ""  # why there are none, or fewer
    kept: pd.Index | None = None  # of a random split: the epochs that are scored

    def paired(self, epochs: pd.DataFrame) -> pd.DataFrame:
        """The epochs that are scored, each with its score and state."""
        epochs = epochs if self.kept is None else epochs[epochs.index.isin(self.kept)]
        epochs = epochs[epochs["session"].isin(list(self.frames))]
        scores, states = np.full(len(epochs), np.nan), np.full(len(epochs), "unknown", object)
        ends = epochs["end"].to_numpy()
        for session, at in epochs.groupby("session").indices.items():
            frame = self.frames[session]
            rows = pair(ends[at], frame["time"], self.steps_s.get(session, 0.0))
            scores[at] = take(frame["score"], rows, np.nan)
            states[at] = take(frame["state"], rows, "unknown")
        return epochs.assign(score=scores, state=pd.Series(states, epochs.index, dtype=object))


class Examples:
    """A fitted detector's input rows in a study, and the labels that fall on them.

    A row is one example however many epochs it is paired with: a copy on the other side of a
    split would give the answer away.
    """

    def __init__(
        self,
        method: Fitted,
        inputs: Mapping[int, pd.DataFrame],
        subjects: Mapping[int, str],
        epochs: pd.DataFrame,
    ) -> None:
        self.method = method
        self.rows = pd.concat(inputs.values(), ignore_index=True)
        lengths = [len(rows) for rows in inputs.values()]
        starts = np.cumsum([0, *lengths])
        self._slices = {s: slice(*starts[i : i + 2]) for i, s in enumerate(inputs)}
        self._people = sorted({subjects[session] for session in inputs})
        self.subjects = np.repeat([subjects[session] for session in inputs], lengths)
        self._row_of = pd.Series(-1, epochs.index)
        for session, theirs in epochs.groupby("session"):
            if session in inputs:
                found = pair(theirs["end"], inputs[session]["time"], method.step_s)
                first = self._slices[session].start
                self._row_of[theirs.index] = np.where(found < 0, -1, found + first)
        firsts = self._row_of[self._row_of >= 0].drop_duplicates()
        self.at = firsts.to_numpy()
        self.labels = epochs.loc[firsts.index, "label"].to_numpy(str)

    def fit(self, chosen: np.ndarray | slice = slice(None)) -> dict:
        at = self.at[chosen]
        return self.method.fit(self.rows.iloc[at], self.labels[chosen], self.subjects[at])

    def leave_one_subject_out(self) -> Decided:
        """Every session's decisions, from a model that saw no session of that person."""
        scores, states = self._undecided()
        teachers = set(self.subjects[self.at])
        if len(teachers) < 2:
            return self._decided(scores, states, ONE_SUBJECT if teachers else "")
        reason = ""
        for subject in self._people:
            theirs = self.subjects == subject
            try:
                model = self.fit(~theirs[self.at])
            except Unavailable as error:
                reason = f"it cannot be fitted without subject {subject}: {error}"
                continue
            scores[theirs], states[theirs] = self.method.predict(model, self.rows[theirs])
        return self._decided(scores, states, reason)

    def random_split(self) -> Decided:
        """70% of each class to fit and 30% to score, whoever they come from (Arun et al.)."""
        random = np.random.default_rng(_SEED)
        held = np.zeros(len(self.at), bool)
        for label in np.unique(self.labels):
            theirs = random.permutation(np.flatnonzero(self.labels == label))
            held[theirs[: round(TEST_SHARE * len(theirs))]] = True
        scores, states = self._undecided()
        at, reason = self.at[held], ""
        try:
            scores[at], states[at] = self.method.predict(self.fit(~held), self.rows.iloc[at])
        except Unavailable as error:
            reason = f"it cannot be fitted: {error}"
        # Epochs with no input row are undecided on either side, and lower the coverage here too.
        unpaired = (self._row_of < 0) & (random.random(len(self._row_of)) < TEST_SHARE)
        kept = self._row_of.index[self._row_of.isin(at) | unpaired]
        return self._decided(scores, states, reason, kept)

    def _undecided(self) -> tuple[np.ndarray, np.ndarray]:
        return np.full(len(self.rows), np.nan), np.full(len(self.rows), "unknown", object)

    def _decided(
        self, scores: np.ndarray, states: np.ndarray, reason: str, kept: pd.Index | None = None
    ) -> Decided:
        times = self.rows["time"].to_numpy()
        # Categories, because a study keeps dozens of these, and a string a row adds up.
        whole = decisions(times, scores, states).astype({"state": "category"})
        frames = {s: whole[at].reset_index(drop=True) for s, at in self._slices.items()}
        return Decided(frames, dict.fromkeys(frames, self.method.step_s), reason, kept)
