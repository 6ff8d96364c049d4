"""Turns paired epochs into the figures of one row of `scores.csv`.

The epochs are a table of subject, minute (a number unique to the session's minute), truth, score
and state; with time_on_task_s and clock_score where they are compared with the clock.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from analysis.scoring import intervals, metrics
from analysis.scoring.metrics import METRICS


def measure(epochs: pd.DataFrame, target: str) -> dict[str, Any]:
    """Counts, metrics with their intervals, and the `reason` for whatever is empty."""
    decided = epochs[epochs["state"] != "unknown"]
    truth, scores = decided["truth"].to_numpy(bool), decided["score"].to_numpy(float)
    minutes = decided["minute"].to_numpy()
    groups = intervals.units(decided["subject"], minutes, truth)
    cells = metrics.cells(truth, metrics.is_alarm(decided["state"]))
    by_group = np.column_stack([np.bincount(groups, column) for column in cells.T])
    values: dict[str, Any] = {
        **metrics.from_counts(cells.sum(0)),
        "auc": metrics.auc(truth, scores),
    }
    without = metrics.from_counts(cells.sum(0) - by_group)
    without["auc"] = metrics.auc_without_each(truth, scores, groups)

    row: dict[str, Any] = {
        "subjects": epochs["subject"].nunique(),
        "epochs": len(epochs),
        "coverage": float(metrics.ratio(len(decided), len(epochs))),
        "positives": int(truth.sum()),
        "negatives": int((~truth).sum()),
    }
    rarer, every = min(truth, ~truth, key=np.sum), np.ones(len(truth), bool)
    for name in METRICS:
        basis = {"sensitivity": truth, "specificity": ~truth, "kappa": every}.get(name, rarer)
        low = -1.0 if name == "kappa" else 0.0
        value, left_out = (float(values[name]) - low) / (1 - low), (without[name] - low) / (1 - low)
        most = basis.sum() if name in ("sensitivity", "specificity") else len(truth)
        ends = intervals.bounded(value, left_out, most, len(np.unique(minutes[basis])))
        row[name] = float(values[name])
        row[f"{name}_low"], row[f"{name}_high"] = (low + (1 - low) * end for end in ends)
    row["reason"] = _reason(epochs, row, target)
    return row


def _reason(epochs: pd.DataFrame, row: dict[str, Any], target: str) -> str:
    for name, side, count in ((target, True, "positives"), ("normal", False, "negatives")):
        if not (epochs["truth"] == side).any():
            return f"no scored epoch is labelled {name}"
        if not row["positives"] + row["negatives"]:
            return "the detector decided no scored epoch"
        if not row[count]:
            return f"the detector decided no epoch labelled {name}"
    if math.isnan(row["auc"]):
        return "no AUC: the detector gives states without scores"
    if math.isnan(row["auc_low"]):
        unit = "subject" if row["subjects"] > 1 else "minute"
        return f"no interval: one {unit} has all the decided epochs of a class"
    return ""


def against_clock(epochs: pd.DataFrame, follows_time: bool) -> dict[str, Any]:
    """Compare AUCs on the epochs that the detector decided.

    The rival is the best of time on task, rising or falling, and the stretches that `clock` learnt
    from other subjects. So it is never below chance, which anything would beat.
    """
    decided = epochs[(epochs["state"] != "unknown") & epochs["score"].notna()]
    truth, scores = decided["truth"].to_numpy(bool), decided["score"].to_numpy(float)
    if truth.all() or not truth.any():
        return {}
    on_task, fitted = (decided[name].to_numpy(float) for name in ("time_on_task_s", "clock_score"))
    rivals = [on_task, -on_task, *([] if np.isnan(fitted).any() else [fitted])]
    rival = max(rivals, key=lambda clock: metrics.auc(truth, clock))
    groups = intervals.units(decided["subject"], decided["minute"], truth)
    clock_auc = metrics.auc(truth, rival)
    gain = metrics.auc(truth, scores) - clock_auc
    ours, theirs = (metrics.auc_without_each(truth, x, groups) for x in (scores, rival))
    low, high = intervals.symmetric(gain, ours - theirs)
    shown = low > 0 and decided["subject"].nunique() > 1 and not follows_time
    return {
        "clock_auc": clock_auc,
        "auc_gain": gain,
        "auc_gain_low": float(np.maximum(low, -1.0)),
        "auc_gain_high": float(np.minimum(high, 1.0)),
        "beats_clock": "yes" if shown else "unclear" if gain > 0 else "no",
    }
