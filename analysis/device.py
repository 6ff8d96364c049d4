"""A device under test: its decisions are a `decision` channel of the session, or a table it left.

Each answer holds until the next, but only for `stale_s`: a device that has fallen silent is
`unknown`. An answer is a state's name, or its number: 0 and 1 mean `normal` and `drowsy`, unless
the device ever sends 2 to 4, when numbers count through STATES. FATIGUED_WORD is always `fatigued`.
"""

from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

import numpy as np
import pandas as pd
from pydantic import Field

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import FATIGUED_WORD, STATES, Floats, StreamSpec
from analysis.extractor import Unavailable
from analysis.method import Method, Source, States, decisions
from analysis.params import Params, check
from analysis.timeline import TICK_S

if TYPE_CHECKING:
    from analysis.engine import Analysis

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".gz")
_MISSED = 2.5  # usual intervals of silence after which an answer is stale
_FIRST_STALE_S = 60.0  # until the device has shown its interval
_WORDS = {"alert": "normal", "awake": "normal", "false": "normal", "true": "drowsy"}


class DeviceParams(Params):
    step_s: float = Field(1.0, ge=0.05, le=3600)
    stale_s: float = Field(0.0, ge=0)  # 0: from the device's own pace
    codes: Literal["auto", "binary", "states"] = "auto"
    alarm: Literal["drowsy", "fatigued", "visual", "cognitive"] = "drowsy"  # what a binary 1 means
    threshold: float = 0.5  # for a device that sends a score and no state
    offset_s: float = 0.0  # added to its times


class Answers(NamedTuple):
    times: Floats
    said: Any  # numbers or words
    scores: Floats | None = None


class Device(Method):
    def __init__(self, name: str, /, **values: Any) -> None:
        self.name = name
        (self.params,) = check(name, values, DeviceParams)
        self.step_s, self.settings = self.params.step_s, self.params.model_dump()

    @abstractmethod
    def answers(self, session: Session) -> Answers: ...

    def run(self, source: Source) -> pd.DataFrame:
        if not hasattr(source, "session"):
            raise Unavailable("a device under test is scored afterwards")
        answers = self.answers(cast("Analysis", source).session)
        states, scores = interpret(answers.said, self.params)
        if answers.scores is not None:
            scores = np.where(np.isfinite(answers.scores), answers.scores, scores)
        order = np.argsort(answers.times, kind="stable")
        times, grid = answers.times[order] + self.params.offset_s, source.grid(self.step_s)
        if not len(times) or (len(grid) and (times[0] > grid[-1] or times[-1] < grid[0] - 60)):
            raise Unavailable(
                f"{self.name} gave no answer during the session. Its times must be session time, "
                "or be shifted there with offset_s"
            )
        newest = np.searchsorted(times, grid + TICK_S) - 1
        fresh = (newest >= 0) & (grid - times[newest] <= self._stale_s(times)[newest] + TICK_S)
        held = order[newest]
        return decisions(grid, scores[held], np.where(fresh, states[held], "unknown"))

    def _stale_s(self, times: Floats) -> Floats:
        """How long each answer holds. Only earlier answers tell the pace."""
        if self.params.stale_s:
            return np.full(len(times), self.params.stale_s)
        intervals_s = pd.Series(times).diff().where(lambda interval_s: interval_s > 0)
        usual_s = intervals_s.rolling(21, min_periods=1).median()
        return np.maximum((_MISSED * usual_s).fillna(_FIRST_STALE_S).to_numpy(), self.step_s)


def interpret(said: Any, params: Any) -> tuple[States, Floats]:
    """States, and scores for a device that sends none. What cannot be read is `unknown`."""
    if said.dtype.kind in "OU":
        words = pd.Series(said, dtype=str).str.strip().str.lower().replace(_WORDS)
        numbers = pd.to_numeric(words, errors="coerce").to_numpy(float)
        states = np.where(words.isin(STATES), words, "unknown")
    else:
        numbers, states = said.astype(float), np.full(len(said), "unknown")
    known = np.isfinite(numbers)
    if (numbers[known] % 1 != 0).any():  # no codes, then, but scores
        graded = np.where(numbers > params.threshold, params.alarm, "normal")
        return np.where(known, graded, states), numbers
    counts = params.codes == "states" or (
        params.codes == "auto" and np.isin(numbers, range(2, len(STATES) - 1)).any()
    )
    for code, state in enumerate(STATES if counts else ("normal", params.alarm)):
        states = np.where(numbers == code, state, states)
    states = np.where(numbers == FATIGUED_WORD, "fatigued", states)
    return states, np.select([states == "normal", states == "fatigued"], [0.0, 0.5], 1.0)


