"""Trailing statistics of evenly spaced values, in which NaN means missing."""

import numpy as np
from scipy.signal import lfilter

from acquisition.streams import Floats


def trailing_sum(values: Floats, length: int) -> Floats:
    """Along the first axis, of up to `length` values."""
    totals = np.cumsum(values, axis=0, dtype=float)
    totals[length:] = totals[length:] - totals[:-length]
    return totals


def trailing_mean(values: Floats, length: int, at_least: int = 1) -> Floats:
    """The mean of those of the last `length` values that are known, if `at_least` are."""
    known = np.isfinite(values)
    counts = trailing_sum(known.astype(float), length)
    totals = trailing_sum(np.where(known, values, 0.0), length)
    return np.where(counts >= at_least, totals / np.maximum(counts, 1), np.nan)


class FadingMean:
    """An exponential mean of the known values; NaN while they carry under half of its weight."""

    def __init__(self, time_constant: float) -> None:
        self._keep = np.exp(-1 / time_constant)
        self._state: Floats | None = None

    def push(self, values: Floats) -> Floats:
        """The means at the next values, along the first axis."""
        known, keep = np.isfinite(values), self._keep
        if self._state is None:
            self._state = np.zeros((2, 1, *values.shape[1:]))
        (totals, weights), state = lfilter(
            [1 - keep], [1, -keep], [np.where(known, values, 0), known], axis=1, zi=self._state
        )
        self._state = state if len(values) else self._state
        return totals / np.where(weights >= 0.5, weights, np.nan)


def known_mean(values: Floats, axis: int = -1) -> Floats:
    """As np.nanmean, without its warning where nothing is known."""
    known = np.isfinite(values)
    counts = known.sum(axis)
    return np.where(
        counts > 0, np.where(known, values, 0).sum(axis) / np.maximum(counts, 1), np.nan
    )


def log(values: Floats) -> Floats:
    """The natural logarithm; NaN where there is none."""
    return np.log(np.where(values > 0, values, np.nan))


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The (start, stop) of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
