"""One page's scrolling traces, with the beats and breaths that the analysis would find."""

import threading
from collections import deque
from functools import cache
from typing import Any

import numpy as np

from acquisition.bus import Topic
from acquisition.errors import InputError
from acquisition.streams import Floats, StreamSpec
from bench.web.live import Heard, Live
from bench.web.thinning import listed, longest_step_s, thin

# In the order shown.
WINDOWS_S = {"resp": 40, "ecg": 8, "ppg": 8, "eeg": 8, "eog": 8, "eye": 40, "other": 20}
MAX_LANES = 8
_BINS = 700
_COUNTS = {"resp": "breaths", "ecg": "beats", "ppg": "beats"}
_LATEST_MARK_S = {"resp": 25.0, "ecg": 5.0, "ppg": 5.0}  # after this, the rate is no longer known
_SLACK_S = 0.5  # samples come in bursts; only a longer silence scrolls on without them


@cache
def _loader() -> threading.Thread:
    """SciPy takes a second to load, and a page should not wait for it to see its sensors."""

    def load() -> None:
        times = np.arange(1500) / 100
        for kind in _COUNTS:  # the detectors import what they need only as they run
            _Marks(kind, 100.0).push(times, np.sin(3 * times), np.inf)

    thread = threading.Thread(target=load, daemon=True)
    thread.start()
    return thread


class Scope:
    """A lane for each kind of signal in each stream, and for each belt."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._lanes: dict[str, _Lane] = {}

    def updates(self, chosen: dict[str, int]) -> list[dict[str, Any]] | None:
        """What is new in each lane since the last call; None until the detectors are loaded."""
        if _loader().is_alive():
            return None
        lanes, updates = {}, []
        for key, kind, spec, columns in _layout(list(self._live.specs.values())):
            column = chosen[key] if chosen.get(key) in columns else columns[0]
            lane = self._lanes.get(key)
            if not lane or (lane.spec, lane.column) != (spec, column):
                lane = _Lane(spec, column, kind)
            lanes[key] = lane
            names = [(i, spec.channels[i].name) for i in columns]
            heading = {"key": key, "kind": kind, "stream": spec.name, "channels": names}
            updates.append({**heading, **lane.update(self._live)})
        self._lanes = lanes
        return updates


def _layout(specs: list[StreamSpec]) -> list[tuple[str, str, StreamSpec, list[int]]]:
    lanes = []
    for kind in WINDOWS_S:
        for spec in specs:
            if spec.role != "signal" or spec.format == "string":
                continue
            if kind == "other" and spec.columns("eye"):
                continue  # what the openness was worked out from
            columns = spec.columns(kind)
            groups = [[column] for column in columns] if kind == "resp" else [columns]
            lanes += [(f"{spec.name}/{group[0]}", kind, spec, group) for group in groups if group]
    return lanes[:MAX_LANES]


class _Lane:
    def __init__(self, spec: StreamSpec, column: int, kind: str) -> None:
        self.spec, self.column, self._kind = spec, column, kind
        self._window_s = WINDOWS_S[kind]
        self._step_s = longest_step_s(spec.rate_hz)
        self._seen: Heard | None = None
        self._marks = _Marks(kind, spec.rate_hz)

    def update(self, live: Live) -> dict[str, Any]:
        restart, times, values, marks = self._advance(live.chunks_after(self.spec.name, self._seen))
        now_s = 0.0
        if self._seen:
            now_s = self._seen.payload.times[-1] + max(0.0, self._seen.age_s - _SLACK_S)
        channel = self.spec.channels[self.column]
        device = live.latest(Topic.HEALTH).get("devices", {}).get(self.spec.name, {})
        verdict = device.get("channels", {}).get(channel.name, "ok")
        return {
            "column": self.column,
            "unit": channel.unit,
            "window_s": self._window_s,
            "now_s": now_s,
            "restart": restart,
            "times": np.round(times, 5).tolist(),
            "values": listed(values),
            "marks": marks,
            "counts": _COUNTS.get(self._kind),
            "per_minute": self._marks.per_minute(now_s),
            "fault": "" if verdict == "ok" else verdict,
        }

    def _advance(self, chunks: list[Heard]) -> tuple[bool, Floats, Floats, list[float]]:
        restart = self._seen is None
        if not chunks:
            return restart, np.empty(0), np.empty(0), []
        times = np.concatenate([heard.payload.times for heard in chunks])
        values = np.concatenate([heard.payload.values[:, self.column] for heard in chunks])
        values = values.astype(np.float64)
        before_s = self._seen.payload.times[-1] if self._seen else np.inf
        self._seen = chunks[-1]
        # Session time replaces the raw clock at the start.
        if not -self._step_s < times[0] - before_s < self._window_s:
            restart, before_s = True, np.inf
            self._marks = _Marks(self._kind, self.spec.rate_hz)
        marks = self._marks.push(times, values, before_s)
        shown = times > times[-1] - self._window_s
        bin_s = self._window_s / _BINS
        return restart, *thin(times[shown], values[shown], bin_s, self._step_s, before_s), marks


class _Marks:
    """Times of beats or breaths. The detector starts again after a gap, so none spans one."""

    def __init__(self, kind: str, rate_hz: float) -> None:
        self._kind, self._rate_hz = kind, rate_hz
        self._restart()

    def _restart(self) -> None:
        from analysis.beats import BeatDetector
        from analysis.breaths import BreathDetector

        self._detector: BeatDetector | BreathDetector | None = None
        try:
            if self._kind == "resp":
                self._detector = BreathDetector(self._rate_hz)
            elif self._kind in _COUNTS:
                self._detector = BeatDetector(self._rate_hz, self._kind)
        except InputError:
            pass  # sampled too slowly to find any: the trace is still worth seeing
        self._times: Floats = np.empty(0)
        self._count = 0
        self._recent: deque[float] = deque(maxlen=8)

    def push(self, times: Floats, values: Floats, before_s: float) -> list[float]:
        gaps = np.flatnonzero(np.diff(times, prepend=before_s) > _SLACK_S)
        if len(gaps) and self._detector:
            self._restart()
            times, values = times[gaps[-1] :], values[gaps[-1] :]
        if not self._detector:
            return []
        kept = round(_LATEST_MARK_S[self._kind] * self._rate_hz)
        self._times = np.concatenate([self._times[-kept:], times])
        self._count += len(times)
        indices = self._detector.push(values).indices - (self._count - len(self._times))
        marks = self._times[np.clip(indices, 0, len(self._times) - 1)].tolist()
        self._recent.extend(marks)
        return marks

    def per_minute(self, now_s: float) -> float | None:
        if len(self._recent) < 3 or now_s - self._recent[-1] > _LATEST_MARK_S[self._kind]:
            return None
        return 60 / max(float(np.median(np.diff(self._recent))), 0.1)
