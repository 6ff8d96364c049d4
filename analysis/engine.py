"""Runs detectors on a stored session."""

import math
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import pandas as pd

from acquisition.session import Session
from acquisition.streams import Floats
from analysis import registry
from analysis.cache import FeatureCache, Features
from analysis.device import decision_channels, decision_tables
from analysis.extractor import Extractor, Setup, Unavailable
from analysis.feed import Feed
from analysis.method import Method
from analysis.params import Params, check
from analysis.timeline import BASELINE_S, Timeline

__all__ = ["Analysis", "Detection", "Unavailable"]


@dataclass(frozen=True)
class Detection:
    name: str
    frame: pd.DataFrame  # time (when the decision is known), score, state
    step_s: float
    notes: list[str]
    params: dict[str, Any]
    reads: tuple[str, ...]


class Analysis:
    """One session's features and decisions. Features are computed once, and kept in `derived/`."""

    def __init__(self, session: Session, baseline_s: float = BASELINE_S) -> None:
        self.session = session
        self.timeline = Timeline.of(session, baseline_s)
        self.setup = self._setup(session)
        self._cache = FeatureCache(session)
        self._known: dict[tuple[type[Extractor], str], Features] = {}
        self._notes: list[str] = []

    def detect(self, name: str | Method, /, **params: Any) -> Detection:
        """Raises Unavailable where the session lacks the sensor, InputError for a bad name."""
        method = (
            name if isinstance(name, Method) else registry.create(name, self.devices(), **params)
        )
        self._notes = []
        frame = method.run(self)
        notes = list(dict.fromkeys(self._notes))
        if self.timeline.baseline_end_s == math.inf and (frame["state"] == "unknown").all():
            notes.append(f"The session ends within its baseline of {self.timeline.baseline_s:g} s.")
        return Detection(method.name, frame, method.step_s, notes, method.settings, method.reads)

    def devices(self) -> list[str]:
        """The devices under test, by their `decision` channels and `decisions/NAME.csv` tables."""
        return list(decision_channels(self.session) | decision_tables(self.session))

    def grid(self, step_s: float) -> Floats:
        return self.timeline.grid(step_s)

    def features(self, extractor: type[Extractor], /, **params: Any) -> pd.DataFrame:
        """`time` and the extractor's columns. The table is shared: copy it before changing it."""
        features = self._features(extractor, params)
        self._notes += features.notes
        return features.table

    def notes(self, extractor: type[Extractor], /, **params: Any) -> list[str]:
        return self._features(extractor, params).notes

    def _features(self, kind: type[Extractor], values: dict[str, Any]) -> Features:
        (params,) = check(kind.name, values, kind.Params)
        key = (kind, params.model_dump_json())
        if key not in self._known:
            session = kind.supplement(self.session)
            inputs = [key[1], self.setup.start_s, self.timeline.last_s, self.setup.mains_hz]
            path = self._cache.path(kind.name, [*inputs, self._made(session)])
            features = self._cache.load(path) if kind.cached else None
            if features is None:
                features = self._extract(kind, params, session)
                if kind.cached:
                    self._cache.save(path, features)
            self._known[key] = features
        return self._known[key]

    def _made(self, session: Session) -> list[str]:
        """Digests of the streams that are in no recording: video and its calibration may change."""
        recorded = self.session.streams
        names = [name for name, spec in session.streams.items() if recorded.get(name) is not spec]
        chunks = (chunk for name in names for chunk in session.chunks(name))
        return [
            sha256(chunk.times.tobytes() + chunk.values.tobytes()).hexdigest() for chunk in chunks
        ]

    def _extract(self, kind: type[Extractor], params: Params, session: Session) -> Features:
        feed = Feed(kind(self._setup(session), params))
        feed.play(session, self.timeline.last_s)
        return Features(feed.table(), feed.extractor.notes())

    def _setup(self, session: Session) -> Setup:
        specs = [spec for name, spec in session.streams.items() if session.sample_count(name)]
        return Setup(tuple(specs), self.timeline.start_s, session.meta.get("mains_hz"))
