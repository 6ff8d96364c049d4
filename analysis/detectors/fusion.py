"""This project's own detector: every sensor against the subject's baseline, in one linear model.

The features are chosen on physiological grounds. None is time on task, a phase or an outcome.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from acquisition.streams import Floats
from analysis.baseline import Levels
from analysis.breaths.features import Breathing
from analysis.detectors import discriminant
from analysis.detectors.driving import DrivingMeasures
from analysis.detectors.eeg_bands import EegBands
from analysis.detectors.eeg_changes import EegChanges
from analysis.extractor import Extractor, Unavailable
from analysis.eyes.features import EyeFeatures
from analysis.fitted import Fitted, Model
from analysis.heart.features import Heart
from analysis.method import Source, States
from analysis.params import Params
from analysis.stages.series import log
from analysis.timeline import TICK_S, Timeline

STEP_S = 2.0


class Feature(NamedTuple):
    column: str
    window_s: float
    min_sd: float  # a short or calm baseline understates the spread
    scale: Callable[[Floats], Floats] = np.asarray


SENSORS: dict[str, tuple[type[Extractor], list[Feature]]] = {
    # Effort speeds the heart and withdraws vagal tone; sleepiness does the opposite.
    "ecg": (Heart, [Feature("rr_10s_ms", 10, 0.03, log), Feature("rmssd_30s_ms", 30, 0.15, log)]),
    "resp": (
        Breathing,
        [
            Feature("rate_per_min", 30, 0.06, log),
            Feature("depth", 30, 0.1, log),
            Feature("period_cv", 60, 0.04),
        ],
    ),
    "eye": (
        EyeFeatures,
        [
            Feature("perclos", 60, 0.02),
            Feature("blink_rate", 60, 3.0),
            Feature("blink_duration_s", 60, 0.03),
            Feature("openness", 10, 0.03),
        ],
    ),
    "vehicle": (
        DrivingMeasures,
        [
            Feature("sdlp_m", 30, 0.05),
            Feature("reversals_per_min", 30, 3.0),
            Feature("entropy", 30, 0.05),
            Feature("idle_s", 30, 0.5),
            Feature("reaction_s", 30, 0.1),
        ],
    ),
}


class FusionParams(Params):
    smoothing_s: float = Field(5.0, ge=0.1, le=600)  # the time constant of the EEG's mean
    limit_sd: float = Field(3.0, gt=0)
    margin_sd: float = Field(0.5, ge=0)
    shrinkage: float = Field(0.5, ge=0.01, le=1)
    distance: bool = True


class _Changes:
    """As `EegChanges`, for any other sensor."""

    def __init__(self, timeline: Timeline, features: list[Feature]) -> None:
        self._levels = {feature: Levels(timeline, feature.window_s) for feature in features}

    def push(self, rows: pd.DataFrame) -> dict[str, Floats]:
        times = rows["time"].to_numpy()
        return {
            column: levels.standardise(times, scale(rows[column].to_numpy()), min_sd)
            for (column, _, min_sd, scale), levels in self._levels.items()
        }


class _Inputs:
    """Each `take` gives the rows since the last. The first must cover the baseline."""

    def __init__(self, timeline: Timeline, params: FusionParams, kinds: list[str]) -> None:
        self.timeline, self._limit_sd = timeline, params.limit_sd
        sensors: dict[str, tuple[type[Extractor], EegChanges | _Changes]] = {
            "eeg": (EegBands, EegChanges(timeline, params.smoothing_s, params.distance)),
            **{kind: (e, _Changes(timeline, features)) for kind, (e, features) in SENSORS.items()},
        }
        self._sensors = {kind: sensors[kind] for kind in kinds}
        self._given = 0
        self._taken = dict.fromkeys(kinds, 0)  # a sensor that turns up late has more to catch up

    def take(self, source: Source) -> pd.DataFrame:
        times, reasons = source.grid(STEP_S), []
        columns: dict[str, Floats] = {}
        for kind, (extractor, changes) in self._sensors.items():
            try:
                rows = source.features(extractor)[self._taken[kind] : len(times)]
            except Unavailable as reason:
                reasons.append(str(reason))
                continue
            for name, values in changes.push(rows).items():
                # A soft limit, so that neither an artefact nor one strong responder rules the fit.
                fresh = values[self._given - self._taken[kind] :]
                columns[f"{kind}.{name}"] = self._limit_sd * np.tanh(fresh / self._limit_sd)
            self._taken[kind] = len(times)
        if not columns:
            raise Unavailable(
                f"no sensor that it may use: {'; '.join(reasons) or 'all are barred'}"
            )
        times, self._given = times[self._given :], len(times)
        return pd.DataFrame(np.column_stack([times, *columns.values()]), columns=["time", *columns])


class Fusion(Fitted):
    """Input columns are named `KIND.FEATURE`."""

    name = "fusion"
    Params = FusionParams
    step_s = STEP_S
    reads = ("eeg", *SENSORS)
    _live: _Inputs | None = None

    def inputs(self, source: Source, exclude_kinds: Collection[str] = ()) -> pd.DataFrame:
        return self._start(source, exclude_kinds).take(source)

    def new_inputs(self, source: Source, exclude_kinds: Collection[str] = ()) -> pd.DataFrame:
        timeline = source.timeline
        if self._live is None or self._live.timeline is not timeline:
            self._live = self._start(source, exclude_kinds)
        rows = self._live.take(source)
        if not (rows["time"] >= timeline.baseline_end_s - TICK_S).any():
            self._live = None  # its levels rest on part of the baseline
        return rows

    def _start(self, source: Source, exclude_kinds: Collection[str]) -> _Inputs:
        kinds = [kind for kind in self.reads if kind not in exclude_kinds]
        return _Inputs(source.timeline, self.params, kinds)

    def kinds(self, rows: pd.DataFrame) -> tuple[str, ...]:
        used = {name.partition(".")[0] for name in rows.columns[rows.notna().any()]}
        return tuple(kind for kind in self.reads if kind in used)

    def fit(self, rows: pd.DataFrame, labels: ArrayLike, subjects: ArrayLike) -> Model:
        features = rows[[name for name in rows.columns if name.partition(".")[0] in self.reads]]
        labels = np.asarray(labels, dtype=str)
        model = discriminant.fit(
            features, labels, subjects, self.params.shrinkage, self.params.margin_sd
        )
        return {**model, "reads": list(self.kinds(rows[model["features"]]))}

    def predict(self, model: Model, rows: pd.DataFrame) -> tuple[Floats, States]:
        return discriminant.predict(model, rows)
