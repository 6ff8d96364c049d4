"""Streaming feature extractors: samples in, rows on a fixed grid out, live and offline alike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Chunk, Floats, StreamSpec
from analysis.params import Params
from analysis.timeline import TICK_S, whole_steps


class Unavailable(InputError):
    """This session cannot feed a detector. The message says why."""


class DetectorFailed(Unavailable):
    """Someone else's detector raised an exception or gave a bad answer."""


@dataclass(frozen=True)
class Setup:
    """All that an extractor may know besides its samples."""

    specs: tuple[StreamSpec, ...]
    start_s: float = 0.0
    mains_hz: float | None = None

    def find(self, kind: str) -> list[tuple[StreamSpec, list[int]]]:
        """The numeric streams with channels of a kind, and those columns; the widest first."""
        found = [
            (spec, spec.columns(kind))
            for spec in self.specs
            if spec.role == "signal" and spec.format != "string" and spec.columns(kind)
        ]
        return sorted(found, key=lambda pair: -len(pair[1]))

    def require(self, kind: str, min_rate_hz: float = 0.0) -> list[tuple[StreamSpec, list[int]]]:
        found = self.find(kind)
        if not found:
            raise Unavailable(f"there is no {kind} channel")
        fast_enough = [pair for pair in found if pair[0].rate_hz >= min_rate_hz]
        if not fast_enough:
            rate_hz = found[0][0].rate_hz
            sampled = f"at {rate_hz:g} Hz" if rate_hz else "irregularly"
            raise Unavailable(
                f"the {kind} channel is sampled {sampled}, and {min_rate_hz:g} Hz is needed"
            )
        return fast_enough


class Extractor(ABC):
    """Turns samples into one row of features per step.

    A subclass's `__init__` sets `streams` and `columns`, or raises Unavailable. It gets samples
    from `start_s` on, in order, in chunks of any size, and its rows must not depend on that size.
    The row at time T uses only samples before T, and is NaN where they are not usable.
    """

    name: ClassVar[str]
    Params: ClassVar[type[Params]] = Params
    cached: ClassVar[bool] = True
    step_s: float = 2.0
    streams: list[str]  # names of the streams to push
    columns: list[str]

    def __init__(self, setup: Setup, params: Any) -> None:
        self.setup = setup
        self.params = params
        self._steps = 0

    @classmethod
    def supplement(cls, session: Session) -> Session:
        """A stored session with any stream that has to be made first, such as eyes from video."""
        return session

    @abstractmethod
    def push(self, chunk: Chunk) -> None:
        """Take the next samples of one stream: all its columns as stored, never an empty chunk."""

    @abstractmethod
    def rows(self, times: Floats) -> Floats:
        """The next rows, (times, columns). Samples later than these times may have been pushed."""

    def notes(self) -> list[str]:
        """Sentences for the report: what was chosen, what was rejected, why nothing is known."""
        return []

    def advance(self, now_s: float) -> tuple[Floats, Floats]:
        """All samples before `now_s` have been pushed. Return the times and rows now known."""
        steps = max(self._steps, whole_steps(now_s - self.setup.start_s, self.step_s))
        times = self.setup.start_s + self.step_s * np.arange(self._steps + 1, steps + 1)
        self._steps = steps
        return times, self.rows(times) if len(times) else np.empty((0, len(self.columns)))


def before(times: Floats, limit_s: Any) -> Any:
    """How many of the sorted times are before each limit. One on the limit is not."""
    return np.searchsorted(times, np.asarray(limit_s) - TICK_S)
