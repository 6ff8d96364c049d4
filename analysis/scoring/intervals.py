"""95% intervals that take the subject, not the epoch, as the independent unit.

The standard error is a jackknife that leaves out one subject at a time, with Student's t on the
number of subjects. A bootstrap would be too narrow for the handful that a study has.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from acquisition.streams import Floats
from analysis.scoring.metrics import Flags, Groups

Interval = tuple[float, float]
NONE = (math.nan, math.nan)
_STRETCHES = 10


def t_quantile(count: int) -> float:
    return float(stdtrit(count - 1, 0.975))


def units(subjects: ArrayLike, minutes: ArrayLike, truth: Flags) -> Groups:
    """What the jackknife leaves out: subjects, or stretches of time where there is only one.

    A stretch holds whole minutes of either class, so that no class goes missing with it.
    """
    names, groups = np.unique(np.asarray(subjects), return_inverse=True)
    if len(names) != 1:
        return groups
    classes = [chosen for chosen in (truth, ~truth) if chosen.any()]
    ranks = [np.unique(np.asarray(minutes)[chosen], return_inverse=True)[1] for chosen in classes]
    count = min(_STRETCHES, *(rank.max() + 1 for rank in ranks))
    for chosen, rank in zip(classes, ranks, strict=True):
        groups[chosen] = rank * count // (rank.max() + 1)
    return groups


def jackknife_variance(without_each: Floats) -> float:
    """NaN where there is one unit, or where the figure rests on one."""
    count = len(without_each)
    return float((count - 1) * without_each.var()) if count > 1 else math.nan


def symmetric(value: float, without_each: Floats) -> Interval:
    variance = jackknife_variance(without_each)
    if math.isnan(variance):
        return NONE
    half = t_quantile(len(without_each)) * math.sqrt(variance)
    return value - half, value + half


def bounded(value: float, without_each: Floats, epochs: int, minutes: int) -> Interval:
    """For a figure between 0 and 1: Wilson's interval at the sample size that the jackknife shows.

    That size is at most the number of epochs. Where every unit gives the same figure, as with no
    error at all, the jackknife shows nothing, and each minute counts as one observation.
    """
    variance = jackknife_variance(without_each)
    if math.isnan(variance) or math.isnan(value):
        return NONE
    spread = value * (1 - value)
    size = min(spread / variance, epochs) if min(variance, spread) > 1e-20 else minutes
    z2 = t_quantile(len(without_each)) ** 2
    centre = value + z2 / (2 * size)
    half = math.sqrt(z2 * spread / size + (z2 / (2 * size)) ** 2)
    low, high = ((centre + sign * half) / (1 + z2 / size) for sign in (-1, 1))
    return max(0.0, min(low, value)), min(1.0, max(high, value))
