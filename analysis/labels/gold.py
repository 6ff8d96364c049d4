"""`gold`: a ballot of observers, PERCLOS and EEG, after Rodríguez-Ibáñez et al. (2011).

Departures: their θ ratio counts vertex waves that clinicians checked; here it counts the minute's
2 s epochs of high θ power. Where one of the three voters is missing, the other two must agree.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from acquisition.streams import Floats
from analysis.baseline import level
from analysis.engine import Analysis, Unavailable
from analysis.labels.epochs import EPOCH_S, Labels, epochs
from analysis.labels.observers import majority, observer_labels
from analysis.method import States, grade
from analysis.ratings import MINUTE_S
from analysis.timeline import TICK_S, Timeline

PERCLOS_LIMITS = (0.24, 0.45)
THETA_LIMITS = (1.92, 8.22)
THETA_SDS = 3.0
_SCALE = ("normal", "fatigued", "drowsy")


def gold_labels(analysis: Analysis) -> Labels:
    ends = analysis.timeline.grid(MINUTE_S, analysis.timeline.end_s)
    votes: dict[str, States] = {}
    missing: list[str] = []
    for name, voter in (("observers", _observers), ("PERCLOS", _eyes), ("EEG", _theta)):
        if len(missing) > 1:
            break
        try:
            votes[name] = voter(analysis, ends)
        except Unavailable:
            missing.append(name)
    if len(missing) > 1:
        raise Unavailable("it needs two of observers' ratings, an eye channel and EEG")
    table = pd.DataFrame(votes, index=ends, dtype=object)
    labels = [ballot(row) for row in table.to_numpy().tolist()]
    notes = [f"With no {name}, a minute is labelled where the other two agree." for name in missing]
    return Labels(epochs(analysis.timeline, ends, MINUTE_S, labels), notes, table)


def ballot(votes: Sequence[str]) -> str:
    cast = [vote for vote in votes if vote in _SCALE]
    if len(set(cast)) == 3:
        return "fatigued"
    return majority(cast) if len(cast) > 1 else "unknown"


def theta_ratio(timeline: Timeline, times: ArrayLike, log_theta: ArrayLike, ends: Floats) -> Floats:
    """High-θ epochs per minute; NaN where over half of the minute's epochs were rejected."""
    times, log_theta = np.asarray(times, float), np.asarray(log_theta, float)
    base = level(timeline, times, log_theta, EPOCH_S)
    edges = np.searchsorted(times, np.stack([ends - MINUTE_S, ends]) + TICK_S)
    excess = log_theta - (base.median + THETA_SDS * base.sd)
    high, usable = (
        np.diff(np.r_[0, np.cumsum(flags)][edges], axis=0)[0]
        for flags in (excess > 0, np.isfinite(excess))
    )
    return np.where(usable >= MINUTE_S / EPOCH_S / 2, high, np.nan)


def _observers(analysis: Analysis, ends: Floats) -> States:
    return observer_labels(analysis).epochs["label"].to_numpy()


def _eyes(analysis: Analysis, ends: Floats) -> States:
    frame = analysis.detect("perclos").frame
    perclos = frame.set_index(frame["time"].round(3))["score"].reindex(ends.round(3))
    return grade(perclos, PERCLOS_LIMITS[1], PERCLOS_LIMITS[0])


def _theta(analysis: Analysis, ends: Floats) -> States:
    from analysis.detectors.eeg_bands import EegBands

    bands = analysis.features(EegBands)
    ratio = theta_ratio(analysis.timeline, bands["time"], bands["log_theta"], ends)
    return grade(ratio, THETA_LIMITS[1], THETA_LIMITS[0])
