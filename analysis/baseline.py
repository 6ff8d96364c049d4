"""Compares a feature with the subject's own baseline, without looking ahead."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from acquisition.streams import Floats
from analysis.timeline import TICK_S, Timeline, overlap_s

MAD_TO_SD = 1.482602218505602


@dataclass(frozen=True)
class Level:
    """A feature's baseline. With too few usable rows it is NaN, and never known."""

    median: float = np.nan
    sd: float = np.nan  # robust, from the median absolute deviation
    known_s: float = np.inf


def level(
    timeline: Timeline, times: ArrayLike, values: ArrayLike, window_s: float, min_rows: int = 5
) -> Level:
    """The level of the rows whose trailing window lies in the baseline.

    Where a sensor gave fewer than `min_rows` there, the first usable rows on task stand in, as many
    as the baseline would have held, and the level is known only once they are complete.
    """
    times, values = np.asarray(times, float), np.asarray(values, float)
    count = np.searchsorted(times, timeline.baseline_end_s + TICK_S)
    early = times[:count]
    inside = overlap_s(timeline.baseline, early - window_s, early) >= window_s - 2 * TICK_S
    chosen = values[:count][inside & np.isfinite(values[:count])]
    known_s = timeline.baseline_end_s
    if len(chosen) < min_rows:
        on_task = overlap_s(timeline.on_task, times - window_s, times) >= window_s - 2 * TICK_S
        wanted = max(min_rows, int(inside.sum()))
        rows = np.flatnonzero(on_task & np.isfinite(values))[:wanted]
        if len(rows) < wanted:
            return Level()
        chosen, known_s = values[rows], max(known_s, float(times[rows[-1]]))
    median = float(np.median(chosen))
    return Level(median, MAD_TO_SD * float(np.median(np.abs(chosen - median))), known_s)


def standardise(
    timeline: Timeline,
    times: ArrayLike,
    values: ArrayLike,
    window_s: float,
    min_sd: float = 1e-9,
    min_rows: int = 5,
) -> Floats:
    """Robust SDs above the baseline's median; NaN until the baseline is complete."""
    base = level(timeline, times, values, window_s, min_rows)
    scores = (np.asarray(values, float) - base.median) / np.maximum(base.sd, min_sd)
    return np.where(np.asarray(times) >= base.known_s - TICK_S, scores, np.nan)


def centre(
    timeline: Timeline, times: Floats, values: Floats, window_s: float
) -> tuple[Floats, Floats]:
    """Each column less its baseline median, and each column's robust SD.

    The baseline's own rows are centred too, so they must not be shown before it is complete.
    """
    centred, sds = np.empty_like(values), np.empty(values.shape[1])
    for i, column in enumerate(values.T):
        base = level(timeline, times, column, window_s)
        in_time = base.known_s <= timeline.baseline_end_s
        centred[:, i] = np.where(in_time | (times >= base.known_s), column - base.median, np.nan)
        sds[i] = base.sd
    return centred, sds
