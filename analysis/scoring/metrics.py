"""The metrics of one state against `normal`. One that cannot be computed is NaN, never 0."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from acquisition.streams import Floats

METRICS = ("sensitivity", "specificity", "balanced_accuracy", "f1", "gmean", "kappa", "auc")
Flags = NDArray[np.bool_]
Groups = NDArray[np.intp]  # numbered from 0, with none missing


def is_alarm(states: ArrayLike) -> Flags:
    """Every decided state but `normal` is an alarm, whichever target it is scored on."""
    return (
        ~pd.Series(np.asarray(states, object), dtype=object).isin(("normal", "unknown")).to_numpy()
    )


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    below = np.asarray(below, float)
    return np.asarray(above, float) / np.where(below > 0, below, np.nan)


def cells(truth: Flags, alarm: Flags) -> Floats:
    """One row per epoch, with a 1 under true positive, false negative, false or true negative."""
    flags = [truth & alarm, truth & ~alarm, ~truth & alarm, ~truth & ~alarm]
    return np.column_stack(flags).astype(np.float64)


def from_counts(counts: ArrayLike) -> dict[str, Floats]:
    """All but AUC, from counts whose last axis is as in `cells`."""
    tp, fn, fp, tn = np.moveaxis(np.asarray(counts, float), -1, 0)
    sensitivity, specificity = ratio(tp, tp + fn), ratio(tn, tn + fp)
    both = np.where((tp + fn > 0) & (tn + fp > 0), 1.0, np.nan)
    return {
        "sensitivity": sensitivity,
        "specificity": specificity,
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "f1": both * ratio(2 * tp, 2 * tp + fp + fn),
        "gmean": np.sqrt(sensitivity * specificity),
        "kappa": both
        * ratio(2 * (tp * tn - fn * fp), (tp + fp) * (fp + tn) + (tp + fn) * (fn + tn)),
    }


def _below(others: Floats, scores: Floats) -> Floats:
    """How many of the others lie below each score, a tie counting half."""
    others = np.sort(others)
    return (np.searchsorted(others, scores, "left") + np.searchsorted(others, scores, "right")) / 2


def auc(truth: Flags, scores: Floats) -> float:
    """The Mann–Whitney statistic, over the epochs that have a score."""
    known = ~np.isnan(scores)
    positive, negative = scores[truth & known], scores[~truth & known]
    return float(ratio(_below(negative, positive).sum(), len(positive) * len(negative)))


def auc_without_each(truth: Flags, scores: Floats, groups: Groups) -> Floats:
    """The AUC with each group left out in turn, without ranking everything again."""
    known = ~np.isnan(scores)
    positive, negative = scores[truth & known], scores[~truth & known]
    of_positive, of_negative = groups[truth & known], groups[~truth & known]
    wins, losses = _below(negative, positive), len(positive) - _below(positive, negative)
    values = []
    for group in range(groups.max(initial=-1) + 1):
        p, n = of_positive == group, of_negative == group
        inside = _below(negative[n], positive[p]).sum()
        left = wins.sum() - wins[p].sum() - losses[n].sum() + inside
        values.append(ratio(left, (~p).sum() * (~n).sum()))
    return np.array(values)


def roc(truth: Flags, scores: Floats) -> tuple[Floats, Floats]:
    """False and true positive rates at every threshold, from (0, 0) to (1, 1)."""
    known = ~np.isnan(scores)
    thresholds = np.unique(scores[known])[::-1]

    def rate(chosen: Floats) -> Floats:
        above = len(chosen) - np.searchsorted(np.sort(chosen), thresholds)
        return ratio(np.r_[0, above], len(chosen))

    return rate(scores[~truth & known]), rate(scores[truth & known])


def confusion(labels: ArrayLike, states: ArrayLike, order: Sequence[str]) -> pd.DataFrame:
    """Epochs by label (rows) and decision (columns), as far as either occurs."""
    table = pd.crosstab(np.asarray(labels), np.asarray(states))
    rows = [state for state in order if state in table.index]
    columns = [state for state in order if state in table.columns or state in rows]
    return table.reindex(index=rows, columns=columns, fill_value=0).rename_axis(
        index=None, columns=None
    )
