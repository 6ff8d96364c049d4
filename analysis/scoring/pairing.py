"""Which decision belongs to which labelled epoch."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.timeline import TICK_S


def pair(ends: ArrayLike, times: ArrayLike, step_s: float) -> NDArray[np.intp]:
    """The newest decision known at each epoch's end, or -1 where it is older than its step."""
    ends, times = np.asarray(ends, float), np.asarray(times, float)
    if not len(times):
        return np.full(len(ends), -1)
    newest = np.searchsorted(times, ends + TICK_S) - 1
    return np.where((newest >= 0) & (ends - times[newest] <= step_s + TICK_S), newest, -1)


def take(values: ArrayLike, rows: NDArray[np.intp], missing: object) -> NDArray:
    """The paired values, and `missing` at -1."""
    return np.append(np.asarray(values), [missing])[rows]
