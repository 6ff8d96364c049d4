"""What every label source gives."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from acquisition.streams import STATES
from analysis.timeline import Timeline

EPOCH_S = 2.0


@dataclass(frozen=True)
class Labels:
    """One source's epochs in one session: start, end, label, and whether each is scored."""

    epochs: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    votes: pd.DataFrame | None = None  # behind a majority: a column per voter, by the minute's end

    @property
    def scored(self) -> pd.DataFrame:
        return self.epochs[self.epochs["scored"]]


def epochs(timeline: Timeline, ends: ArrayLike, length_s: float, labels: ArrayLike) -> pd.DataFrame:
    """An epoch is scored if its label is known and it touches no baseline, pause, break or rest."""
    ends, labels = np.asarray(ends, float), np.asarray(labels, dtype=str)
    scored = timeline.scored(ends - length_s, ends) & (labels != "unknown")
    table = pd.DataFrame({"start": ends - length_s, "end": ends, "label": labels, "scored": scored})
    return table.sort_values("end", kind="stable", ignore_index=True)


def as_state(label: str) -> str:
    word = label.strip().lower()
    return word if word in STATES else "unknown"
