"""EEG band powers per channel and 2 s epoch, after Miri Ashtiani et al.

Departures: the EOG is regressed out, and epochs are rejected by amplitude and flatness, in place of
rejection by eye; the Chebyshev ripple is 0.5 dB; powers are relative to the four bands' sum.
"""

from collections import deque
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.fft import rfft
from scipy.signal import cheby1, iirnotch

from acquisition.streams import Chunk, Floats, StreamSpec
from analysis.extractor import Extractor, Setup, Unavailable
from analysis.params import Params, suggestion
from analysis.stages.epochs import Epocher, Epochs, Mask
from analysis.stages.ocular import OcularRegression
from analysis.stages.series import known_mean, log
from analysis.timeline import TICK_S

if TYPE_CHECKING:
    from analysis.engine import Analysis

BANDS = ("delta", "theta", "alpha", "beta")
COMPOSITIONS = tuple(combinations(sorted(BANDS), 2))  # αβ, αδ, αθ, βδ, βθ, δθ
_TYPICAL_UV = 50.0  # an epoch's usual swing, taken as the scale of a signal in unknown units
_RHYTHM_HZ = (7.0, 13.0)  # wider than the alpha band, which a slowing rhythm leaves
_SCALE_EPOCHS = 900
_MAX_TEACHING_UV = 1500.0  # no blink is this large: it is an electrode moving


class BandParams(Params):
    channels: str = ""  # names, with commas between; by default all
    epoch_s: float = Field(2.0, ge=1, le=60)
    highpass_hz: float = Field(0.5, ge=0.01)
    lowpass_hz: float = Field(30.0, gt=0)
    order: int = Field(2, ge=1, le=8)
    ripple_db: float = Field(0.5, gt=0, le=10)
    notch_q: float = Field(30.0, ge=2)
    delta_low_hz: float = Field(0.5, gt=0)
    delta_high_hz: float = 3.5
    theta_low_hz: float = 4.0
    theta_high_hz: float = 8.0
    alpha_low_hz: float = 8.5
    alpha_high_hz: float = 13.0
    beta_low_hz: float = 13.5
    beta_high_hz: float = 30.0
    eog: bool = True
    eog_memory_s: float = Field(300.0, ge=1)
    min_uv: float = Field(1.0, ge=0)  # an epoch's swing, from lowest to highest
    max_uv: float = Field(300.0, gt=0)
    settle_s: float = Field(2.0, ge=0, le=60)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.require_below("highpass_hz", "lowpass_hz")
        self.require_below("min_uv", "max_uv")
        self.require_below(*(f"{band}_{edge}_hz" for band in BANDS for edge in ("low", "high")))
        return self


