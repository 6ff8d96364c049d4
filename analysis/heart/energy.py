"""The energy of the ECG, after Arun et al. (2012)."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.signal import butter

from acquisition.streams import Chunk, Floats, StreamSpec
from analysis.extractor import Extractor, Setup, Unavailable
from analysis.params import Params
from analysis.periods import channels
from analysis.stages.epochs import Epocher

_LOWEST_HZ = 50.0
_FLAT_S = 1.0  # through a coarse converter, an ECG is level between beats
_SETTLE_S = 4.0  # the high-pass rings for about this long after a hole


class EnergyParams(Params):
    channel: str = ""  # by default the first that gives a whole window
    window_s: float = Field(10.0, ge=2, le=300)
    low_hz: float = Field(0.5, ge=0.01)
    high_hz: float = 40.0
    order: int = Field(6, ge=1, le=10)

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        self.require_below("low_hz", "high_hz")
        return self


class Energy(Extractor):
    """The sum of squares of the band-passed ECG in each window, over the rate: mV²·s.

    Departures: the paper gives neither band nor window. Dividing by the rate makes devices
    comparable. The recording's mean is not known live, and the high-pass removes it anyway.
    """

    name = "ecg-energy"
    Params = EnergyParams

    def __init__(self, setup: Setup, params: EnergyParams) -> None:
        super().__init__(setup, params)
        self.step_s = params.window_s
        found = channels(setup, "ecg", _LOWEST_HZ, params.channel)
        self._leads = [_Lead(spec, column, params) for spec, column in found]
        self._is_chosen = False
        self.streams = list(dict.fromkeys(spec.name for spec, _ in found))
        self.columns = ["energy"]

    def push(self, chunk: Chunk) -> None:
        for lead in self._leads:
            lead.epocher.push(chunk)

    def rows(self, times: Floats) -> Floats:
        energies = np.column_stack([lead.energies(times) for lead in self._leads])
        # Leads differ in size far more than states do, so the first choice stands.
        _, usable = np.nonzero(np.isfinite(energies))
        if not len(usable):
            return energies[:, :1]
        self._leads, self._is_chosen = [self._leads[usable[0]]], True
        return energies[:, usable[:1]]

    def notes(self) -> list[str]:
        if not self._is_chosen:
            return ["No window of the ECG is free of gaps, flat stretches and clipping."]
        lead = self._leads[0]
        notes = [f"The ECG energy is that of {lead.channel.name}."]
        if not lead.epocher.in_microvolts:
            notes.append(
                f"Its unit ({lead.channel.unit or 'none'}) is no voltage, so the numbers are taken "
                "as mV and compare only with sessions from the same device and gain."
            )
        return notes


class _Lead:
    def __init__(self, spec: StreamSpec, column: int, params: EnergyParams) -> None:
        self.channel, self._rate_hz = spec.channels[column], spec.rate_hz
        band_hz = (params.low_hz, min(params.high_hz, 0.45 * spec.rate_hz))
        if band_hz[0] >= band_hz[1]:
            raise Unavailable(f"an ECG at {spec.rate_hz:g} Hz has no band from {band_hz[0]:g} Hz")
        sos = butter(params.order, band_hz, "bandpass", fs=spec.rate_hz, output="sos")
        settle_s = max(0.0, _SETTLE_S - params.window_s)  # beyond the window lost after a fault
        self.epocher = Epocher(spec, [column], sos, params.window_s, settle_s, _FLAT_S)
        self._was_intact = True

    def energies(self, ends_s: Floats) -> Floats:
        epochs = self.epocher.cut(ends_s)
        millivolts = epochs.values[0] / (1e3 if self.epocher.in_microvolts else 1.0)
        # The filter still rings from the step at a fault's end, so the next window is lost too.
        intact = np.append(self._was_intact, epochs.intact[0])
        self._was_intact = intact[-1]
        return np.where(
            intact[1:] & intact[:-1], (millivolts**2).sum(axis=1) / self._rate_hz, np.nan
        )
