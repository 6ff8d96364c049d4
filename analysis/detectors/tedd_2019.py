"""TEDD with its quality index, after Guede-Fernández et al. (IEEE Access, 2019).

Readings: equation 1 divides by a standard deviation; mHtr is the largest distance from a straight
line; the floor of dind is 7 samples at 40 Hz; a moving average has N terms; equation 10 updates,
holds or resets the quasi-peak itself. Departures: with no reference in the first five minutes the
search goes on in the newest five, and an outage resets the quasi-peak.
"""

from collections import deque
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from acquisition.streams import Floats
from analysis.detectors.tedd import Reference, Tedd, TeddParams, Variability, changes, energy_drift
from analysis.extractor import Setup
from analysis.method import Rule, decisions, grade
from analysis.params import Params
from analysis.stages.belt import GRID_HZ, Cycles, crossings
from analysis.stages.series import known_mean, trailing_mean
from analysis.timeline import Timeline

SWEPT_WLD = list(range(1, 21))


class MinuteParams(TeddParams):
    hop_s: float = Field(1.0, ge=1 / GRID_HZ)
    max_mhtr: float = Field(0.03, gt=0)
    min_rate_hz: float = Field(0.04, gt=0)
    max_rate_hz: float = Field(0.5, gt=0)
    max_period_sd_s: float = Field(0.7, gt=0)
    alpha: float = Field(1.0, gt=0, le=1)
    beta: float = Field(0.02, gt=0, le=1)
    wlr_s: float = Field(20.0, ge=1, le=600)
    wlq_s: float = Field(50.0, ge=1, le=600)
    nbc: int = Field(11, ge=1, le=200)
    quality_scale: float = Field(0.6, gt=0)
    quality_threshold: float = Field(75.0, le=100)

    @model_validator(mode="after")
    def _rates_in_order(self) -> Self:
        self.require_below("min_rate_hz", "max_rate_hz")
        return self


def waveform_shape(signal: Floats, length: int) -> Floats:
    """Equation 7: mean magnitude over range, in a trailing window with no outage."""
    level, trailing = np.nan_to_num(signal), (length - 1) // 2
    highest = maximum_filter1d(level, length, origin=trailing)
    swing = highest - minimum_filter1d(level, length, origin=trailing)
    return trailing_mean(np.abs(signal), length, length) / np.where(swing > 0, swing, np.nan)


class Quality:
    """Equations 8 to 10: IndQua at each sample, and its lowest over the last NBC breaths."""

    def __init__(self, calibration: Floats, params: Any) -> None:
        self._wlr, self._wlq = round(params.wlr_s * GRID_HZ), round(params.wlq_s * GRID_HZ)
        self._scale = params.quality_scale
        self._reference = known_mean(waveform_shape(calibration, self._wlr))
        self._tail = np.empty(0)
        self._count = 0
        self._lowest: deque[float] = deque(maxlen=params.nbc)  # of each breath
        self._since_breath = np.nan

    def push(self, signal: Floats, positions: Floats) -> Floats:
        """IndQua and IndQuaMin at each breath, (breaths, 2)."""
        joined = np.concatenate([self._tail, signal])
        change = np.abs(waveform_shape(joined, self._wlr) / self._reference - 1)
        index = 100 * (1 - trailing_mean(change, self._wlq)[len(self._tail) :] / self._scale)
        stops = np.clip(np.ceil(positions).astype(int) - self._count + 1, 1, len(signal))
        self._tail, self._count = joined[-(self._wlr + self._wlq) :], self._count + len(signal)
        *breaths, rest = np.split(index, stops)
        result = np.empty((len(stops), 2))
        for row, breath, stop in zip(result, breaths, stops, strict=True):
            self._lowest.append(np.fmin.reduce(breath, initial=self._since_breath))
            self._since_breath = np.nan
            row[:] = index[stop - 1], np.fmin.reduce(list(self._lowest))
        self._since_breath = np.fmin.reduce(rest, initial=self._since_breath)
        return result


