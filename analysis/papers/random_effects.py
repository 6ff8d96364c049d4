"""Pools subjects' figures by random effects (DerSimonian and Laird, 1986)."""

import math

import numpy as np

from acquisition.streams import Floats
from analysis.scoring.intervals import t_quantile
from analysis.scoring.metrics import from_counts

_STEP = 1e-5


def combine(values: Floats, variances: Floats) -> tuple[float, float]:
    """The pooled mean and its standard error."""
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    weights = 1 / variances
    heterogeneity = weights @ (values - np.average(values, weights=weights)) ** 2
    between = (heterogeneity - len(values) + 1) / (
        weights.sum() - weights @ weights / weights.sum()
    )
    weights = 1 / (variances + max(between, 0.0))
    return float(np.average(values, weights=weights)), math.sqrt(1 / weights.sum())


def pool(counts: Floats, metric: str) -> tuple[float, float, float]:
    """A metric and its 95% interval from each subject's counts, as in `metrics.cells`.

    A subject's variance is taken at the whole study's sensitivity and specificity. At their own,
    a subject with no error would have none, and would outweigh all the others.
    """
    values = from_counts(counts)[metric]
    counts, values = counts[np.isfinite(values)], values[np.isfinite(values)]
    sizes = np.maximum(np.column_stack([counts[:, :2].sum(1), counts[:, 2:].sum(1)]), 1)
    rates = (counts[:, [0, 3]].sum(0) + 0.5) / (sizes.sum(0) + 1)

    def at(shift: Floats) -> Floats:
        (tp, tn), (positives, negatives) = (sizes * (rates + shift)).T, sizes.T
        return from_counts(np.column_stack([tp, positives - tp, negatives - tn, tn]))[metric]

    slopes = np.column_stack(
        [(at(shift) - at(-shift)) / (2 * _STEP) for shift in np.eye(2) * _STEP]
    )
    mean, error = combine(values, (slopes**2 * rates * (1 - rates) / sizes).sum(1))
    half = t_quantile(len(values)) * error if len(values) > 1 else math.nan
    lowest = -1.0 if metric == "kappa" else 0.0
    return mean, float(np.maximum(mean - half, lowest)), float(np.minimum(mean + half, 1.0))
