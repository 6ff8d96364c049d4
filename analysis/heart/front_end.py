"""The ECG front end of Yu (2009): a mains notch and an adaptive baseline canceller."""

import math

import numpy as np
from scipy.signal import iirnotch, sosfilt

from acquisition.streams import Floats
from analysis.waveform import hold

_NOTCH_QUALITY = 30.0


def lms_step(corner_hz: float, rate_hz: float) -> float:
    """The step size μ that puts the canceller's pole at this frequency."""
    return 1 - math.exp(-2 * math.pi * corner_hz / rate_hz)


class FrontEnd:
    """With a reference input of 1, the paper's equations 4 to 6 are e = d − w, then w += μ·e.

    That is the filter (1 − z⁻¹) / (1 − (1 − μ)·z⁻¹), and it is run as one. Departures: the paper
    gives no μ, so it is set by a corner frequency; w starts at the first sample; and where the
    mains frequency is not known, both 50 and 60 Hz are notched.
    """

    def __init__(self, rate_hz: float, mains_hz: float | None, corner_hz: float) -> None:
        hums_hz = [hz for hz in ([mains_hz] if mains_hz else [50, 60]) if hz < rate_hz / 2]
        notches = [np.concatenate(iirnotch(hz, _NOTCH_QUALITY, rate_hz)) for hz in hums_hz]
        canceller = [1, -1, 0, 1, lms_step(corner_hz, rate_hz) - 1, 0]
        self._sos = np.array([canceller, *notches])
        self._state = np.zeros((len(self._sos), 2))
        self._first = self._last = math.nan

    def push(self, values: Floats) -> Floats:
        """A sample that is not finite counts as the one before it."""
        if not len(values):
            return values
        if math.isnan(self._first):
            finite = values[np.isfinite(values)]
            if not len(finite):
                return np.zeros(len(values))
            self._first = self._last = finite[0]
        values = hold(values, self._last)
        self._last = values[-1]
        cleaned, self._state = sosfilt(self._sos, values - self._first, zi=self._state)
        return cleaned