class EegBands(Extractor):
    """Columns `delta:Fz` to `beta:Fz` are relative powers, and `power:Fz` their sum in µV².

    `alpha_hz:Fz` is the mean frequency of the alpha rhythm. `log_theta` and `log_index` are means
    over the `accepted` channels.
    """

    name = "eeg-bands"
    Params = BandParams

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self.step_s = params.epoch_s
        lowest_hz = 2.1 * max(params.lowpass_hz, params.beta_high_hz)
        spec, columns = _chosen(setup.require("eeg", lowest_hz), params.channels)
        self._names = _distinct([spec.channels[i].name for i in columns])
        self._eeg = self._epocher(spec, columns)
        eyes = [pair for pair in setup.find("eog") if params.eog and pair[0].rate_hz >= lowest_hz]
        self._eog = self._epocher(*eyes[0]) if eyes else None
        memory_epochs = params.eog_memory_s / params.epoch_s
        self._regression = OcularRegression(len(columns), len(eyes and eyes[0][1]), memory_epochs)
        self._bins = _band_bins(params, self._eeg.length)
        self._swings: deque[float] = deque(maxlen=_SCALE_EPOCHS)
        self._count = 0
        self._rejected = np.zeros((2, len(columns)), int)  # as broken, and by amplitude
        self.streams = list(dict.fromkeys(e.stream for e in (self._eeg, self._eog) if e))
        self.columns = ["accepted", "log_theta", "log_index"]
        self.columns += [
            f"{what}:{name}" for what in (*BANDS, "power", "alpha_hz") for name in self._names
        ]

    def _epocher(self, spec: StreamSpec, columns: list[int]) -> Epocher:
        params, mains_hz = self.params, self.setup.mains_hz or 50.0
        edges_hz = (params.highpass_hz, params.lowpass_hz)
        sos = cheby1(
            params.order, params.ripple_db, edges_hz, "bandpass", fs=spec.rate_hz, output="sos"
        )
        if 2 * mains_hz < spec.rate_hz:
            sos = np.vstack([sos, np.concatenate(iirnotch(mains_hz, params.notch_q, spec.rate_hz))])
        return Epocher(spec, columns, sos, params.epoch_s, params.settle_s)

    def push(self, chunk: Chunk) -> None:
        self._eeg.push(chunk)
        if self._eog:
            self._eog.push(chunk)

    def rows(self, times: Floats) -> Floats:
        return self._measure(times, np.ones(len(times), bool))

    def _measure(self, ends_s: Floats, on_grid: Mask) -> Floats:
        epochs = self._eeg.cut(ends_s)
        values, swings = epochs.values, np.ptp(epochs.values, axis=2)
        scale = self._microvolts_per_unit(swings, epochs.intact, on_grid)
        if self._eog:
            trusted = epochs.intact & (swings * scale < _MAX_TEACHING_UV)
            values = self._without_eyes(epochs, self._eog.cut(ends_s), trusted, on_grid)
            swings = np.ptp(values, axis=2)
        plausible = (swings * scale >= self.params.min_uv) & (swings * scale <= self.params.max_uv)
        self._count += on_grid.sum()
        self._rejected += np.sum([~epochs.intact, epochs.intact & ~plausible], 2, where=on_grid)
        spectrum = rfft(values, axis=2)[..., : len(self._bins)]
        powers = (spectrum.real**2 + spectrum.imag**2) @ self._bins  # (channels, epochs, bands)
        accepted = epochs.intact & plausible & (powers > 0).all(axis=2)
        delta, theta, alpha, beta, rhythm, moment = np.where(accepted.T, powers.T, np.nan)
        total = delta + theta + alpha + beta
        summary = [accepted.sum(axis=0), known_mean(log(theta)), known_mean(log(theta / beta))]
        shares = [power / total for power in (delta, theta, alpha, beta)]
        return np.column_stack([*summary, *shares, total, moment / rhythm])

    def _without_eyes(self, eeg: Epochs, eog: Epochs, trusted: Mask, on_grid: Mask) -> Floats:
        if self._eog and self._eog.in_microvolts:
            sane = np.ptp(eog.values, axis=2) < _MAX_TEACHING_UV
            eog = Epochs(eog.values, eog.intact & sane)
        return self._regression.clean(eeg, eog, trusted, on_grid)

    def _microvolts_per_unit(self, swings: Floats, intact: Mask, on_grid: Mask) -> Floats:
        """For each epoch. An unknown unit is judged by the median swing so far."""
        scale = np.ones(len(on_grid))
        if not self._eeg.in_microvolts:
            for i in np.flatnonzero(intact.any(axis=0)):
                swing = float(np.median(swings[intact[:, i], i]))
                if on_grid[i]:
                    self._swings.append(swing)
                scale[i] = _TYPICAL_UV / (np.median(self._swings or [swing]) or np.nan)
        return scale

    def notes(self) -> list[str]:
        broken, implausible = self._rejected.sum(axis=1)
        notes = [
            f"EEG: {broken + implausible} of {self._count * len(self._names)} channel-epochs were "
            f"rejected: {broken} missing, flat or clipped, and {implausible} with a swing outside "
            f"{self.params.min_uv:g} to {self.params.max_uv:g} µV. "
            + ("The EOG was regressed out." if self._eog else "No EOG was regressed out.")
        ]
        if bad := [
            name
            for name, count in zip(self._names, self._rejected.sum(axis=0), strict=True)
            if 2 * count > self._count
        ]:
            notes.append(f"EEG channels mostly rejected: {', '.join(bad)}.")
        if not self._eeg.in_microvolts:
            notes.append(
                f"The EEG's unit is unknown: its usual swing counts as {_TYPICAL_UV:g} µV."
            )
        return notes


