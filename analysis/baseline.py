"""Compares a feature with the subject's own baseline, without looking ahead."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from acquisition.streams import Floats
from analysis.timeline import TICK_S, Timeline, overlap_s

MAD_TO_SD = 1.482602218505602
MIN_ROWS = 5


@dataclass(frozen=True)
class Level:
    """A feature's baseline. With too few usable rows it is NaN, and never known."""

    median: float = np.nan
    sd: float = np.nan  # robust, from the median absolute deviation
    known_s: float = np.inf


def level(timeline: Timeline, times: ArrayLike, values: ArrayLike, window_s: float) -> Level:
    """The level of the rows whose trailing window lies in the baseline.

    Where a sensor gave fewer than MIN_ROWS there, the first usable rows on task stand in, as many
    as the baseline would have held, and the level is known only once they are complete.
    """
    times, values = np.asarray(times, float), np.asarray(values, float)
    count = np.searchsorted(times, timeline.baseline_end_s + TICK_S)
    early = times[:count]
    inside = overlap_s(timeline.baseline, early - window_s, early) >= window_s - 2 * TICK_S
    chosen = values[:count][inside & np.isfinite(values[:count])]
    known_s = timeline.baseline_end_s
    if len(chosen) < MIN_ROWS:
        on_task = overlap_s(timeline.on_task, times - window_s, times) >= window_s - 2 * TICK_S
        wanted = max(MIN_ROWS, int(inside.sum()))
        rows = np.flatnonzero(on_task & np.isfinite(values))[:wanted]
        if len(rows) < wanted:
            return Level()
        chosen, known_s = values[rows], max(known_s, float(times[rows[-1]]))
    median = float(np.median(chosen))
    return Level(median, MAD_TO_SD * float(np.median(np.abs(chosen - median))), known_s)


class Levels:
    """The level of each column of a table whose rows come in batches, and rows against it.

    The first batch must hold all of the baseline that there will be. A level is found once, so a
    later batch costs no more for the rows before it.
    """

    def __init__(self, timeline: Timeline, window_s: float) -> None:
        self._timeline, self._window_s = timeline, window_s
        self._found = np.empty((0, 3))  # as a Level, for each column
        self._waiting: dict[int, tuple[Floats, Floats]] = {}  # rows of columns with no level yet

    def centre(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each column less its baseline median, and each column's robust SD.

        The baseline's own rows are centred too, so they must not be shown before it is complete.
        """
        medians, sds, known_s = self._learn(times, values)
        in_time = known_s <= self._timeline.baseline_end_s
        return np.where(in_time | (times[:, None] >= known_s), values - medians, np.nan), sds

    def standardise(self, times: ArrayLike, values: ArrayLike, min_sd: float = 1e-9) -> Floats:
        """One column in robust SDs above its median; NaN until the baseline is complete."""
        times, values = np.asarray(times, float), np.asarray(values, float)
        median, sd, known_s = self._learn(times, values[:, None])
        scores = (values - median) / np.maximum(sd, min_sd)
        return np.where(times >= known_s - TICK_S, scores, np.nan)

    def _learn(self, times: Floats, values: Floats) -> Floats:
        if not len(self._found):
            self._found = np.empty((values.shape[1], 3))
            for i, column in enumerate(values.T):
                self._try(i, times, column)
            return self._found.T
        usable = np.isfinite(values)
        for i in np.flatnonzero(usable.any(axis=0) & np.isnan(self._found[:, 0])).tolist():
            old_times, old = self._waiting.pop(i)
            new = usable[:, i]
            self._try(i, np.append(old_times, times[new]), np.append(old, values[new, i]))
        return self._found.T

    def _try(self, i: int, times: Floats, column: Floats) -> None:
        found = level(self._timeline, times, column, self._window_s)
        self._found[i] = found.median, found.sd, found.known_s
        if np.isnan(found.median):
            self._waiting[i] = (times, column)