def decision_channels(session: Session) -> dict[str, tuple[StreamSpec, int, int | None]]:
    """Each device under test by name: its stream, its decision's column, and its score's.

    It is named as its channel is; a second of that name as `stream.channel`.
    """
    found: dict[str, tuple[StreamSpec, int, int | None]] = {}
    for spec in session.streams.values():
        if spec.role == "detector" or spec.name.startswith("live-"):
            continue
        scores = [i for i, c in enumerate(spec.channels) if c.name.casefold().endswith("score")]
        answers = spec.columns("decision")
        answers = [i for i in answers if i not in scores] or answers
        alone = len(answers) == 1
        score = scores[0] if alone and len(scores) == 1 and scores != answers else None
        for column in answers:
            name = spec.channels[column].name
            found[f"{spec.name}.{name}" if name in found else name] = (spec, column, score)
    return found


def decision_tables(session: Session) -> dict[str, Path]:
    paths = sorted((session.path / "decisions").glob("[!.~]*"))
    return {p.name.partition(".")[0]: p for p in paths if p.name.lower().endswith(TABLES)}


class SessionDevice(Device):
    """A `decision` channel, or a table in the session's folder `decisions`."""

    def answers(self, session: Session) -> Answers:
        channels, tables = decision_channels(session), decision_tables(session)
        if self.name in tables:
            return _read_answers(tables[self.name], session, self.params)
        if self.name not in channels:
            raise Unavailable(f"there is no decision channel or table {self.name!r}")
        spec, column, score = channels[self.name]
        chunk = session.read(spec.name)
        chunk = chunk[np.isfinite(chunk.times)]
        if score is None:
            return Answers(chunk.times, chunk.values[:, column])
        scores = pd.to_numeric(chunk.values[:, score], errors="coerce")
        return Answers(chunk.times, chunk.values[:, column], np.asarray(scores, float))


class DecisionTable(Device):
    """A table anywhere, for a single session."""

    def __init__(self, path: Path, /, **values: Any) -> None:
        if not path.is_file():
            raise InputError(f"{path} does not exist. Name the table that the device wrote.")
        super().__init__(path.name.partition(".")[0], **values)
        self.path = path

    def answers(self, session: Session) -> Answers:
        homes = [home for home in self.path.resolve().parents if (home / "session.json").exists()]
        if homes and homes[0] != session.path.resolve():
            raise Unavailable(f"{self.path} belongs to another session")
        return _read_answers(self.path, session, self.params)


def _read_answers(path: Path, session: Session, params: Any) -> Answers:
    from acquisition.typed import read_table

    aliases = {"time": ["onset", "timestamp", "t"], "state": ["decision", "label", "alarm"]}
    table = read_table(path, ["time"], ["state", "score"], aliases)
    first_s, last_s = session.span_s
    times = table.times_s("time", start=session.meta.get("started"), span_s=last_s - first_s)
    scores = table.numbers("score", default=np.nan) if "score" in table else None
    if "state" in table and (scores is None or any(table.text("state"))):
        return Answers(times, _checked(table), scores)
    if scores is None:
        raise InputError(f"{path} has neither a `state` nor a `score` column. Add one.")
    graded = np.where(scores > params.threshold, params.alarm, "normal")
    return Answers(times, np.where(np.isnan(scores), "unknown", graded), scores)


def _checked(table: Any) -> States:
    """A file can be mended, so a word that is no state is a fault there."""
    words = pd.Series(table.text("state"), dtype=str).str.strip().str.lower()
    readable = words.isin([*STATES, *_WORDS, "", "nan", "n/a"])
    for row in np.flatnonzero(~readable & pd.to_numeric(words, errors="coerce").isna())[:1]:
        raise table.fault(int(row), f"{words[row]!r} is no state. Use 0, 1 or {', '.join(STATES)}.")
    return words.to_numpy(str)
