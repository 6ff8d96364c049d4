"""The bursts in an ECG or a pulse wave that could be a beat."""

from typing import NamedTuple

import numpy as np

from acquisition.streams import Floats
from analysis.waveform import (
    Indices,
    Window,
    around,
    convolve,
    crests,
    filled,
    low_pass,
    slopes,
    taper,
    vertex,
)

APART_S = 0.1  # a burst is the highest point of the envelope this far either way
EDGE_S = 0.025  # hum that starts or stops with the recording makes a burst there
SHAPE_S = 0.1  # beats are compared this far either way
QRS_BAND_HZ = (8.0, 25.0)
QRS_S = 0.11
_TINY = 1e-300


class Candidate(NamedTuple):
    at: int  # the index of the envelope's peak, at the working rate
    height: float
    pitch: float  # how fast the wave turns there, whatever its size
    crest: float  # where the wave is highest, with a fraction
    trough: float
    lean: float  # from -1 (only a trough) to 1 (only a crest)
    crest_shape: Floats  # the wave around each, at unit length
    trough_shape: Floats


class Qrs:
    """The band lies above T waves and most electrode motion, and below most muscle noise."""

    LOWEST_HZ = 50.0
    WORKING_HZ = 180.0
    MARGIN_S = 0.35  # the reach of the filters and of the searches around a burst

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        low, high = (low_pass(edge_hz, 0.25, rate_hz) for edge_hz in QRS_BAND_HZ)
        self._band = np.cumsum(high - low)[:-1]  # for slopes, so that a flat line gives exactly 0
        self._smooth = taper(QRS_S, rate_hz)
        baseline, quiet = low_pass(3.0, 0.3, rate_hz), low_pass(30.0, 0.12, rate_hz)
        self._outline = np.pad(quiet, (len(baseline) - len(quiet)) // 2) - baseline

    def envelope(self, values: Floats) -> Floats:
        return np.sqrt(convolve(convolve(slopes(values), self._band) ** 2, self._smooth))

    def outline(self, values: Floats) -> Floats:
        """The wave without noise and baseline, and without delay."""
        return convolve(values, self._outline)

    def peaks(self, outline: Floats, bursts: Indices) -> tuple[Indices, Indices]:
        reach = round(QRS_S / 2 * self.rate_hz)
        rows = around(outline, bursts, reach, reach)
        return bursts - reach + rows.argmax(axis=1), bursts - reach + rows.argmin(axis=1)


class Pulse:
    """A pulse rises faster than its dicrotic wave, and peaks soon after its steepest point."""

    LOWEST_HZ = 15.0
    WORKING_HZ = 60.0
    MARGIN_S = 0.45

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._smooth = low_pass(6.0, 0.3, rate_hz)

    def envelope(self, values: Floats) -> Floats:
        return np.maximum(convolve(slopes(values), self._smooth), 0.0) ** 2

    def outline(self, values: Floats) -> Floats:
        return convolve(values, self._smooth)

    def peaks(self, outline: Floats, bursts: Indices) -> tuple[Indices, Indices]:
        highs = bursts + around(outline, bursts, 0, int(0.2 * self.rate_hz)).argmax(axis=1)
        return highs, highs


WAVES: dict[str, type[Qrs] | type[Pulse]] = {"ecg": Qrs, "ppg": Pulse}


def find(wave: Qrs | Pulse, window: Window, envelope: Floats, least: Floats) -> list[Candidate]:
    """The peaks of the envelope in the window's body that are higher than `least`."""
    bursts = _bursts(envelope, window.body, least, round(APART_S * wave.rate_hz))
    edge = round(EDGE_S * wave.rate_hz)
    bursts = bursts[np.isfinite(window.values[bursts - edge] + window.values[bursts + edge])]
    if not len(bursts):
        return []
    outline = wave.outline(filled(window.values))
    highs, lows = wave.peaks(outline, bursts)
    up, down = np.maximum(outline[highs], 0), np.maximum(-outline[lows], 0)
    reach = int(SHAPE_S * wave.rate_hz)
    columns = (
        (window.start + bursts).tolist(),
        envelope[bursts].tolist(),
        _pitches(outline, bursts, reach * 2 // 3).tolist(),
        (window.start + highs + vertex(outline, highs)).tolist(),
        (window.start + lows + vertex(outline, lows)).tolist(),
        ((up - down) / np.maximum(up + down, _TINY)).tolist(),
        _shapes(outline, highs, reach),
        _shapes(outline, lows, reach),
    )
    return list(map(Candidate, *columns))


def _bursts(envelope: Floats, body: slice, least: Floats, apart: int) -> Indices:
    peaks = crests(envelope, body)
    peaks = peaks[envelope[peaks] > least[peaks - body.start]]
    return peaks[around(envelope, peaks, apart, apart).argmax(axis=1) == apart]


def _pitches(outline: Floats, bursts: Indices, reach: int) -> Floats:
    rows = around(outline, bursts, reach, reach)
    bend, slope = ((np.diff(rows, order) ** 2).sum(axis=1) for order in (2, 1))
    return np.sqrt(bend / np.maximum(slope, _TINY))


def _shapes(outline: Floats, peaks: Indices, reach: int) -> Floats:
    rows = around(outline, peaks, reach, reach)
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.sqrt((rows**2).sum(axis=1, keepdims=True)), _TINY)
