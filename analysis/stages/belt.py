"""A respiration belt made ready for the TEDDs: checked, band-passed, and on one even grid."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt

from acquisition.streams import Floats, StreamSpec
from analysis.stages.backlog import Backlog

GRID_HZ = 40.0  # the 2019 paper's rate; far above both papers' low-pass corners
_CLIP_WINDOW_S = 20.0


@dataclass(frozen=True)
class BeltLimits:
    max_gap_s: float  # a shorter hole is bridged
    flat_s: float  # one value for this long is no signal
    max_clipped: float  # share of a window that may lie on its two extremes
    settle_s: float  # dropped after an outage, while the filters settle


def band_pass(order: int, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    return np.vstack(
        [
            butter(order, high_hz, "lowpass", fs=rate_hz, output="sos"),
            butter(order, low_hz, "highpass", fs=rate_hz, output="sos"),
        ]
    )


class Belt:
    """One channel. Grid point i lies at `start_s + i / GRID_HZ`, and is NaN in an outage."""

    def __init__(
        self, spec: StreamSpec, column: int, start_s: float, sos: Floats, limits: BeltLimits
    ) -> None:
        self.stream, self.name = spec.name, spec.channels[column].name
        self.backlog = Backlog([column])
        self.count = 0  # grid points given so far
        self._rate_hz, self._start_s, self._sos, self._limits = spec.rate_hz, start_s, sos, limits
        self._max_step_s = limits.max_gap_s + 1 / spec.rate_hz
        self._state = np.zeros((len(sos), 2))
        self._offset = 0.0
        self._settled_s = -math.inf
        self._run = (math.nan, start_s)  # the last raw value, and since when it has been so
        self._last = (-math.inf, math.nan)  # the last usable sample's time and filtered value

    def take(self, until_s: float) -> Floats:
        """The grid points that the samples before `until_s` settle."""
        times, values = self.backlog.take(until_s)
        finite = np.isfinite(values[:, 0])
        times, raw = times[finite], values[finite, 0]
        usable = ~(self._flat(times, raw) | self._clipped(raw))
        times = np.concatenate([[self._last[0]], times[usable]])
        filtered = np.concatenate([[self._last[1]], self._filter(times, raw[usable])])
        self._last = (times[-1], filtered[-1])
        return self._on_grid(times, filtered, max(times[-1], until_s - self._max_step_s))

    def _flat(self, times: Floats, raw: Floats) -> NDArray[np.bool_]:
        if not len(raw):
            return np.zeros(0, bool)
        changed = np.diff(raw, prepend=self._run[0]) != 0
        run = np.cumsum(changed)  # run 0 goes on from the last call
        since_s = np.concatenate([[self._run[1]], times[changed]])[run]
        until_s = times[np.searchsorted(run, run, side="right") - 1]
        self._run = (raw[-1], since_s[-1])
        return until_s - since_s >= self._limits.flat_s

    def _clipped(self, raw: Floats) -> NDArray[np.bool_]:
        """Breath tops that touch a rail still cross the threshold in time, and are kept."""
        windows = int(len(raw) / self._rate_hz / _CLIP_WINDOW_S + 0.5)
        clipped = np.zeros(len(raw), bool)
        if windows:
            pairs = zip(np.array_split(raw, windows), np.array_split(clipped, windows), strict=True)
            for piece, verdict in pairs:
                on_rail = (piece == piece.max()) | (piece == piece.min())
                verdict[:] = on_rail.mean() > self._limits.max_clipped
        return clipped

    def _filter(self, times: Floats, raw: Floats) -> Floats:
        """`times` starts with the sample before `raw`. Filters start afresh after an outage."""
        filtered = np.empty(len(raw))
        restarts = np.flatnonzero(np.diff(times) > self._max_step_s).tolist()
        edges = sorted({0, *restarts, len(raw)})
        for start, stop in pairwise(edges):
            if start in restarts:
                self._state, self._offset = np.zeros_like(self._state), raw[start]
                if math.isfinite(times[start]):
                    self._settled_s = times[start + 1] + self._limits.settle_s
            piece, self._state = sosfilt(self._sos, raw[start:stop] - self._offset, zi=self._state)
            settled = times[start + 1 : stop + 1] >= self._settled_s
            filtered[start:stop] = np.where(settled, piece, np.nan)
        return filtered

    def _on_grid(self, times: Floats, filtered: Floats, until_s: float) -> Floats:
        count = max(self.count, math.floor((until_s - self._start_s) * GRID_HZ + 1e-6) + 1)
        grid_s = self._start_s + np.arange(self.count, count) / GRID_HZ
        self.count = count
        if len(times) < 2:
            return np.full(len(grid_s), np.nan)
        after = np.clip(np.searchsorted(times, grid_s), 1, len(times) - 1)
        bridged = (times[after] - times[after - 1] <= self._max_step_s) & (
            grid_s <= times[-1] + 1e-6
        )
        known = np.isfinite(times)
        return np.where(bridged, np.interp(grid_s, times[known], filtered[known]), np.nan)


def crossings(values: Floats, threshold: float) -> Floats:
    """Where the values cross a threshold upwards, in samples, with a fraction."""
    at = np.flatnonzero((values[:-1] < threshold) & (values[1:] >= threshold))
    return at + (threshold - values[at]) / (values[at + 1] - values[at])


class Cycles:
    """Breath periods between upward crossings. None spans an outage."""

    def __init__(self, threshold: float, max_period_s: float) -> None:
        self._threshold, self._max_period_s = threshold, max_period_s
        self._count = 0
        self._last_value = math.nan
        self._last_crossing = math.nan

    def push(self, values: Floats) -> tuple[Floats, Floats]:
        """Each crossing's position since the first value, and the period that it ends, or NaN."""
        values = np.concatenate([[self._last_value], values])
        found = crossings(values, self._threshold)
        holes = np.cumsum(np.isnan(values))
        holes_before = holes[found.astype(int)]
        positions = found + self._count - 1
        periods_s = np.diff(positions, prepend=self._last_crossing) / GRID_HZ
        periods_s[(np.diff(holes_before, prepend=0) > 0) | (periods_s > self._max_period_s)] = (
            np.nan
        )
        if len(found):
            self._last_crossing = positions[-1]
        if holes[-1] > (holes_before[-1] if len(found) else 0):
            self._last_crossing = math.nan
        self._count += len(values) - 1
        self._last_value = values[-1]
        return positions, periods_s
