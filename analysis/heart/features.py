"""Heart rate variability over trailing windows, after Yu (2009)."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from acquisition.streams import Floats, StreamSpec
from analysis.beats.candidates import WAVES
from analysis.extractor import Setup, Unavailable
from analysis.heart import spectrum
from analysis.heart.intervals import BeatTrack, Intervals
from analysis.params import Params
from analysis.periods import PeriodFeatures, channels, spread
from analysis.timeline import TICK_S

SPECTRUM_STEP_S = 20.0  # a spectrum stands until the next; a 2 min window changes little meanwhile
RATE_LAGS_S = (5.0, 4.0)  # by then the beats on both sides are known
SHORT = ["rr_10s_ms", "rr_30s_ms", "rmssd_30s_ms"]
LONG = ["mean_rr_ms", "sdnn_ms", "rmssd_ms", "clean_share"]
BANDS = ["vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf"]
RATES = ["bpm_5s_ago", "bpm_4s_ago"]  # together, heart rate once a second
_SHORT_SHARE = 0.5
_LEAST_SDNN_MS = 0.5  # a paced or simulated heart has no spectrum but that of rounding


class HeartParams(Params):
    channel: str = ""  # by default the cleanest
    corner_hz: float = Field(0.5, gt=0, le=5)  # of the baseline canceller
    window_s: float = Field(120.0, ge=30, le=1800)
    min_clean: float = Field(0.75, gt=0, lt=1)  # share of the window
    resample_hz: float = Field(4.0, ge=1, le=20)
    order: int = Field(16, ge=2, le=40)
    vlf_hz: float = Field(0.0033, ge=0)  # where each band starts
    lf_hz: float = 0.04
    hf_hz: float = 0.15
    top_hz: float = Field(0.4, le=0.5)

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        self.require_below("vlf_hz", "lf_hz", "hf_hz", "top_hz")
        return self


class Heart(PeriodFeatures[BeatTrack]):
    """Every heart feature in one table, so that a session's beats are found once.

    Departures: the paper names no resampling rate, estimator or order (4 Hz, Burg, 16), and we take
    the spectrum of the intervals, in ms², as is usual, and not of their reciprocal.
    """

    name = "heart"
    Params = HeartParams

    def __init__(self, setup: Setup, params: HeartParams) -> None:
        keep_s = params.window_s + SPECTRUM_STEP_S
        tracks = [
            BeatTrack(spec, column, setup.mains_hz, params.corner_hz, keep_s)
            for spec, column in _sources(setup, params.channel)
        ]
        super().__init__(setup, params, tracks, params.window_s)
        self.columns = [*SHORT, *LONG, *BANDS, *RATES]
        self._is_pulse = tracks[0].channel.kind == "ppg"
        self._newest: tuple[Any, Floats] = (None, np.empty(0))

    def notes(self) -> list[str]:
        pulse = "They rest on pulse peaks, which vary more than R peaks and inflate HF and RMSSD."
        return super().notes() + [pulse] * self._is_pulse

    def measure(self, track: BeatTrack, times: Floats) -> Floats:
        intervals, params = track.periods, self.params
        rr_10s, _, _ = statistics(intervals, times, 10.0, _SHORT_SHARE)
        rr_30s, _, rmssd_30s = statistics(intervals, times, 30.0, _SHORT_SHARE)
        long = statistics(intervals, times, params.window_s, params.min_clean)
        share = np.minimum(intervals.sums(times, params.window_s)[1] / params.window_s, 1.0)
        bands = np.array([self._bands(track, time_s) for time_s in times.tolist()])
        rates = [_heart_rate(intervals, times, lag_s) for lag_s in RATE_LAGS_S]
        return np.column_stack([rr_10s, rr_30s, rmssd_30s, *long, share, bands, *rates])

    def _bands(self, track: BeatTrack, time_s: float) -> Floats:
        elapsed_s = (time_s - self.setup.start_s + TICK_S) // SPECTRUM_STEP_S * SPECTRUM_STEP_S
        if self._newest[0] != (track, elapsed_s):
            is_whole = elapsed_s >= self.params.window_s
            end_s = self.setup.start_s + elapsed_s
            found = bands(track.periods, end_s, self.params) if is_whole else np.full(4, np.nan)
            self._newest = ((track, elapsed_s), found)
        return self._newest[1]


def statistics(
    intervals: Intervals, times: Floats, window_s: float, least_share: float
) -> tuple[Floats, Floats, Floats]:
    """Mean interval, SDNN and RMSSD in ms, over the window that ends at each time."""
    count, total, squares, pairs, steps = intervals.sums(times, window_s, least_share)
    rmssd = np.sqrt(steps / np.where(pairs > 0, pairs, np.nan))
    return 1e3 * total / count, 1e3 * spread(count, total, squares), 1e3 * rmssd


def bands(intervals: Intervals, end_s: float, params: HeartParams) -> Floats:
    """VLF, LF and HF in ms², and LF/HF, over the window that ends here."""
    (start,), (stop,) = intervals.span(np.array([end_s]), params.window_s)
    lengths_s = intervals.lengths_s[start:stop]
    is_clean = lengths_s.sum() >= params.min_clean * params.window_s
    if not is_clean or 1e3 * lengths_s.std() < _LEAST_SDNN_MS:
        return np.full(4, np.nan)
    grid_s = (
        end_s - np.arange(round(params.window_s * params.resample_hz), 0, -1) / params.resample_hz
    )
    series_ms = 1e3 * spectrum.resample(intervals.ends_s[start:stop], lengths_s, grid_s)
    edges_hz = np.array([params.vlf_hz, params.lf_hz, params.hf_hz, params.top_hz])
    model = spectrum.burg(series_ms, params.order)
    vlf, lf, hf = spectrum.band_powers(*model, edges_hz, params.resample_hz)
    return np.array([vlf, lf, hf, lf / hf]) if min(lf, hf) > 0 else np.full(4, np.nan)


def _heart_rate(intervals: Intervals, times: Floats, lag_s: float) -> Floats:
    """Beats a minute some time ago, on the line between the two intervals around that time."""
    ends_s, lengths_s = intervals.ends_s, intervals.lengths_s
    if len(ends_s) < 2:
        return np.full(len(times), np.nan)
    after = np.searchsorted(ends_s, times - lag_s)
    known = (after > 0) & (after < intervals.span(times, lag_s)[1])
    after = np.clip(after, 1, len(ends_s) - 1)
    known &= ends_s[after] - ends_s[after - 1] - lengths_s[after] <= spectrum.MAX_PATCH_S
    return np.where(known, 60 / np.interp(times - lag_s, ends_s, lengths_s), np.nan)


def _sources(setup: Setup, name: str) -> list[tuple[StreamSpec, int]]:
    """The ECG channels, or else the pulse channels."""
    reasons = []
    for kind, wave in WAVES.items():
        try:
            return channels(setup, kind, wave.LOWEST_HZ, name)
        except Unavailable as error:
            reasons += [str(error)] * bool(setup.find(kind))
    raise Unavailable("; ".join(reasons) or "there is no ecg or ppg channel")
