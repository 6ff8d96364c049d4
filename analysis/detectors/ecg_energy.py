"""Arun et al.'s classifiers of the ECG's energy per window: QDA and k nearest neighbours.

As in the paper, the energy is not referred to a baseline, so it carries each subject's anatomy and
electrodes with it. The paper gives no priors: QDA takes them as equal.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.spatial import KDTree

from acquisition.streams import Floats
from analysis.detectors.discriminant import classes_of, verdicts
from analysis.extractor import Unavailable
from analysis.fitted import Fitted, Model
from analysis.heart.energy import Energy
from analysis.method import Source, States
from analysis.params import Params, check


class EnergyClassifier(Fitted):
    reads = ("ecg",)

    def __init__(self, **values: Any) -> None:
        self.params, self._energy = check(self.name, values, self.Params, Energy.Params)
        self.settings = {**self.params.model_dump(), **self._energy.model_dump()}
        self.step_s = self._energy.window_s

    def inputs(self, source: Source, exclude_kinds: Collection[str] = ()) -> pd.DataFrame:
        if "ecg" in exclude_kinds:
            raise Unavailable("it may not read the ECG here")
        return source.features(Energy, **self._energy.model_dump())[["time", "energy"]]


def _examples(rows: pd.DataFrame, labels: ArrayLike) -> tuple[Floats, States, list[str]]:
    energies, labels = rows["energy"].to_numpy(float), np.asarray(labels, dtype=str)
    usable = np.isfinite(energies) & (labels != "unknown")
    return energies[usable], labels[usable], classes_of(labels[usable])


class EnergyQda(EnergyClassifier):
    name = "ecg-energy-qda"

    def fit(self, rows: pd.DataFrame, labels: ArrayLike, subjects: ArrayLike) -> Model:
        energies, labels, classes = _examples(rows, labels)
        groups = [energies[labels == state] for state in classes]
        if min(map(len, groups)) < 2 or not energies.std():
            raise Unavailable("QDA needs two epochs of each state, with energies that differ")
        return {
            "features": ["energy"],
            "classes": classes,
            "means": [float(group.mean()) for group in groups],
            "sds": [float(max(group.std(ddof=1), 1e-6 * energies.std())) for group in groups],
        }

    def predict(self, model: Model, rows: pd.DataFrame) -> tuple[Floats, States]:
        distances = (rows[["energy"]].to_numpy(float) - model["means"]) / model["sds"]
        return verdicts(model["classes"], -(distances**2) / 2 - np.log(model["sds"]))


class KnnParams(Params):
    k: int = Field(3, ge=1, le=99)


class EnergyKnn(EnergyClassifier):
    """The score is the share of neighbours that are not `normal`. The nearest settles a tie."""

    name = "ecg-energy-knn"
    Params = KnnParams

    def fit(self, rows: pd.DataFrame, labels: ArrayLike, subjects: ArrayLike) -> Model:
        energies, labels, classes = _examples(rows, labels)
        if len(energies) < self.params.k:
            raise Unavailable(f"there are fewer epochs than k ({self.params.k})")
        return {
            "features": ["energy"],
            "classes": classes,
            "energies": energies.tolist(),
            "labels": labels.tolist(),
        }

    def predict(self, model: Model, rows: pd.DataFrame) -> tuple[Floats, States]:
        energies = rows[["energy"]].to_numpy(float)
        known = np.isfinite(energies[:, 0])
        tree = KDTree(np.array(model["energies"], float)[:, None])
        _, nearest = tree.query(np.nan_to_num(energies), k=range(1, self.params.k + 1))
        neighbours = np.array(model["labels"])[nearest]
        votes = (neighbours[:, :, None] == neighbours[:, None, :]).sum(axis=2)
        states = neighbours[np.arange(len(neighbours)), votes.argmax(axis=1)]
        scores = (neighbours != "normal").mean(axis=1)
        return np.where(known, scores, np.nan), np.where(known, states, "unknown")
