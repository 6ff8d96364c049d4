"""This project's own detector: every sensor against the subject's baseline, in one linear model.

The features were fixed on physiological grounds before any score was seen. None of them is time
on task, a phase or an outcome.
"""

import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from acquisition.streams import Floats
from analysis.baseline import centre, standardise
from analysis.breaths.features import Breathing
from analysis.detectors import discriminant
from analysis.detectors.driving import DrivingMeasures
from analysis.detectors.eeg_bands import BANDS, EegBands, band, channels_of
from analysis.extractor import Extractor, Unavailable
from analysis.eyes.features import EyeFeatures
from analysis.fitted import Fitted, Model
from analysis.heart.features import Heart
from analysis.method import Source, States
from analysis.params import Params
from analysis.stages.series import known_mean, log, trailing_mean
from analysis.timeline import TICK_S, Timeline

STEP_S = 2.0
_FRONT = re.compile(r"(?i)(eeg[\W_]*)?(fp|af|fc|ft|f)(z|\d)")
_BACK = re.compile(r"(?i)(eeg[\W_]*)?(cp|tp|po|c|t|p|o)(z|\d)")
_MIN_SD_LOG_POWER = 0.1
_MIN_SD_LOG_DISTANCE = 0.2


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
    window_s: float = Field(10.0, ge=STEP_S, le=600)  # over which EEG epochs are averaged
    limit_sd: float = Field(3.0, gt=0)
    shrinkage: float = Field(0.5, ge=0.01, le=1)
    distance: bool = True


class Fusion(Fitted):
    """Input columns are named `KIND.FEATURE`."""

    name = "fusion"
    Params = FusionParams
    step_s = STEP_S
    reads = ("eeg", *SENSORS)

    def inputs(self, source: Source, exclude_kinds: Collection[str] = ()) -> pd.DataFrame:
        times, reasons = source.grid(STEP_S), []
        columns: dict[str, Floats] = {}
        for kind in (kind for kind in self.reads if kind not in exclude_kinds):
            try:
                features = self._standardised(source, kind, len(times))
            except Unavailable as reason:
                reasons.append(str(reason))
            else:
                columns |= {f"{kind}.{name}": values for name, values in features.items()}
        if not columns:
            raise Unavailable(
                f"no sensor that it may use: {'; '.join(reasons) or 'all are barred'}"
            )
        # A soft limit, so that neither an artefact nor one strong responder rules the fit.
        limit = self.params.limit_sd
        limited = {name: limit * np.tanh(values / limit) for name, values in columns.items()}
        return pd.DataFrame({"time": times, **limited})

    def _standardised(self, source: Source, kind: str, count: int) -> dict[str, Floats]:
        if kind == "eeg":
            return _eeg(source.features(EegBands)[:count], source.timeline, self.params)
        extractor, features = SENSORS[kind]
        rows = source.features(extractor)[:count]
        return {
            column: standardise(
                source.timeline, rows["time"], scale(rows[column].to_numpy()), window_s, min_sd
            )
            for column, window_s, min_sd, scale in features
        }

    def kinds(self, rows: pd.DataFrame) -> tuple[str, ...]:
        used = {name.partition(".")[0] for name in rows.columns[rows.notna().any()]}
        return tuple(kind for kind in self.reads if kind in used)

    def fit(self, rows: pd.DataFrame, labels: ArrayLike, subjects: ArrayLike) -> Model:
        features = rows[[name for name in rows.columns if name.partition(".")[0] in self.reads]]
        labels = np.asarray(labels, dtype=str)
        model = discriminant.fit(features, labels, subjects, self.params.shrinkage)
        return {**model, "reads": list(self.kinds(rows[model["features"]]))}

    def predict(self, model: Model, rows: pd.DataFrame) -> tuple[Floats, States]:
        return discriminant.predict(model, rows)


def _eeg(rows: pd.DataFrame, timeline: Timeline, params: Any) -> dict[str, Floats]:
    """Each band's power at the front and the back of the head, and the spectrum's distance.

    Frontal theta rises with effort and with sleep pressure, posterior alpha falls with attention,
    beta follows arousal and delta sleep. People differ in which of these move, and which way, so
    the distance from the subject's own baseline spectrum, in any direction, is a feature too.
    """
    times, epochs = rows["time"].to_numpy(), round(params.window_s / STEP_S)
    known = times >= timeline.baseline_end_s - TICK_S
    features, squares = {}, []
    for name in BANDS:
        rises, sds = centre(timeline, times, log(band(rows, name) * band(rows, "power")), STEP_S)
        rises = trailing_mean(rises / np.maximum(sds, _MIN_SD_LOG_POWER), epochs, (epochs + 1) // 2)
        squares.append(known_mean(rises**2))
        for region, channels in _regions(channels_of(rows)).items():
            features[f"{name}_{region}"] = np.where(known, known_mean(rises[:, channels]), np.nan)
    if params.distance:
        distance = log(np.sqrt(known_mean(np.column_stack(squares))))
        features["distance"] = standardise(
            timeline, times, distance, params.window_s, _MIN_SD_LOG_DISTANCE
        )
    return features


def _regions(names: list[str]) -> dict[str, list[bool]]:
    """By 10-20 names. Channels without one stand for both regions."""
    front, back = ([bool(site.match(name)) for name in names] for site in (_FRONT, _BACK))
    if not any(front) and not any(back):
        front = back = [True] * len(names)
    return {"front": front, "back": back}