class TeddMinutes(Tedd):
    """TeddDisQ (`gated`), TeddDis (`ungated`), and the means of IndQua and IndQuaMin."""

    name = "tedd-2019"
    Params = MinuteParams

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self._wlds = [params.wld]
        self.columns = ["gated", "ungated", "quality", "quality_min"]

    def find_reference(self, signal: Floats) -> Reference | str:
        params = self.params
        length, hop = round(params.reference_s * GRID_HZ), round(params.hop_s * GRID_HZ)
        signal = _compress(signal, _scale(signal))
        mhtr = np.concatenate([[], *(d.max(axis=1) for d in energy_drift(signal, length, hop))])
        whole = np.flatnonzero(np.isfinite(mhtr))
        regular = [i for i in whole if self._regular(signal[i * hop : i * hop + length])]
        if not len(whole):
            return f"the belt gave no {params.reference_s:g} s of unbroken signal"
        if not regular:
            return (
                f"in no {params.reference_s:g} s was the breathing between {params.min_rate_hz:g} "
                f"and {params.max_rate_hz:g} Hz with a period SD under {params.max_period_sd_s:g} s"
            )
        steady = (i for i in regular if mhtr[i] < params.max_mhtr)
        best = next(steady, min(regular, key=lambda i: mhtr[i]))
        window = signal[best * hop : best * hop + length]
        threshold = float(np.percentile(window, params.percentile))
        periods_s = np.diff(crossings(window, threshold)) / GRID_HZ
        dind_s = changes(periods_s, params.wlbc).sum() / max(len(periods_s), 1)
        return Reference(best * hop, mhtr[best], threshold, max(dind_s, params.min_reference_s))

    def _regular(self, window: Floats) -> bool:
        periods_s = np.diff(crossings(window, 0.0)) / GRID_HZ
        return (
            len(periods_s) > 1
            and self.params.min_rate_hz <= 1 / periods_s.mean() <= self.params.max_rate_hz
            and periods_s.std(ddof=1) < self.params.max_period_sd_s
        )

    def calibrate(self, signal: Floats, reference: Reference) -> None:
        self._scale, self._dind_s = _scale(signal), reference.variability_s
        self._cycles = Cycles(reference.threshold, self.params.max_period_s)
        self._variability = Variability(self.params.wlbc, self._wlds)
        self._quality = Quality(_compress(signal, self._scale), self.params)
        self._peaks = np.zeros((2, len(self._wlds)))  # gated, ungated

    def follow(self, signal: Floats) -> tuple[Floats, Floats, Floats]:
        signal = _compress(signal, self._scale)
        positions, periods_s = self._cycles.push(signal)
        whole = np.isfinite(periods_s)
        quality = self._quality.push(signal, positions)
        indices = iter(self._variability.push(periods_s[whole]) / self._dind_s)
        peaks = np.zeros((len(positions), self._peaks.size))
        for row, is_whole, lowest in zip(peaks, whole, quality[:, 1], strict=True):
            self._peaks = self._quasi_peak(next(indices), lowest) if is_whole else 0 * self._peaks
            row[:] = self._peaks.ravel()
        return positions[whole], periods_s[whole], np.hstack([peaks, quality])[whole]

    def _quasi_peak(self, index: Floats, quality: float) -> Floats:
        """Equations 6 and 10. A quality that is not yet known holds."""
        weight = np.where(index >= self._peaks, self.params.alpha, self.params.beta)
        peaks = weight * index + (1 - weight) * self._peaks
        if not quality >= self.params.quality_threshold:
            peaks[0] = 0.0 if quality < self.params.quality_threshold / 2 else self._peaks[0]
        return peaks

    def summarise(self, breaths: Floats) -> Floats:
        row = known_mean(breaths, axis=0)
        if np.mean(breaths[:, -1] < self.params.quality_threshold / 2) > 0.5:
            row[: len(self._wlds)] = np.nan
        return row


class TeddSweep(TeddMinutes):
    """The same for every WLD that the paper's tuning tries, in one pass."""

    name = "tedd-2019-sweep"

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self._wlds = SWEPT_WLD
        self.columns[:2] = [f"{name}_{wld}" for name in self.columns[:2] for wld in SWEPT_WLD]


def _scale(signal: Floats) -> float:
    known = signal[np.isfinite(signal)]
    return float(known.std() * np.sqrt(2) or np.nan) if len(known) else np.nan


def _compress(signal: Floats, scale: float) -> Floats:
    return np.arctan(signal / scale)


class Threshold(Params):
    threshold: float = Field(3.025, ge=0)
    quality: bool = True


class Tedd2019(Rule):
    name = "tedd-2019"
    extractor = TeddMinutes
    Params = Threshold
    reads = ("resp",)

    def decide(self, rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        scores = rows["gated" if self.params.quality else "ungated"]
        return decisions(rows["time"], scores, grade(scores, self.params.threshold))
