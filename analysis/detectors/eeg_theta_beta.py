"""The drowsiness index θ/β of Miri Ashtiani et al. as a detector, which the paper stops short of.

The score is the log index, less each channel's own baseline, averaged over the accepted channels,
in robust SDs of the baseline. So a channel that drops out does not move it.
"""

from typing import Any

import pandas as pd
from pydantic import Field

from analysis.baseline import Levels
from analysis.detectors.eeg_bands import EegBands, band
from analysis.method import Rule, decisions, grade
from analysis.params import Params
from analysis.stages.series import known_mean, log, trailing_mean
from analysis.timeline import Timeline


class IndexParams(Params):
    threshold: float = 2.0
    average_epochs: int = Field(1, ge=1, le=1000)
    min_sd: float = Field(0.01, gt=0)  # of the log index; only a test signal is steadier


class ThetaBeta(Rule):
    name = "eeg-theta-beta"
    extractor = EegBands
    Params = IndexParams
    reads = ("eeg",)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.step_s = self.extractor_params.epoch_s

    def decide(self, rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        times, count = rows["time"].to_numpy(), self.params.average_epochs
        index = log(band(rows, "theta") / band(rows, "beta"))
        rise = known_mean(Levels(timeline, self.step_s).centre(times, index)[0])
        rise = trailing_mean(rise, count, at_least=(count + 1) // 2)
        scores = Levels(timeline, count * self.step_s).standardise(times, rise, self.params.min_sd)
        return decisions(times, scores, grade(scores, self.params.threshold))
