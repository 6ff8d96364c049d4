"""Band-passed epochs of electrode signals, each channel marked as intact or not."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import sosfilt

from acquisition.streams import Chunk, Floats, StreamSpec
from acquisition.units import volts_per
from analysis.extractor import before

Mask = NDArray[np.bool_]

_MAX_LOST = 0.05  # of an epoch: this much may be missing, which also allows for jitter
_MAX_CLIPPED = 0.02


@dataclass(frozen=True)
class Epochs:
    values: Floats  # (channels, epochs, samples), filtered; in µV where the unit is known
    intact: Mask  # (channels, epochs): no gap, NaN, flat or clipped stretch


class Epocher:
    """Filters some channels of a stream without a break, and cuts epochs that end at given times.

    The filter must block a constant. An epoch is not intact until `settle_s` after a gap or NaN.
    """

    def __init__(
        self,
        spec: StreamSpec,
        columns: list[int],
        sos: Floats,
        epoch_s: float,
        settle_s: float,
        flat_s: float = 0.25,
    ) -> None:
        self.stream = spec.name
        self.length = round(epoch_s * spec.rate_hz)
        factors = [volts_per(spec.channels[i].unit) for i in columns]
        self.in_microvolts = None not in factors
        self._gains = np.array([[(factor or 1e-6) / 1e-6] for factor in factors])
        self._columns, self._sos = columns, sos
        self._rate_hz, self._epoch_s = spec.rate_hz, epoch_s
        self._settle = round(settle_s * spec.rate_hz)
        self._flat_block = max(4, round(flat_s * spec.rate_hz))
        self._waiting: list[Chunk] = []
        self._state = np.zeros((len(sos), len(columns), 2))
        self._offset = np.full((len(columns), 1), np.nan)  # each channel's first value
        self._held = np.zeros((len(columns), 1))
        self._times = np.empty(0)
        self._raw: NDArray[Any] = np.empty((len(columns), 0), np.float32)  # widened as needed
        self._filtered = np.empty((len(columns), 0))

    def push(self, chunk: Chunk) -> None:
        if chunk.stream == self.stream:
            self._waiting.append(chunk)

    def cut(self, ends_s: Floats) -> Epochs:
        """The epochs that end at these times, which rise from call to call."""
        self._take_waiting()
        stops = before(self._times, ends_s)
        whole = self._whole(ends_s, stops)
        values = self._windows(self._filtered, stops, whole)
        intact = _alive(self._windows(self._raw, stops, whole), self._flat_block)
        for i in np.flatnonzero(whole):
            start = stops[i] - self.length
            intact[:, i] &= np.isfinite(self._raw[:, max(0, start - self._settle) : start]).all(1)
        keep = max(0, stops[-1] - self.length - self._settle)
        self._times = self._times[keep:]
        self._raw, self._filtered = self._raw[:, keep:], self._filtered[:, keep:]
        return Epochs(values, intact)

    def _windows(self, samples: Floats, stops: NDArray[np.intp], whole: Mask) -> Floats:
        """Zeros where an epoch is not whole."""
        shape = (len(samples), len(stops), self.length)
        if whole.all() and (np.diff(stops) == self.length).all():
            return samples[:, stops[0] - self.length : stops[-1]].reshape(shape)  # no copy
        windows = np.zeros(shape, samples.dtype)
        for i in np.flatnonzero(whole):
            windows[:, i] = samples[:, stops[i] - self.length : stops[i]]
        return windows

    def _whole(self, ends_s: Floats, stops: NDArray[np.intp]) -> Mask:
        """Whether the last samples before each end, with their lead-in, lie where they should."""
        if not len(self._times):
            return np.zeros(len(ends_s), bool)
        counts = np.minimum(stops, self.length + self._settle)
        first_s = self._times[np.minimum(stops - counts, len(self._times) - 1)]
        lost_s = ends_s - first_s - counts / self._rate_hz
        # The first epoch may be a sample short of whole, and then it is left out.
        return (stops >= self.length) & (np.abs(lost_s) <= _MAX_LOST * self._epoch_s)

    def _take_waiting(self) -> None:
        if not self._waiting:
            return
        chunks, self._waiting = self._waiting, []
        kept = len(self._times)
        self._times = np.concatenate([self._times, *(chunk.times for chunk in chunks)])
        self._raw = np.hstack([self._raw, *(chunk.values.T[self._columns] for chunk in chunks)])
        fresh, self._state = sosfilt(self._sos, self._level(self._raw[:, kept:]), zi=self._state)
        self._filtered = np.concatenate([self._filtered, fresh], axis=1)

    def _level(self, raw: Floats) -> Floats:
        """Less the first value, so that the filter starts settled; holes hold the last value."""
        finite = np.isfinite(raw)
        if np.isnan(self._offset).any():
            first = np.take_along_axis(raw, finite.argmax(axis=1, keepdims=True), axis=1)
            self._offset = np.where(
                np.isnan(self._offset) & np.isfinite(first), first, self._offset
            )
        level = raw - self._offset
        if (self._gains != 1).any():
            level *= self._gains
        for channel in np.flatnonzero(~finite.all(axis=1)):
            source = np.maximum.accumulate(np.where(finite[channel], np.arange(raw.shape[1]), -1))
            level[channel] = np.where(source < 0, self._held[channel], level[channel, source])
        self._held = level[:, -1:].copy()
        return level


def _alive(raw: Floats, block: int) -> Mask:
    """Finite, never level for a whole block, and hardly ever on a rail."""
    edges = np.arange(0, max(1, raw.shape[2] - block + 1), block)
    highs, lows = np.maximum.reduceat(raw, edges, axis=2), np.minimum.reduceat(raw, edges, axis=2)
    alive = np.all(np.isfinite(highs) & np.isfinite(lows) & (highs > lows), axis=2)
    on_rail = (raw == highs.max(axis=2, keepdims=True)) | (raw == lows.min(axis=2, keepdims=True))
    # A pure tone also meets its extremes often, but does not stay there.
    stays = on_rail[..., 2:] & on_rail[..., 1:-1] & on_rail[..., :-2]
    return alive & (stays.sum(axis=2) <= _MAX_CLIPPED * raw.shape[2]) if stays.any() else alive
