"""Lane keeping, steering and reactions, from the `vehicle` stream alone: no PASS or CRASH is read.

Dodging a barrier is a lane change that the task demands, so it is left out of lane keeping and
steering.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import entr

from acquisition.streams import VEHICLE, Chunk, Floats
from analysis.baseline import Levels
from analysis.extractor import Extractor, Setup, Unavailable
from analysis.method import Rule, decisions, grade
from analysis.params import Params
from analysis.stages.backlog import Backlog
from analysis.stages.series import known_mean, runs
from analysis.timeline import Timeline

_READ = ("steering", "brake", "offset", "speed", "hazard")
_ENTROPY_EDGES = np.array([-5, -2.5, -1, -0.5, 0.5, 1, 2.5, 5])  # in units of alpha
_MAX_STEP_S = 0.5  # a longer one between samples is a pause


class MeasureParams(Params):
    window_s: float = Field(30.0, ge=4, le=600)
    min_usable: float = Field(0.2, gt=0, le=1)  # share of the window spent keeping a lane
    min_speed_mps: float = Field(1.0, ge=0)
    dodge_s: float = Field(4.0, ge=0)  # left out after a barrier has been in the path
    lane_m: float = Field(3.6, gt=0)
    # Steering runs from -1 to 1.
    reversal_gap: float = Field(0.02, gt=0)
    idle_band: float = Field(0.005, gt=0)
    entropy_step_s: float = Field(0.15, ge=0.02, le=2)
    entropy_calibration_s: float = Field(30.0, ge=5, le=3600)
    min_alpha: float = Field(0.001, gt=0)
    reaction_steering: float = Field(0.1, gt=0)
    reaction_brake: float = Field(0.2, gt=0)


class DrivingMeasures(Extractor):
    name = "driving"
    Params = MeasureParams

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        spec = next((spec for spec in setup.specs if spec.role == VEHICLE.role), None)
        if spec is None or not spec.rate_hz or not set(_READ) <= {c.name for c in spec.channels}:
            raise Unavailable("there is no vehicle stream")
        self.streams = [spec.name]
        self.columns = ["sdlp_m", "reversals_per_min", "entropy", "idle_s", "reaction_s"]
        self._backlog = Backlog([spec.column(name) for name in _READ])
        self._rate_hz = spec.rate_hz
        self._recent = np.empty((0, 1 + len(_READ)))  # time first
        self._calibration = np.empty(0)  # the first prediction errors
        self._calibration_count = round(params.entropy_calibration_s / params.entropy_step_s)
        self._calibrated_s = -np.inf

    def push(self, chunk: Chunk) -> None:
        self._backlog.push(chunk)

    def rows(self, times: Floats) -> Floats:
        return np.array([self._row(time_s) for time_s in times])

    def _row(self, time_s: float) -> list[float]:
        params = self.params
        recent = np.vstack([self._recent, np.column_stack(self._backlog.take(time_s))])
        start_s = time_s - params.window_s
        self._recent = recent[
            np.isfinite(recent).all(1) & (recent[:, 0] >= start_s - params.dodge_s)
        ]
        times, steering, brake, offset_m, speed_mps, hazard = self._recent.T
        driving = (speed_mps >= params.min_speed_mps) & (times >= start_s)
        driving &= np.diff(times, prepend=times[:1]) < _MAX_STEP_S
        dodged_s = np.maximum.accumulate(np.where(hazard > 0, times, -np.inf))
        keeping = driving & (times - dodged_s > params.dodge_s)
        if not (driving & (times >= time_s - self.step_s)).any():
            return [np.nan] * len(self.columns)
        reaction_s = known_mean(self._reactions_s(times, steering, brake, hazard))
        if keeping.sum() < params.min_usable * params.window_s * self._rate_hz:
            return [*[np.nan] * 4, float(reaction_s)]
        stretches = [steering[start:stop] for start, stop in runs(keeping)]
        reversals = sum(count_reversals(stretch, params.reversal_gap) for stretch in stretches)
        in_lane_m = offset_m[keeping] - np.copysign(params.lane_m / 2, offset_m[keeping])
        return [
            float(in_lane_m.std()),
            60 * reversals * self._rate_hz / keeping.sum(),
            self._entropy(stretches, time_s),
            max(longest_still(stretch, params.idle_band) for stretch in stretches) / self._rate_hz,
            float(reaction_s),
        ]

    def _entropy(self, stretches: list[Floats], time_s: float) -> float:
        block = max(1, round(self.params.entropy_step_s * self._rate_hz))
        errors = np.concatenate([prediction_errors(stretch, block) for stretch in stretches])
        if len(self._calibration) < self._calibration_count:
            if time_s >= max(self._calibrated_s, self.setup.start_s) + self.params.window_s - 1e-3:
                self._calibration = np.concatenate([self._calibration, errors])
                self._calibrated_s = time_s
            return np.nan
        alpha = max(float(np.percentile(np.abs(self._calibration), 90)), self.params.min_alpha)
        return steering_entropy(errors, alpha)

    def _reactions_s(
        self, times: Floats, steering: Floats, brake: Floats, hazard: Floats
    ) -> Floats:
        """From a barrier's entering the path to new steering or braking, or to its leaving it."""
        changes = np.flatnonzero(np.diff(hazard)) + 1
        reactions_s = []
        for start in changes[hazard[changes] > 0]:
            stop = next((i for i in changes if i > start), None)
            steered = (
                np.abs(steering[start:stop] - steering[start]) >= self.params.reaction_steering
            )
            braked = brake[start:stop] - brake[start] >= self.params.reaction_brake
            acted = np.flatnonzero(steered | braked)
            if len(acted) or stop:
                reactions_s.append((acted[0] if len(acted) else len(steered)) / self._rate_hz)
        return np.array(reactions_s)


