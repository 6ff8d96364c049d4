"""What both TEDDs share: find a calm reference, then follow how breath periods vary against it."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from acquisition.streams import Chunk, Floats
from analysis.extractor import Extractor, Setup, Unavailable
from analysis.params import Params, suggestion
from analysis.stages.belt import GRID_HZ, Belt, BeltLimits, band_pass

_WINDOWS_AT_ONCE = 256


class TeddParams(Params):
    channel: str = ""  # a belt's name; by default the one with the best reference
    highpass_hz: float = Field(0.05, ge=0.001)
    lowpass_hz: float = Field(0.5, gt=0, le=10)
    order: int = Field(4, ge=1, le=8)
    calibration_s: float = Field(300.0, gt=0, le=3600)
    reference_s: float = Field(40.0, ge=5, le=600)
    percentile: float = Field(60.0, gt=0, lt=100)
    wlbc: int = Field(4, ge=1, le=100)
    wld: int = Field(17, ge=1, le=200)
    min_reference_s: float = Field(0.175, gt=0)
    step_s: float = Field(60.0, ge=10, le=3600)
    # The rest say what a usable signal is, on which the papers are silent.
    max_period_s: float = Field(25.0, gt=0)
    min_usable: float = Field(0.5, gt=0, le=1)
    max_gap_s: float = Field(0.5, gt=0, le=10)
    flat_s: float = Field(5.0, gt=0)
    max_clipped: float = Field(0.6, gt=0, le=1)
    settle_s: float = Field(10.0, ge=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.require_below("highpass_hz", "lowpass_hz")
        self.require_below("reference_s", "calibration_s")
        return self


@dataclass(frozen=True)
class Reference:
    """A calm window of the calibration signal."""

    start: int  # in grid points
    unsteadiness: float  # of its variance: the paper's RCX or mHtr
    threshold: float
    variability_s: float


class Tedd(Extractor):
    """One row a minute. A subclass finds the reference, and turns breaths into a row."""

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self.step_s = params.step_s
        self._belts = _belts(setup, params)
        self.streams = list(dict.fromkeys(belt.stream for belt in self._belts))
        self._held = [np.empty(0) for _ in self._belts]
        self._chosen: Belt | None = None
        self._notes: list[str] = []
        self._why_not = f"the signal is shorter than calibration_s ({params.calibration_s:g} s)"

    @abstractmethod
    def find_reference(self, signal: Floats) -> Reference | str:
        """The reference in a calibration signal, or why there is none."""

    @abstractmethod
    def calibrate(self, signal: Floats, reference: Reference) -> None:
        """Get ready for `follow`, which is given this same signal first."""

    @abstractmethod
    def follow(self, signal: Floats) -> tuple[Floats, Floats, Floats]:
        """For each breath that ends in the signal: its position, period, and a row of values."""

    def summarise(self, breaths: Floats) -> Floats:
        return breaths.mean(axis=0)

    def push(self, chunk: Chunk) -> None:
        for belt in [self._chosen] if self._chosen else self._belts:
            if belt.stream == chunk.stream:
                belt.backlog.push(chunk)

    def rows(self, times: Floats) -> Floats:
        rows = np.full((len(times), len(self.columns)), np.nan)
        for row, time_s in zip(rows, times, strict=True):
            periods_s, breaths = self._step(time_s)
            if periods_s.sum() >= self.params.min_usable * self.step_s:
                row[:] = self.summarise(breaths)
        return rows

    def notes(self) -> list[str]:
        return self._notes if self._chosen else [f"No reference was found: {self._why_not}."]

    def _step(self, time_s: float) -> tuple[Floats, Floats]:
        if self._chosen:
            return self.follow(self._chosen.take(time_s))[1:]
        length = round(self.params.calibration_s * GRID_HZ)
        elapsed_s = time_s - self.setup.start_s
        # The first search covers the paper's first minutes; later ones the newest as many.
        first = elapsed_s - self.step_s < self.params.calibration_s - 1e-3
        for i, belt in enumerate(self._belts):
            held = np.concatenate([self._held[i], belt.take(time_s)])
            self._held[i] = held if first else held[-length:]
        if elapsed_s < self.params.calibration_s - 1e-3 or (i := self._search(length, first)) < 0:
            return np.empty(0), np.empty(0)
        positions, periods_s, breaths = self.follow(self._held[i])
        recent = positions >= len(self._held[i]) - self.step_s * GRID_HZ
        return periods_s[recent], breaths[recent]

    def _search(self, length: int, first: bool) -> int:
        """Calibrate on the belt with the steadiest reference, and return its index, or -1."""
        results = [self.find_reference(held[:length]) for held in self._held]
        found = {i: result for i, result in enumerate(results) if isinstance(result, Reference)}
        if not found:
            self._why_not = str(results[0]) if first else self._why_not
            return -1
        i = min(found, key=lambda i: found[i].unsteadiness)
        self._chosen, reference = self._belts[i], found[i]
        self.calibrate(self._held[i][:length], reference)
        offset = self._chosen.count - len(self._held[i])
        from_s = self.setup.start_s + (offset + reference.start) / GRID_HZ
        among = f" (the best of {len(self._belts)})" if len(self._belts) > 1 else ""
        self._notes = [
            f"Belt {self._chosen.name}{among}: the reference is the {self.params.reference_s:g} s "
            f"from {from_s:.0f} s, with a variability of {reference.variability_s:.3f} s."
        ]
        if not first:
            self._notes.append(
                f"The first {self.params.calibration_s:g} s held no reference: {self._why_not}."
            )
        return i


def _belts(setup: Setup, params: Any) -> list[Belt]:
    limits = BeltLimits(params.max_gap_s, params.flat_s, params.max_clipped, params.settle_s)
    belts = []
    for spec, columns in setup.require("resp", 2.5 * params.lowpass_hz):
        sos = band_pass(params.order, params.highpass_hz, params.lowpass_hz, spec.rate_hz)
        belts += [Belt(spec, column, setup.start_s, sos, limits) for column in columns]
    named = [belt for belt in belts if params.channel.casefold() in ("", belt.name.casefold())]
    if not named:
        remedy = suggestion(params.channel, (belt.name for belt in belts))
        raise Unavailable(f"there is no belt {params.channel!r}. {remedy}")
    return named


def energy_drift(signal: Floats, length: int, hop: int) -> Iterator[Floats]:
    """How far each window's cumulative energy strays from a straight line, (windows, length).

    It comes a batch of windows at a time, and is NaN for a window with an outage.
    """
    if len(signal) < length:
        return
    windows = sliding_window_view(signal, length)[::hop]
    line = np.arange(1, length + 1) / length
    for start in range(0, len(windows), _WINDOWS_AT_ONCE):
        batch = windows[start : start + _WINDOWS_AT_ONCE]
        energy = np.cumsum((batch - batch.mean(axis=1, keepdims=True)) ** 2, axis=1)
        yield np.abs(energy / np.where(energy[:, -1:] > 0, energy[:, -1:], np.nan) - line)


def changes(periods_s: Floats, wlbc: int) -> Floats:
    """|T_ma(n) − T_ma(n−1)| for each period after the first `wlbc`. All but two terms cancel."""
    return np.abs(periods_s[wlbc:] - periods_s[:-wlbc]) / wlbc


class Variability:
    """The mean of the last WLD changes at each breath, for several WLD at once.

    Changes before the first count as 0: a mean of one or two would be a false peak.
    """

    def __init__(self, wlbc: int, wlds: list[int]) -> None:
        self._wlbc, self._wlds = wlbc, np.array(wlds)
        self._periods_s = np.empty(0)

    def push(self, periods_s: Floats) -> Floats:
        history = np.concatenate([self._periods_s, periods_s])
        self._periods_s = history[-(self._wlbc + self._wlds.max()) :]
        totals = np.concatenate([[0.0], np.cumsum(changes(history, self._wlbc))])
        so_far = np.arange(len(history) - len(periods_s), len(history)) + 1 - self._wlbc
        so_far = np.maximum(so_far, 0)[:, None]
        counts = np.minimum(so_far, self._wlds)
        return (totals[so_far] - totals[so_far - counts]) / self._wlds
