"""Any `eye` channel, in any unit and at any rate, as openness: 0 shut, 1 open, NaN not seen."""

import numpy as np

from acquisition.streams import Floats
from analysis.extractor import before

TICK_HZ = 50.0
_MEDIAN_LAGS_S = np.array([[0.0], [0.015], [0.03]])  # takes out spikes, and keeps a video frame
_OPEN_PERCENTILE = 90  # an eye that is shut most of the time still shows how wide it opens
_FRAME_STANDS_S = 0.25
_NOISY_S = 20.0


class Ticker:
    """Samples at any times in, values on a regular grid out. A gap is NaN."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._stands_s = max(2.5 / rate_hz, 0.1) if rate_hz else _FRAME_STANDS_S
        self._times, self._values = np.array([-np.inf]), np.full((1, channels), np.nan)

    def push(self, times: Floats, values: Floats) -> None:
        self._times = np.concatenate([self._times, times])
        self._values = np.concatenate([self._values, np.where(np.isfinite(values), values, np.nan)])

    def take(self, until_s: float, count: int) -> Floats:
        """The `count` ticks that end at `until_s`. What came before them is forgotten."""
        moments_s = until_s - np.arange(count)[::-1] / TICK_HZ - _MEDIAN_LAGS_S
        newest = before(self._times, moments_s) - 1
        fresh = moments_s - self._times[newest] <= self._stands_s
        held = np.where(fresh[..., None], self._values[newest], np.nan)
        self._times, self._values = self._times[newest[-1, -1] :], self._values[newest[-1, -1] :]
        return np.sort(held, axis=0)[1]


class Levels:
    """What one channel reads with the eye open, learnt from its first minutes and then fixed.

    Fixed, since a level that followed the signal would sink with drooping lids.
    """

    def __init__(self, learn_s: float) -> None:
        self._wanted = round(learn_s * TICK_HZ)
        self._seen = np.empty(0)
        self._last = np.nan
        self._moving = 0  # ticks since it last held still
        self.noisy = False  # a real sensor is; a simulated or a coarse one may not be
        self.open = self.lowest = np.nan

    def learn(self, ticks: Floats) -> None:
        ticks = ticks[~np.isnan(ticks)]
        if not len(ticks) or len(self._seen) >= self._wanted:
            return
        moves = np.ptp(ticks) > 0 or abs(ticks[0] - self._last) > 0  # a stuck sensor shows nothing
        self._last = ticks[-1]
        self._moving = self._moving + len(ticks) if moves else 0
        self.noisy |= self._moving >= _NOISY_S * TICK_HZ
        if moves:
            self._seen = np.concatenate([self._seen, ticks])
            self.open, self.lowest = np.percentile(self._seen, [_OPEN_PERCENTILE, 0])


def mean_of_seen(values: Floats) -> Floats:
    """Across the eyes: one that is not seen leaves the other."""
    seen = ~np.isnan(values)
    count = seen.sum(axis=1)
    return np.where(seen, values, 0.0).sum(axis=1) / np.where(count, count, np.nan)