def count_reversals(steering: Floats, gap: float) -> int:
    """Turns of the wheel's direction, with a movement of at least `gap` on either side."""
    values = steering[np.diff(steering, prepend=np.inf) != 0]
    turning = np.ones(len(values), bool)
    turning[1:-1] = np.diff(np.sign(np.diff(values))) != 0
    swings, direction = 0, 0
    low = high = values[0]
    for value in values[turning].tolist():
        low, high = min(low, value), max(high, value)
        if (direction <= 0 and value - low >= gap) or (direction >= 0 and high - value >= gap):
            swings, direction = swings + 1, 1 if value == high else -1
            low = high = value
        elif direction:
            low = high = high if direction > 0 else low
    return max(swings - 1, 0)


def longest_still(steering: Floats, band: float) -> int:
    """The most samples in a row in which the wheel travels less than `band` in all."""
    travel = np.cumsum(np.abs(np.diff(steering, prepend=steering[:1])))
    return int((np.searchsorted(travel, travel + band) - np.arange(len(travel))).max())


def prediction_errors(steering: Floats, block: int) -> Floats:
    """How far each block's mean lies from a second-order Taylor forecast by the three before."""
    means = steering[: len(steering) // block * block].reshape(-1, block).mean(axis=1)
    return means[3:] - (2.5 * means[2:-1] - 2 * means[1:-2] + 0.5 * means[:-3])


def steering_entropy(errors: Floats, alpha: float) -> float:
    """Nakayama's measure: from 0 to 1, over nine bins."""
    counts: NDArray[np.intp] = np.bincount(np.searchsorted(alpha * _ENTROPY_EDGES, errors))
    return float(entr(counts / len(errors)).sum() / np.log(9)) if len(errors) else np.nan


class Threshold(Params):
    threshold: float = 2.0


# The change that counts as one SD where the baseline varies less. Fewer corrections are worse.
_LEAST_CHANGE = {
    "sdlp_m": 0.05,
    "reversals_per_min": -3.0,
    "entropy": 0.05,
    "idle_s": 0.5,
    "reaction_s": 0.1,
}
_MIN_SD_OF_MEAN = 0.5  # that of five unrelated measures is 0.45


class Driving(Rule):
    """The mean of the measures, each in SDs of its baseline, against that mean's own baseline."""

    name = "driving"
    extractor = DrivingMeasures
    Params = Threshold
    reads = ("vehicle",)
    step_s = DrivingMeasures.step_s

    def decide(self, rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        times, window_s = rows["time"].to_numpy(), self.extractor_params.window_s
        least = np.array(list(_LEAST_CHANGE.values()))
        changes, sds = Levels(timeline, window_s).centre(
            times, rows[list(_LEAST_CHANGE)].to_numpy()
        )
        mean = known_mean(np.sign(least) * changes / np.maximum(sds, np.abs(least)))
        scores = Levels(timeline, window_s).standardise(times, mean, _MIN_SD_OF_MEAN)
        return decisions(times, scores, grade(scores, self.params.threshold))
