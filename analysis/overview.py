"""A thumbnail of a recording: how much of each stream is there and alive, and its envelope."""

from typing import Any

import numpy as np
import pandas as pd

from acquisition.streams import Chunk, Floats, StreamSpec, join
from analysis.extractor import Extractor, Setup, before
from analysis.timeline import Timeline, overlap_s

SHOWN = ("resp", "ecg", "ppg", "eeg", "eog", "eye")
_NEVER_FLAT = ("resp", "ecg", "ppg", "eeg", "eog")
_ENOUGH_HZ = 50.0  # to see that a channel moves


class Overview(Extractor):
    """`present:STREAM` and `alive:STREAM:INDEX` are shares; `low:KIND` and `high:KIND` are values.

    The envelope is that of each kind's first channel, and of the car's lateral `offset`.
    """

    name = "overview"

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self._specs = sampled(setup)
        self._shown = shown(setup)
        self._held: dict[str, list[Chunk]] = {spec.name: [] for spec in self._specs}
        self.streams = list(self._held)
        self.columns = []
        for spec in self._specs:
            self.columns += [f"present:{spec.name}"]
            self.columns += [f"alive:{spec.name}:{i}" for i in range(len(spec.channels))]
            kinds = [kind for kind, (theirs, _) in self._shown.items() if theirs is spec]
            self.columns += [f"{edge}:{kind}" for kind in kinds for edge in ("low", "high")]

    def push(self, chunk: Chunk) -> None:
        self._held[chunk.stream].append(chunk)

    def rows(self, times: Floats) -> Floats:
        parts = [np.empty((len(times), 0))]
        for spec in self._specs:
            held = self._held[spec.name]
            chunk = held[0] if len(held) == 1 else join(spec, held)
            edges = np.r_[0, before(chunk.times, times)]
            self._held[spec.name] = [chunk[edges[-1] :]] if edges[-1] < len(chunk) else []
            parts += self._measure(spec, chunk.values, edges)
        return np.column_stack(parts)

    def _measure(self, spec: StreamSpec, values: Floats, edges: Any) -> list[Floats]:
        stride = max(1, int(spec.rate_hz / _ENOUGH_HZ) - 1) | 1  # odd: no step with the mains
        low, high = _extremes(values[::stride], -(-edges // stride))
        must_move = [channel.kind in _NEVER_FLAT for channel in spec.channels]
        parts = [np.diff(edges) / (spec.rate_hz * self.step_s)]
        parts.append(np.where(must_move, high > low, np.isfinite(low)))
        for theirs, column in self._shown.values():
            if theirs is spec:
                parts += _extremes(values[:, [column]], edges)
        return parts


def _extremes(values: Floats, edges: Any) -> tuple[Floats, Floats]:
    low, high = np.full((2, len(edges) - 1, values.shape[1]), np.nan)
    filled = np.diff(edges) > 0
    if filled.any():
        low[filled] = np.fmin.reduceat(values[: edges[-1]], edges[:-1][filled])
        high[filled] = np.fmax.reduceat(values[: edges[-1]], edges[:-1][filled])
    return low, high


def sampled(setup: Setup) -> list[StreamSpec]:
    numeric = (spec for spec in setup.specs if spec.rate_hz and spec.format != "string")
    return [spec for spec in numeric if spec.role in ("signal", "vehicle")]


def shown(setup: Setup) -> dict[str, tuple[StreamSpec, int]]:
    found = {
        kind: (spec, columns[0])
        for kind in SHOWN
        for spec, columns in [pair for pair in setup.find(kind) if pair[0].rate_hz][:1]
    }
    for spec in sampled(setup):
        if spec.role == "vehicle" and any(channel.name == "offset" for channel in spec.channels):
            found["offset"] = (spec, spec.column("offset"))
    return found


def quality(rows: pd.DataFrame, spec: StreamSpec, timeline: Timeline) -> dict[str, Any]:
    """Shares of the time on task: with samples, and with samples that are not flat."""
    times = rows["time"].to_numpy()
    rows = rows[overlap_s(timeline.on_task, times - Overview.step_s, times) > Overview.step_s / 2]
    names = [f"alive:{spec.name}:{i}" for i in range(len(spec.channels))]
    alive = rows.reindex(columns=names, fill_value=0.0).mean()
    present = min(rows.reindex(columns=[f"present:{spec.name}"], fill_value=0.0).mean().iloc[0], 1)
    sensed = [channel.kind != "other" for channel in spec.channels]
    return {
        "present": present,
        "usable": min(alive[sensed].mean() if any(sensed) else alive.mean(), present),
        "poor": [
            c.name for c, share in zip(spec.channels, alive, strict=True) if share < 0.8 * present
        ],
    }
