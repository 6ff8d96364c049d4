"""A study's labelled epochs, and the questions that they ask: one state against `normal`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from acquisition.streams import STATES
from analysis.scoring.collect import Collected
from analysis.scoring.metrics import auc

TARGETS = ("drowsy", "fatigued", "visual", "cognitive")
_CLOCKLIKE_AUC = 0.95
_SAME_SCHEDULE = 0.9
_MINUTES_PER_SESSION = 10**6


@dataclass(frozen=True)
class Question:
    source: str
    target: str
    epochs: pd.DataFrame  # as `study_epochs`, with `truth`
    follows_time: bool


def study_epochs(sessions: Sequence[Collected], source: str) -> pd.DataFrame | None:
    """Scored epochs: session (its index), subject, start, end, label, minute, time_on_task_s."""
    tables = []
    for index, session in enumerate(sessions):
        if source not in session.labels or session.labels[source].scored.empty:
            continue
        scored = session.labels[source].scored.drop(columns="scored")
        minute = (scored["start"] - session.timeline.start_s + 1e-3) // 60
        tables.append(
            scored.assign(
                session=index,
                subject=session.subject,
                minute=index * _MINUTES_PER_SESSION + minute.astype(int),
                # Rounded, so that the same moment of two sessions is a tie.
                time_on_task_s=session.timeline.time_on_task_s(scored["end"].to_numpy()).round(3),
            )
        )
    return pd.concat(tables, ignore_index=True) if tables else None


def classes(epochs: pd.DataFrame) -> tuple[str, ...]:
    present = set(epochs["label"].unique())
    return tuple(state for state in STATES if state in present)


def questions(source: str, epochs: pd.DataFrame) -> list[Question]:
    """With nothing but `normal`, there is still a specificity to measure."""
    asked = []
    for target in [state for state in TARGETS if state in classes(epochs)] or ["drowsy"]:
        chosen = epochs[epochs["label"].isin(("normal", target))]
        chosen = chosen.assign(truth=chosen["label"] == target)
        asked.append(Question(source, target, chosen, follows_time(source, chosen)))
    return asked


def follows_time(source: str, epochs: pd.DataFrame) -> bool:
    """Time on task all but separates the classes, or the phases come in one order for everyone."""
    truth = epochs["truth"].to_numpy(bool)
    if truth.all() or not truth.any():
        return False
    if abs(auc(truth, epochs["time_on_task_s"].to_numpy()) - 0.5) >= _CLOCKLIKE_AUC - 0.5:
        return True
    moment = (epochs["time_on_task_s"] / 2).round()
    share = epochs["truth"].groupby(moment).transform("mean").to_numpy()
    agreement = np.mean([share[truth].mean(), 1 - share[~truth].mean()])
    return source == "phase" and bool(agreement >= _SAME_SCHEDULE)
