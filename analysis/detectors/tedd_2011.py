"""The thoracic effort derived drowsiness index of Rodríguez-Ibáñez et al. (IEEE EMBC 2011).

Departures: a 0.05 Hz high-pass, because a drifting belt misses the threshold; RCX is a mean of
absolute distances, with the mean removed, because signed ones cancel; the reference variability
has a floor; and the search slides along a 40 Hz grid, whatever the belt's rate.
"""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from acquisition.streams import Floats
from analysis.detectors.tedd import Reference, Tedd, TeddParams, Variability, changes, energy_drift
from analysis.method import Rule, decisions, grade
from analysis.params import Params
from analysis.stages.belt import GRID_HZ, Cycles
from analysis.timeline import Timeline


class MeanTeddParams(TeddParams):
    lowpass_hz: float = Field(1.0, gt=0, le=10)
    order: int = Field(2, ge=1, le=8)
    calibration_s: float = Field(180.0, gt=0, le=3600)
    percentile: float = Field(70.0, gt=0, lt=100)
    wld: int = Field(10, ge=1, le=200)
    min_reference_s: float = Field(0.01, gt=0)


class MeanTedd(Tedd):
    """The paper's mTEDD."""

    name = "tedd-2011"
    Params = MeanTeddParams
    columns = ["tedd"]  # noqa: RUF012

    def find_reference(self, signal: Floats) -> Reference | str:
        params, length = self.params, round(self.params.reference_s * GRID_HZ)
        rcx = np.concatenate([[], *(d.mean(axis=1) for d in energy_drift(signal, length, 1))])
        if np.isnan(rcx).all():
            return f"the belt gave no {params.reference_s:g} s of unbroken signal"
        start = int(np.nanargmin(rcx))
        threshold = float(np.percentile(signal[start : start + length], params.percentile))
        positions, periods_s = Cycles(threshold, params.max_period_s).push(signal)
        whole = np.isfinite(periods_s)
        ends = positions[whole][params.wlbc :]
        inside = changes(periods_s[whole], params.wlbc)[(ends >= start) & (ends < start + length)]
        if not len(inside):
            return "the steadiest window held too few breaths"
        return Reference(start, rcx[start], threshold, max(inside.mean(), params.min_reference_s))

    def calibrate(self, signal: Floats, reference: Reference) -> None:
        self._cycles = Cycles(reference.threshold, self.params.max_period_s)
        self._variability = Variability(self.params.wlbc, [self.params.wld])
        self._reference_s = reference.variability_s

    def follow(self, signal: Floats) -> tuple[Floats, Floats, Floats]:
        positions, periods_s = self._cycles.push(signal)
        whole = np.isfinite(periods_s)
        index = self._variability.push(periods_s[whole]) / self._reference_s
        return positions[whole], periods_s[whole], index


class Thresholds(Params):
    fatigued: float = Field(3.0, ge=0)
    threshold: float = Field(6.0, ge=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if "fatigued" in self.model_fields_set:  # a lower threshold alone leaves two states
            self.require_below("fatigued", "threshold")
        return self


class Tedd2011(Rule):
    name = "tedd-2011"
    extractor = MeanTedd
    Params = Thresholds
    reads = ("resp",)

    def decide(self, rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        states = grade(rows["tedd"], self.params.threshold, self.params.fatigued)
        return decisions(rows["time"], rows["tedd"], states)
