"""Heartbeats from an ECG or a pulse wave, as the samples arrive.

`candidates` finds the bursts that could be a beat, `levels` follows how large beats and noise are,
`rhythm` chooses among the bursts, and `shape` marks each beat's peak. A beat is reported less than
2 s after it: a hop, the rhythm's lag and the filters' margin.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from acquisition.errors import InputError
from acquisition.streams import Floats
from analysis.beats import candidates, rhythm
from analysis.beats.levels import Levels
from analysis.beats.shape import Shape
from analysis.waveform import BATCH, Indices, Window, Windows, checked_rate, one_channel

HOP_S = 0.25
DELAY_S = 2.0


class Beats(NamedTuple):
    positions: Floats  # in samples since the first, with a fraction
    likeness: Floats  # correlation of each beat's shape with the usual beat's
    clarity: Floats  # its height over the noise's
    settled: Floats  # how many samples it took to be sure of it

    @property
    def indices(self) -> Indices:
        return np.rint(self.positions).astype(np.int64)


class BeatDetector:
    """Find R peaks (`kind="ecg"`) or pulse peaks (`"ppg"`) in one channel of any unit."""

    def __init__(self, rate_hz: float, kind: str = "ecg") -> None:
        if kind not in candidates.WAVES:
            raise InputError(f"Cannot find beats in a {kind!r} channel. Use 'ecg' or 'ppg'.")
        wave = candidates.WAVES[kind]
        rate_hz = checked_rate(rate_hz, wave.LOWEST_HZ, "beats")
        self._windows = Windows(rate_hz, wave.WORKING_HZ, HOP_S, wave.MARGIN_S, wave.MARGIN_S)
        self._wave = wave(self._windows.rate_hz)
        self._levels = Levels(self._windows.hop)
        self._rhythm = rhythm.Rhythm(self._windows.rate_hz, self._windows.hop)
        self._shape = Shape()

    def push(self, samples: ArrayLike) -> Beats:
        """The beats that these samples settle."""
        values = one_channel(samples)
        found = []
        for start in range(0, len(values), BATCH):
            found += self._mark(self._search(self._windows.push(values[start : start + BATCH])))
        return self._collect(found)

    def finish(self) -> Beats:
        """The beats still open when the signal ends."""
        chosen = self._search(self._windows.finish()) + self._rhythm.finish()
        return self._collect(self._mark(chosen))

    def _search(self, window: Window | None) -> list[rhythm.Chosen]:
        if window is None:
            return []
        envelope = self._wave.envelope(window.values)
        tops, floors = self._levels.push(envelope[window.body])
        least = np.repeat(rhythm.least_height(tops, floors), self._windows.hop)
        return self._rhythm.push(candidates.find(self._wave, window, envelope, least), tops, floors)

    def _mark(self, chosen: list[rhythm.Chosen]) -> list[tuple[float, ...]]:
        return [
            (*self._shape.mark(beat), beat.height / max(floor, 1e-3 * beat.height), end)
            for beat, floor, end in chosen
        ]

    def _collect(self, found: list[tuple[float, ...]]) -> Beats:
        positions, likeness, clarity, ends = np.array(found).reshape(-1, 4).T
        windows = self._windows
        return Beats(windows.position(positions), likeness, clarity, windows.needed(ends))


def detect_beats(samples: ArrayLike, rate: float, kind: str = "ecg") -> Indices:
    """Sample indices of the R peaks in one ECG channel, or of the pulse peaks if `kind="ppg"`.

    `rate` is in Hz. Unit, offset and the ECG's polarity do not matter. Flat and NaN stretches
    have no beats.
    """
    detector = BeatDetector(rate, kind)
    return np.concatenate([detector.push(samples).indices, detector.finish().indices])
