"""Arun et al. (2012), Tables 3 to 6: accuracy per class from the ECG's energy.

Departure: the paper splits epochs 70/30 at random, so leave-one-subject-out stands beside that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from analysis import registry
from analysis.scoring.contender import Contender
from analysis.scoring.metrics import ratio
from analysis.scoring.pairing import pair, take
from analysis.scoring.validation import Examples

CLASSIFIERS = ("QDA", "kNN (1)", "kNN (2)", "kNN (3)")
_INATTENTIVE = "visual"  # the state that stands for both distractions in a fit


@dataclass(frozen=True)
class Task:
    classes: tuple[str, ...]
    published: tuple[tuple[float, ...], ...]  # percent, by classifier and class


TABLES = {
    3: Task(("drowsy", "normal"), ((100, 97.9),) * 4),
    4: Task(("inattentive", "normal"), ((89.6, 97.9), (95.8, 100), (95.8, 100), (93.8, 97.9))),
    5: Task(
        ("drowsy", "inattentive", "normal"),
        ((96.2, 89.6, 97.9), (96.2, 85.4, 97.9), (97.5, 89.6, 97.9), (98.7, 89.6, 97.9)),
    ),
    6: Task(
        ("drowsy", "normal", "visual", "cognitive"),
        (
            (82.3, 97.9, 84.2, 87.5),
            (86.1, 97.9, 78.9, 64.6),
            (83.5, 97.9, 84.2, 87.5),
            (84.8, 97.9, 84.2, 89.6),
        ),
    ),
}


def evaluate(contenders: Sequence[Contender], source: str, epochs: pd.DataFrame) -> pd.DataFrame:
    """A row per table, classifier and class. A table is left out if a class has no epoch."""
    rows = []
    for number, task in TABLES.items():
        states = [_INATTENTIVE if name == "inattentive" else name for name in task.classes]
        merged = {"cognitive": _INATTENTIVE} if "inattentive" in task.classes else {}
        chosen = epochs.assign(label=epochs["label"].replace(merged))
        chosen = chosen[chosen["label"].isin(states)]
        if set(chosen["label"].unique()) != set(states):
            continue
        for classifier, examples in _classifiers(contenders, source, chosen):
            split, loso = examples.random_split(), examples.leave_one_subject_out()
            paired = {"random_split": split.paired(chosen), "loso": loso.paired(chosen)}
            published = task.published[CLASSIFIERS.index(classifier)]
            for name, state, theirs in zip(task.classes, states, published, strict=True):
                ours = {key: _accuracy(table, state) for key, table in paired.items()}
                keys = {"table": number, "classifier": classifier, "class": name}
                rows.append(keys | ours | {"published": theirs / 100})
    return pd.DataFrame(rows)


def _classifiers(
    contenders: Sequence[Contender], source: str, epochs: pd.DataFrame
) -> Iterator[tuple[str, Examples]]:
    for contender in contenders:
        if (examples := contender.examples(source, epochs)) is None:
            continue
        if contender.name == "ecg-energy-qda":
            yield "QDA", examples
            continue
        for k in (1, 2, 3):
            method: Any = registry.create(contender.name, **{**contender.entry.params, "k": k})
            examples.method = method
            yield f"kNN ({k})", examples


def _accuracy(paired: pd.DataFrame, state: str) -> float:
    said = paired.loc[paired["label"] == state, "state"]
    return float(ratio((said == state).sum(), (said != "unknown").sum()))


def energies(contender: Contender, epochs: pd.DataFrame) -> pd.DataFrame:
    """Each labelled window's energy, with the hour at which its session began (Figure 3)."""
    tables = []
    for index, theirs in epochs.groupby("session"):
        session = contender.sessions[index]
        if (rows := session.inputs.get((contender.name, ()))) is None:
            continue
        found = pair(theirs["end"], rows["time"], contender.method.step_s)
        table = theirs[["label"]].assign(energy=take(rows["energy"], found, np.nan), row=found)
        channel, _ = session.details["envelopes"].get("ecg", (None, None))
        unit = channel.unit if channel else ""
        tables.append(table.drop_duplicates("row").assign(hour=_hour(session.meta), unit=unit))
    return pd.concat(tables).dropna(subset="energy") if tables else pd.DataFrame()


def _hour(meta: dict[str, Any]) -> str:
    try:
        hour = datetime.fromisoformat(meta["started"]).hour // 3 * 3
    except (KeyError, TypeError, ValueError):
        return "unknown"
    return f"{hour:02}:00 to {hour + 3:02}:00"
