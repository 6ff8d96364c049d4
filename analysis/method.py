"""What the engine runs. Most built-in detectors are a `Rule` over one extractor's features."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from acquisition.streams import Floats
from analysis.extractor import Extractor
from analysis.params import Params, check
from analysis.timeline import Timeline

States = NDArray[Any]  # of words from acquisition.streams.STATES


class Source(Protocol):
    """A stored session, or a live run so far."""

    @property
    def timeline(self) -> Timeline: ...

    def grid(self, step_s: float) -> Floats: ...

    def features(self, extractor: type[Extractor], /, **params: Any) -> pd.DataFrame: ...


class Method(ABC):
    name: str
    step_s: float
    reads: tuple[str, ...] = ()  # channel kinds, and `vehicle`
    settings: dict[str, Any]  # every parameter's value, for the report

    @abstractmethod
    def run(self, source: Source) -> pd.DataFrame:
        """Every decision so far: time, score, state. Later samples only ever add rows."""


class Rule(Method):
    """A cheap causal function of cached features. It takes its extractor's parameters too."""

    extractor: ClassVar[type[Extractor]]
    Params: ClassVar[type[Params]] = Params

    def __init__(self, **values: Any) -> None:
        self.params, self.extractor_params = check(
            self.name, values, self.Params, self.extractor.Params
        )
        self.settings = {**self.params.model_dump(), **self.extractor_params.model_dump()}
        if "step_s" in self.settings and not hasattr(type(self), "step_s"):
            self.step_s = self.settings["step_s"]

    def run(self, source: Source) -> pd.DataFrame:
        rows = source.features(self.extractor, **self.extractor_params.model_dump())
        return self.decide(rows, source.timeline)

    @abstractmethod
    def decide(self, rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        """One decision per `step_s` from the rows so far, which may be none. Leave them as is."""


def grade(scores: ArrayLike, drowsy: float, fatigued: float = np.inf) -> States:
    """`drowsy` above its threshold, `fatigued` from its own, `unknown` for NaN."""
    scores = np.asarray(scores, float)
    cases = [np.isnan(scores), scores > drowsy, scores >= fatigued]
    return np.select(cases, ["unknown", "drowsy", "fatigued"], "normal")


def decisions(times: ArrayLike, scores: ArrayLike, states: ArrayLike) -> pd.DataFrame:
    states = np.asarray(states, dtype=str)
    scores = np.where(states == "unknown", np.nan, np.asarray(scores, float))
    return pd.DataFrame({"time": np.asarray(times, float), "score": scores, "state": states})
