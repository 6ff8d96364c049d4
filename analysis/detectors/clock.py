"""The rival that every detector has to beat: it knows only how long the subject has been at it."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from acquisition.streams import Floats
from analysis.baseline import Levels
from analysis.detectors.discriminant import balance, classes_of
from analysis.fitted import Fitted, Model
from analysis.method import Source, States, decisions, grade
from analysis.params import Params

_LEAST_GAIN = 0.05  # in Gini impurity; a weaker split is an accident of who was left out


class ClockParams(Params):
    step_s: float = Field(2.0, ge=0.1, le=3600)
    threshold: float = 2.0  # in robust SDs of the baseline, where nothing was fitted


class Clock(Fitted):
    """The score is minutes on task. Only the times at which the state changes are fitted.

    A fitted slope would point the wrong way for a left-out subject wherever time says nothing,
    and so make the clock worse than chance and easy to beat.
    """

    name = "clock"
    Params = ClockParams

    def inputs(self, source: Source, exclude_kinds: Collection[str] = ()) -> pd.DataFrame:
        times = source.grid(self.step_s)
        return pd.DataFrame(
            {"time": times, "on_task_min": source.timeline.time_on_task_s(times) / 60}
        )

    def fit(self, rows: pd.DataFrame, labels: ArrayLike, subjects: ArrayLike) -> Model:
        from sklearn.tree import DecisionTreeClassifier

        minutes, labels = rows["on_task_min"].to_numpy(float), np.asarray(labels, dtype=str)
        usable = np.isfinite(minutes) & (labels != "unknown")
        minutes, labels = minutes[usable], labels[usable]
        # Each other state gets one stretch, with `normal` before it.
        stretches = 2 * (len(classes_of(labels)) - 1)
        tree = DecisionTreeClassifier(
            max_leaf_nodes=stretches, min_impurity_decrease=_LEAST_GAIN, random_state=0
        )
        tree.fit(minutes[:, None], labels, balance(labels, np.asarray(subjects)[usable]))
        edges = np.sort(tree.tree_.threshold[tree.tree_.feature == 0])
        bounds = np.concatenate([[minutes.min()], edges, [minutes.max()]])
        states = tree.predict((bounds[:-1, None] + bounds[1:, None]) / 2)
        return {"features": ["on_task_min"], "edges_min": edges.tolist(), "states": states.tolist()}

    def predict(self, model: Model, rows: pd.DataFrame) -> tuple[Floats, States]:
        minutes = rows["on_task_min"].to_numpy(float)
        states = np.array(model["states"])[np.searchsorted(model["edges_min"], minutes)]
        return minutes, np.where(np.isnan(minutes), "unknown", states)

    def run(self, source: Source) -> pd.DataFrame:
        """Unfitted, it follows the rule for every detector that has no published threshold."""
        rows = self.inputs(source)
        lateness = Levels(source.timeline, self.step_s).standardise(
            rows["time"], rows["on_task_min"]
        )
        return decisions(rows["time"], rows["on_task_min"], grade(lateness, self.params.threshold))
