"""How large beats and noise are just now."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.streams import Floats
from analysis.waveform import row_quantiles

# In hops of a quarter of a second.
BEAT_HOPS = 8  # long enough to hold a beat
TOP_HOPS = 40
FLOOR_HOPS = 11  # when a burst is judged, it lies in the middle of these

QUIET_SHARE = 0.2  # of a hop: even a fast heart leaves this much between its beats


class Trailing:
    """Each new value with those just before it, as a row."""

    def __init__(self, length: int) -> None:
        self._kept = np.full(length - 1, np.nan)

    def push(self, values: Floats) -> Floats:
        joined = np.concatenate([self._kept, values])
        self._kept = joined[len(values) :]
        return sliding_window_view(joined, len(self._kept) + 1)


class Levels:
    """Running medians of the envelope: `top` at the beats, `floor` between them.

    They do not depend on which bursts were taken for beats. So neither a spike nor a wrong
    decision can raise the threshold for long, which is how adaptive thresholds go deaf.
    """

    def __init__(self, hop: int) -> None:
        self._hop = hop
        self._highest = Trailing(BEAT_HOPS)
        self._tops = Trailing(TOP_HOPS)
        self._floors = Trailing(FLOOR_HOPS)

    def push(self, envelope: Floats) -> tuple[Floats, Floats]:
        """Both levels at the end of each hop; NaN where the signal has been flat."""
        hops = np.sort(envelope.reshape(-1, self._hop), axis=1)
        highest = np.where(hops[:, -1] > 0, hops[:, -1], np.nan)
        quiet = np.where(hops[:, -1] > 0, hops[:, int(QUIET_SHARE * self._hop)], np.nan)
        recent = self._highest.push(highest)
        beats = np.fmax.reduce(recent, axis=1)
        # Just after a start, the highest so far may be a P or T wave: it counts only meanwhile.
        settled = np.where(np.isnan(recent[:, 0]) | np.isnan(highest), np.nan, beats)
        tops = row_quantiles(self._tops.push(settled), 0.5)
        floors = row_quantiles(self._floors.push(quiet), 0.5)
        return np.where(np.isnan(tops), beats, tops), floors
