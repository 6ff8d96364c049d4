"""Runs detectors on a session while it is being recorded."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acquisition.events import Event
from acquisition.session import Session
from acquisition.streams import Chunk, Floats, StreamSpec
from analysis.extractor import DetectorFailed, Extractor, Setup, Unavailable
from analysis.feed import Feed
from analysis.fitted import Trained
from analysis.method import Method, decisions
from analysis.params import check
from analysis.timeline import BASELINE_S, TICK_S, Timeline, whole_steps

_RECENT_S = 30.0  # anything older is surely in the recording


class LiveAnalysis:
    """Decides from the first drive on, as `Analysis` will afterwards.

    It is told every sample from `heard_from_s` on, and reads earlier ones from the recording. So a
    detector catches up after a restart, or when its sensor turns up late.
    """

    def __init__(
        self,
        folder: Path,
        methods: Iterable[Method],
        mains_hz: float | None,
        heard_from_s: float,
        warn: Callable[[str], None],
    ) -> None:
        self.specs: dict[str, StreamSpec] = {}
        self.newest_s: dict[str, float] = {}  # of each stream that has been heard
        self.now_s = self._heard_from_s = heard_from_s
        self._folder, self._methods = folder, list(methods)
        self._mains_hz, self._warn = mains_hz, warn
        self._events: dict[str, Event] = {}
        self._recent: deque[Chunk] = deque()
        self._feeds: dict[tuple[type[Extractor], str], Feed | Exception] = {}
        self._running: set[Method] = set()
        self._failed: set[Method] = set()
        self._timelines: dict[float, Timeline] = {}  # by baseline; one object until an event
        self.timeline = self._timeline(BASELINE_S)

    def log(self, event: Event) -> None:
        if event.name in ("PHASE", "PAUSE", "RESUME", "END"):
            stored = Event(round(event.onset_s, 6), event.name, event.value, event.detail)
            self._events[stored.line()] = stored
            self._timelines.clear()
            self.timeline = self._timeline(BASELINE_S)

    def add(self, chunk: Chunk) -> None:
        self.newest_s[chunk.stream] = float(chunk.times[-1])
        self._recent.append(chunk)
        for feed in self._feeds.values():
            if isinstance(feed, Feed) and chunk.stream in feed.newest_s:
                feed.add(chunk)

    def laggard_s(self) -> float:
        """The newest time that every stream in use has reached."""
        feeds = [feed for feed in self._feeds.values() if isinstance(feed, Feed)]
        used = [name for feed in feeds for name in feed.newest_s] or self.newest_s
        return min((self.newest_s[name] for name in used), default=self.now_s)

    def advance(self, now_s: float) -> dict[str, pd.DataFrame]:
        """The new decisions of each detector that has its sensor; for a new one, maybe none."""
        since_s, self.now_s = self.now_s, max(self.now_s, min(now_s, self.timeline.end_s))
        due = [method for method in self._methods if self._is_due(method, since_s)]
        if due:
            self._advance_feeds()
        news = {method.name: self._decide(method, since_s) for method in due}
        while self._recent and self._recent[0].times[-1] < self.now_s - _RECENT_S:
            self._heard_from_s = max(self._heard_from_s, self._recent.popleft().times[-1] + 1e-3)
        return {
            name: frame[frame["time"].to_numpy() > since_s + TICK_S]
            for name, frame in news.items()
            if frame is not None
        }

    def grid(self, step_s: float) -> Floats:
        return self.timeline.grid(step_s, self.now_s)

    def features(self, extractor: type[Extractor], /, **params: Any) -> pd.DataFrame:
        (checked,) = check(extractor.name, params, extractor.Params)
        key = (extractor, checked.model_dump_json())
        if key not in self._feeds:
            heard = tuple(spec for name, spec in self.specs.items() if name in self.newest_s)
            setup = Setup(heard, self.timeline.start_s, self._mains_hz)
            self._feeds[key] = self._caught_up(Feed(extractor(setup, checked)))
        feed = self._feeds[key]
        if isinstance(feed, Exception):
            raise feed
        return feed.table()

    def _caught_up(self, feed: Feed) -> Feed:
        if self._heard_from_s > self.timeline.start_s + TICK_S:
            feed.play(Session(self._folder), self._heard_from_s)
        for chunk in self._recent:
            if chunk.stream in feed.newest_s:
                feed.add(chunk)
        feed.advance(self.now_s)
        return feed

    def _advance_feeds(self) -> None:
        for key, feed in self._feeds.items():
            try:
                if isinstance(feed, Feed):
                    feed.advance(self.now_s)
            except Exception as error:  # raised again for each detector that reads it
                self._feeds[key] = error

    def _is_due(self, method: Method, since_s: float) -> bool:
        if not self.timeline.driving:
            return False
        step_s = method.step_s if method in self._running else min(method.step_s, 2.0)
        before, now = (
            whole_steps(t - self.timeline.start_s, step_s) for t in (since_s, self.now_s)
        )
        return now > before

    def _decide(self, method: Method, since_s: float) -> pd.DataFrame | None:
        usual = self.timeline
        if isinstance(method, Trained):
            self.timeline = self._timeline(method.baseline_s)
        try:
            if method not in self._failed:
                frame = (
                    method.run_since(self, since_s)
                    if isinstance(method, Trained)
                    else method.run(self)
                )
                self._running.add(method)
                return frame
        except Exception as error:
            if isinstance(error, Unavailable) and not isinstance(error, DetectorFailed):
                return None
            self._failed.add(method)
            named = isinstance(error, DetectorFailed)
            cause = str(error).rstrip(".") if named else f"{method.name} failed: {error!r}"
            self._warn(f"Live detector {cause}. The recording is not affected.")
        finally:
            self.timeline = usual
        times = self.grid(method.step_s)
        return decisions(times, np.zeros(len(times)), ["unknown"] * len(times))

    def _timeline(self, baseline_s: float) -> Timeline:
        if baseline_s not in self._timelines:
            events = sorted(self._events.values(), key=lambda event: event.onset_s)
            self._timelines[baseline_s] = Timeline(events, 0.0, math.inf, baseline_s)
        return self._timelines[baseline_s]
