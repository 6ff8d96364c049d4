"""The `perclos` detector."""

import numpy as np
import pandas as pd
from pydantic import Field

from analysis import params as base
from analysis.eyes.features import EyeFeatures
from analysis.method import Rule, decisions, grade
from analysis.timeline import Timeline


class Thresholds(base.Params):
    fatigued: float = Field(0.075, ge=0, le=1)
    drowsy: float = Field(0.15, ge=0, le=1)


class Perclos(Rule):
    """The share of the last minute with the eye at least 80% closed, blinks left out.

    The thresholds are those usual for PERCLOS alone, and need no baseline. Departure: time in which
    the eye was not seen counts neither as closed nor as open. With less than half of the minute
    seen, or none of its last 10 s, the state is `unknown`.
    """

    name = "perclos"
    extractor = EyeFeatures
    Params = Thresholds
    reads = ("eye",)
    step_s = EyeFeatures.step_s

    def decide(self, rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        just_under = np.nextafter(self.params.drowsy, -1)  # `drowsy` from it, not above it
        states = grade(rows["perclos"], just_under, self.params.fatigued)
        return decisions(rows["time"], rows["perclos"], states)
