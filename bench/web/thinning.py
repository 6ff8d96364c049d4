"""Fewer points that draw the same trace."""

import numpy as np

from acquisition.streams import Floats

_SHORTEST_GAP_S = 0.05


def longest_step_s(rate_hz: float) -> float:
    """A longer step between two samples is drawn as a gap."""
    return max(2.5 / rate_hz, _SHORTEST_GAP_S) if rate_hz else 1.0


def thin(
    times: Floats, values: Floats, bin_s: float, step_s: float, before_s: float = np.inf
) -> tuple[Floats, Floats]:
    """Keep the lowest and the highest sample of each bin, so that no spike is lost.

    A NaN stands for each step longer than `step_s`, counting from a sample at `before_s`.
    """
    if not len(times):
        return times, values
    missing = ~np.isfinite(values)
    broken = (np.diff(times, prepend=before_s) > step_s) & ~missing
    bins = np.floor(times / bin_s)
    is_first = (np.diff(bins, prepend=np.nan) != 0) | broken | np.diff(missing, prepend=False)
    firsts = np.flatnonzero(is_first)
    by_value = np.lexsort((values, np.cumsum(is_first)))
    kept = np.union1d(by_value[firsts], by_value[np.append(firsts[1:], len(times)) - 1])
    places = np.searchsorted(kept, np.flatnonzero(broken))
    return (
        np.insert(times[kept], places, times[broken] - step_s / 2),
        np.insert(np.where(missing, np.nan, values)[kept], places, np.nan),
    )


def listed(values: Floats) -> list[float | None]:
    """Short in JSON, with null for NaN."""
    return [float(f"{value:.7g}") if value == value else None for value in values.tolist()]