class AlignedParams(BandParams):
    ends_s: tuple[float, ...] = ()


class AlignedBands(EegBands):
    """The same for epochs that end at given times. The grid's epochs still teach the EOG fit."""

    name = "eeg-aligned"
    Params = AlignedParams

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self._ends_s = np.array(params.ends_s)

    def rows(self, times: Floats) -> Floats:
        return np.empty((0, len(self.columns)))  # `advance` measures them with the others

    def advance(self, now_s: float) -> tuple[Floats, Floats]:
        grid_s, nothing = super().advance(now_s)
        wanted_s, self._ends_s = np.split(
            self._ends_s, [np.searchsorted(self._ends_s, now_s + TICK_S)]
        )
        ends_s = np.concatenate([grid_s, wanted_s])
        if not len(ends_s):
            return ends_s, nothing
        order = np.argsort(ends_s, kind="stable")
        on_grid = order < len(grid_s)
        return wanted_s, self._measure(ends_s[order], on_grid)[~on_grid]


def channels_of(rows: pd.DataFrame) -> list[str]:
    names = rows.columns.tolist()
    return [name.removeprefix("power:") for name in names if name.startswith("power:")]


def band(rows: pd.DataFrame, what: str) -> Floats:
    """A band's relative power, or `power`, as (epochs, channels)."""
    return rows.to_numpy()[:, [name.startswith(f"{what}:") for name in rows.columns.tolist()]]


def by_channel(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's features, a row per epoch and channel: four bands, index, six compositions."""
    names = channels_of(rows)
    powers = {name: band(rows, name).ravel() for name in BANDS}
    return pd.DataFrame(
        {
            "time": np.repeat(rows["time"].to_numpy(), len(names)),
            "channel": np.tile(names, len(rows)),
            **powers,
            "index": powers["theta"] / powers["beta"],
            **{
                f"{a}_{b}": (powers[a] - powers[b]) / (powers[a] + powers[b])
                for a, b in COMPOSITIONS
            },
        }
    )


def epoch_features(analysis: "Analysis", ends_s: ArrayLike, **params: Any) -> pd.DataFrame:
    """`by_channel` for the epochs that end at these times, in their order; NaN where rejected."""
    ends_s = np.asarray(ends_s, float)
    rows = analysis.features(AlignedBands, ends_s=tuple(np.unique(ends_s).tolist()), **params)
    return by_channel(rows.set_index("time").reindex(pd.Index(ends_s, name="time")).reset_index())


def _chosen(found: list[tuple[StreamSpec, list[int]]], names: str) -> tuple[StreamSpec, list[int]]:
    wanted = {name.strip().casefold() for name in names.split(",")} - {""}
    for spec, columns in found:
        chosen = [i for i in columns if spec.channels[i].name.casefold() in wanted]
        if len(chosen) >= len(wanted):
            return spec, chosen or columns
    known = [found[0][0].channels[i].name for i in found[0][1]]
    missing = min(wanted - {name.casefold() for name in known})
    raise Unavailable(f"there is no EEG channel {missing!r}. {suggestion(missing, known)}")


def _distinct(names: list[str]) -> list[str]:
    return [name if name not in names[:i] else f"{name}#{i + 1}" for i, name in enumerate(names)]


def _band_bins(params: Any, length: int) -> Floats:
    """Weights, (bins, bands), that turn squared FFT magnitudes into each band's variance.

    Two more give the variance of the alpha rhythm, and that times its frequency.
    """
    hz = np.arange(int(params.beta_high_hz * params.epoch_s + 1e-9) + 1)[:, None] / params.epoch_s
    low, high = ([getattr(params, f"{b}_{edge}_hz") for b in BANDS] for edge in ("low", "high"))
    inside = (hz + 1e-9 >= [*low, _RHYTHM_HZ[0]]) & (hz - 1e-9 <= [*high, _RHYTHM_HZ[1]])
    return np.hstack([inside, inside[:, -1:] * hz]) * 2 / length**2
