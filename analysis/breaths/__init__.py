"""Ends of inspiration from a belt, as the samples arrive.

A breath is a peak of the smoothed signal that stands out from the troughs on both sides of it by a
share of the usual depth, which is the median range of the signal nearby. Each is reported less
than 10 s after it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from acquisition.streams import Floats
from analysis import waveform
from analysis.waveform import BATCH, Indices, Window, Windows, around

LOWEST_HZ = 4.0
WORKING_HZ = 10.0
HOP_S = 1.0
DELAY_S = 10.0
CORNER_HZ = 0.7  # above breathing, and under the ripple of the heart
FILTER_S = 2.5
REACH_S = 7.0  # troughs are looked for this far from a peak
SWING_S = 6.0  # the signal's range over this long is about one breath's depth
MEMORY_S = 40.0
LEAST_DEPTH = 0.25  # of the usual
OVER_NOISE = 1.3  # usual depth over the median bend; a loose wire's white noise has about 0.8


class Breaths(NamedTuple):
    positions: Floats  # in samples since the first, with a fraction
    depths: Floats  # in the signal's unit
    settled: Floats  # how many samples it took to be sure of each

    @property
    def indices(self) -> Indices:
        return np.rint(self.positions).astype(np.int64)


class BreathDetector:
    """Find the ends of inspiration in one channel, of any unit, that rises as the chest fills."""

    def __init__(self, rate_hz: float) -> None:
        rate_hz = waveform.checked_rate(rate_hz, LOWEST_HZ, "breaths")
        after_s = REACH_S + FILTER_S / 2 + 0.25
        self._windows = Windows(rate_hz, WORKING_HZ, HOP_S, MEMORY_S + after_s, after_s)
        self._taps = waveform.low_pass(CORNER_HZ, FILTER_S, self._windows.rate_hz)

    def push(self, samples: ArrayLike) -> Breaths:
        """The breaths that these samples settle."""
        values = waveform.one_channel(samples)
        batches = (values[start : start + BATCH] for start in range(0, len(values), BATCH))
        return self._collect([self._windows.push(batch) for batch in batches])

    def finish(self) -> Breaths:
        """The breaths still open when the signal ends."""
        return self._collect([self._windows.finish()])

    def _collect(self, windows: list[Window | None]) -> Breaths:
        found = [self._search(window) for window in windows if window is not None]
        peaks, positions, depths = np.concatenate([np.empty((3, 0)), *found], axis=1)
        hop_ends = (peaks // self._windows.hop + 1) * self._windows.hop
        return Breaths(self._windows.position(positions), depths, self._windows.needed(hop_ends))

    def _search(self, window: Window) -> Floats:
        """Rows of the breaths' indices, positions and depths."""
        values = waveform.filled(window.values)
        smooth = waveform.convolve(values, self._taps)
        peaks = waveform.crests(smooth, window.body)
        if not len(peaks):
            return np.empty((3, 0))
        reach = self._windows.samples(REACH_S)
        rows = around(smooth, peaks, reach, reach)
        depths = np.minimum(
            _fall(rows[:, reach], rows[:, reach - 1 :: -1]),  # of equal twins, the first counts
            _fall(np.nextafter(rows[:, reach], np.inf), rows[:, reach + 1 :]),
        )
        usual = self._usual(_swing(smooth, self._windows.samples(SWING_S)), peaks)
        noise = self._usual(np.abs(waveform.slopes(waveform.slopes(values))), peaks)
        kept = (depths > LEAST_DEPTH * usual) & ~(usual < OVER_NOISE * noise)
        indices = window.start + peaks
        return np.array([indices, indices + waveform.vertex(smooth, peaks), depths])[:, kept]

    def _usual(self, values: Floats, peaks: Indices) -> Floats:
        """The median around each peak. The zeros of a flat stretch say nothing."""
        before, after = map(self._windows.samples, (MEMORY_S, REACH_S - SWING_S / 2))
        rows = around(values, peaks, before, after)[:, ::3]
        return waveform.row_quantiles(np.where(rows == 0, np.nan, rows), 0.5)


def _swing(values: Floats, width: int) -> Floats:
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    return maximum_filter1d(values, width) - minimum_filter1d(values, width)


def _fall(heights: Floats, rows: Floats) -> Floats:
    """How far each row drops below its height before it first comes back to it."""
    passed = np.logical_or.accumulate(rows >= heights[:, None], axis=1)
    return heights - np.where(passed, np.inf, rows).min(axis=1)


def detect_breaths(samples: ArrayLike, rate: float) -> Indices:
    """Sample indices of the ends of inspiration in one respiration channel.

    `rate` is in Hz. Unit and offset do not matter. Flat and NaN stretches have no breaths.
    """
    detector = BreathDetector(rate)
    return np.concatenate([detector.push(samples).indices, detector.finish().indices])
