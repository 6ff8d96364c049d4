"""The `hrv-lfhf` detector, and the two views of a drive that its paper gives."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from acquisition.streams import Floats
from analysis import baseline
from analysis.heart.features import RATE_LAGS_S, RATES, SPECTRUM_STEP_S, Heart
from analysis.method import Rule, decisions, grade
from analysis.params import Params
from analysis.timeline import TICK_S, Timeline


class LfHfParams(Params):
    step_s: float = Field(120.0, gt=0, multiple_of=SPECTRUM_STEP_S)
    threshold: float = 2.0  # in robust SDs of the baseline
    min_sd: float = Field(0.3, gt=0)


class LfHf(Rule):
    """Yu (2009): LF/HF falls as a driver grows drowsy.

    Departures: the paper has no threshold and asks for a personal one. The score is the fall of
    ln(LF/HF) from the baseline's median, and `drowsy` is a fall of over `threshold` robust SDs.
    A 5 min baseline holds under three independent windows, which can agree by luck. So the SD is
    at least `min_sd`, about the sampling error of ln(LF/HF) from 2 min.
    """

    name = "hrv-lfhf"
    extractor = Heart
    Params = LfHfParams
    reads = ("ecg", "ppg")

    def __init__(self, **values: object) -> None:
        super().__init__(**values)
        self.step_s = self.params.step_s

    def decide(self, rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        fresh, each = round(SPECTRUM_STEP_S / Heart.step_s), round(self.step_s / SPECTRUM_STEP_S)
        times = rows["time"].to_numpy()[fresh - 1 :: fresh]
        logs = np.log(rows["lf_hf"].to_numpy()[fresh - 1 :: fresh])
        base = baseline.level(timeline, times, logs, self.extractor_params.window_s)
        times, logs = times[each - 1 :: each], logs[each - 1 :: each]
        falls = np.where(times >= base.known_s - TICK_S, base.median - logs, np.nan)
        limit = self.params.threshold * np.fmax(base.sd, self.params.min_sd)
        return decisions(times, falls, grade(falls, limit))


class Trend(NamedTuple):
    times: Floats  # the end of each window
    lf_hf: Floats  # NaN where not known
    line: Floats  # the least-squares line at those times; NaN with under two values
    per_hour: float


def trend(rows: pd.DataFrame, window_s: float = 120.0) -> Trend:
    """LF/HF in windows that do not overlap, and its line (the paper's figure 12).

    `rows` are consecutive rows of `Heart`.
    """
    each = round(window_s / Heart.step_s)
    times, ratios = (rows[name].to_numpy()[each - 1 :: each] for name in ("time", "lf_hf"))
    known = np.isfinite(ratios)
    slope, level = np.polyfit(times[known], ratios[known], 1) if known.sum() > 1 else [np.nan] * 2
    return Trend(times, ratios, level + slope * times, float(3600 * slope))


class Spectrogram(NamedTuple):
    times: Floats  # the middle of each window
    frequencies_hz: Floats  # up to 0.5; without 0, where the mean was
    power: Floats  # (frequencies, times) in bpm²/Hz; NaN where too little is known


def spectrogram(rows: pd.DataFrame, window_s: int = 120, step_s: int = 10) -> Spectrogram:
    """The short-time Fourier transform of heart rate (the paper's figure 13), from `Heart` rows."""
    rates = rows[RATES].to_numpy().reshape(-1)
    times = (rows["time"].to_numpy()[:, None] - RATE_LAGS_S).reshape(-1)
    picks = np.arange(0, len(rates) - window_s + 1, step_s)[:, None] + np.arange(window_s)
    known = np.isfinite(rates[picks])
    weights = np.hanning(window_s) * known
    weights[known.mean(axis=1) < 0.75] = np.nan
    values = np.nan_to_num(rates[picks])
    values -= ((weights * values).sum(axis=1) / weights.sum(axis=1))[:, None]
    power = 2 * np.abs(np.fft.rfft(weights * values)) ** 2 / (weights**2).sum(axis=1)[:, None]
    frequencies_hz = np.arange(1, power.shape[1]) / window_s
    return Spectrogram(times[picks].mean(axis=1), frequencies_hz, power.T[1:])
