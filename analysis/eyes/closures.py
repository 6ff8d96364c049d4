"""Blinks and long closures in a stretch of openness."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from analysis.eyes.openness import TICK_HZ

HALF = 0.5
_RELEASE = 0.1  # how far the lid must rise above a level to end a dip; noise does not
_BRIDGE_S = 0.5  # trackers often lose a shut eye for a moment
_BRIEF_S, _SLOWEST_BLINK_S = 0.5, 2.0


@dataclass(frozen=True)
class Dips:
    """Stretches at or under a level. Time in which the eye was not seen is no part of them."""

    ticks: NDArray[np.intp]  # every tick at or under the level
    starts: NDArray[np.intp]  # where in `ticks` each dip begins
    counts: NDArray[np.intp]

    @classmethod
    def under(cls, level: float, openness: Floats) -> "Dips":
        ticks = np.flatnonzero(openness <= level)
        risen = np.cumsum(openness > level + _RELEASE)[ticks]
        apart = np.diff(ticks, prepend=-len(openness)) > _BRIDGE_S * TICK_HZ
        starts = np.flatnonzero((np.diff(risen, prepend=-1) > 0) | apart)
        return cls(ticks, starts, np.diff(starts, append=len(ticks)))


def closed_ticks(openness: Floats, shut: float, blink_s: float) -> NDArray[np.intp]:
    """The ticks at which the eye is shut, but for those of blinks."""
    dips = Dips.under(shut, openness)
    return dips.ticks[np.repeat(dips.counts >= blink_s * TICK_HZ, dips.counts)]


def blinks(openness: Floats, shut: float) -> tuple[NDArray[np.intp], Floats]:
    """The first tick of each finished blink, and how long the eye was at least half closed.

    A brief dip past half way is a blink. A slow one is only if the eye shuts: else it is a squint.
    """
    dips = Dips.under(HALF, openness)
    if not len(dips.ticks):
        return dips.ticks, np.empty(0)
    onsets, durations_s = dips.ticks[dips.starts], dips.counts / TICK_HZ
    shuts = np.minimum.reduceat(openness[dips.ticks], dips.starts) <= shut
    open_at = np.flatnonzero(openness > HALF + _RELEASE)
    whole = (onsets > open_at[0]) & (onsets < open_at[-1]) if len(open_at) else False
    chosen = whole & (durations_s < np.where(shuts, _SLOWEST_BLINK_S, _BRIEF_S))
    return onsets[chosen], durations_s[chosen]
