"""The heart, a beat at a time, and three ways to pick up its ECG.

Beat intervals swing with breathing (HF), with blood-pressure waves near 0.1 Hz (LF) and more
slowly (VLF). Drowsiness slows the heart and, in most people, moves power from LF to HF. Effort
and a fright quicken it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.constants import epsilon_0, inch
from scipy.signal import bilinear, lfilter

from acquisition.streams import Floats
from bench.virtual.body.parts import BLOCK_S, Fader, Hum, Noise, Tape
from bench.virtual.mind import Mind

RATE_HZ = 250.0
_LEAD_IN_S, _BEAT_S = 0.3, 0.8  # a beat's wave starts before its R peak
# P, Q, R, S and T as Gaussians: time from R in s, width in s, height relative to R.
_WAVES = np.array(
    [
        [-0.17, -0.028, 0.0, 0.03, 0.27],
        [0.022, 0.008, 0.01, 0.01, 0.048],
        [0.12, -0.1, 1.0, -0.22, 0.28],
    ]
)
ELECTRODE_M2 = 0.08 * 0.08
BIAS_OHM = 2e9


@dataclass(frozen=True)
class Clothes:
    thickness_m: float
    permittivity: float  # relative
    resistivity_ohm_m: float


# The thicknesses and the order of the gains are Yu's. The paper gives no other values.
CLOTHES = {
    "acrylic": Clothes(0.30 * inch, 2.4, 4e9),
    "wool": Clothes(0.67 * inch, 3.4, 4e9),
    "cotton": Clothes(0.30 * inch, 1.3, 2e10),
}


def seat_filter(clothes: Clothes) -> tuple[Floats, Floats]:
    """Seat-back electrodes through clothes: Yu (2009), equations 1 to 3, as a digital filter."""
    capacitance_f = clothes.permittivity * epsilon_0 * ELECTRODE_M2 / clothes.thickness_m
    resistance_ohm = clothes.resistivity_ohm_m * clothes.thickness_m / ELECTRODE_M2
    gain = BIAS_OHM / (BIAS_OHM + resistance_ohm)
    time_s = resistance_ohm * capacitance_f
    return bilinear([gain * time_s, gain], [gain * time_s, 1], RATE_HZ)


class Heart:
    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self._interval_s = 60 / rng.uniform(60, 84)
        self._hf, self._lf = rng.uniform(0.04, 0.09), rng.uniform(0.022, 0.04)
        self._slowing = rng.uniform(0.02, 0.12)
        self._vagal_shift = rng.normal(0.3, 0.25)  # below 0 in those who fight their sleep
        self._waves = _WAVES * rng.uniform(0.88, 1.12, _WAVES.shape)
        self._height_mv = rng.uniform(0.8, 1.5)
        self._lf_noise = Noise(rng, 1 / BLOCK_S, (0.07, 0.12))
        self._vlf_noise = Noise(rng, 1 / BLOCK_S, (0, 0.012))
        self._arousal = 0.0
        self._next_s = 0.1
        self._tape = Tape(RATE_HZ, _BEAT_S)

    def block(self, start_s: float, mind: Mind, lungs: Floats) -> Floats:
        lf, vlf = self._lf_noise.take().item(), self._vlf_noise.take().item()
        arousal = 0.09 * mind.load + 0.12 * mind.startle + 0.08 * (mind.activity == "break")
        self._arousal += (arousal - self._slowing * mind.drowsiness - self._arousal) * BLOCK_S / 3
        vagal = np.exp(self._vagal_shift * mind.drowsiness - 0.35 * mind.load)
        while (delay_s := self._next_s - start_s) < BLOCK_S:
            volume = min(lungs[int(delay_s / BLOCK_S * len(lungs))], 1.6) - 0.5
            swing = self._lf * lf / vagal**0.5 + 0.025 * vlf - self._hf * vagal * volume
            interval_s = self._interval_s * np.exp(swing - self._arousal)
            self._beat(delay_s, 1 - 0.08 * volume)  # the heart's axis turns with each breath
            self._next_s += interval_s + self._rng.normal(0, 0.005)
        return self._tape.take()[:, None]

    def _beat(self, delay_s: float, size: float) -> None:
        samples, times_s = self._tape.span(delay_s, _BEAT_S)
        centres_s, widths_s, heights = self._waves
        distances = (times_s[:, None] - _LEAD_IN_S - centres_s) / widths_s
        samples += np.exp(-0.5 * distances**2) @ heights * size * self._height_mv


@dataclass(frozen=True)
class Pickup:
    gain: float
    hum_mv: float
    wander_mv: float
    muscle_mv: float
    motion_mv: float


_PICKUPS = {
    "chest": Pickup(1.0, 0.02, 0.06, 0.01, 0.25),
    "wheel": Pickup(0.6, 0.04, 0.12, 0.02, 0.4),
    "seat": Pickup(1.0, 0.04, 0.08, 0.012, 0.8),
}
_OPEN_CIRCUIT = Pickup(0.0, 1.2, 0.6, 0.02, 0.4)  # a floating input is an aerial for the mains


class Ecg:
    def __init__(self, rng: Generator, mains_hz: float, placement: str) -> None:
        heart_rng, rng = rng.spawn(2)
        self._heart = Heart(heart_rng)
        self._placement = placement
        self._hum = Hum(rng, RATE_HZ, mains_hz)
        self._wander = Noise(rng, RATE_HZ, (0, 0.25))
        self._muscle = Noise(rng, RATE_HZ, (15, 110))
        self._jolts = Noise(rng, RATE_HZ, (0.5, 6))
        self._fader = Fader(RATE_HZ)
        self._clothes = seat_filter(list(CLOTHES.values())[rng.integers(len(CLOTHES))])
        self._clothes_state = np.zeros((1, 1))

    def block(self, start_s: float, mind: Mind, motion: float, lungs: Floats) -> Floats:
        ecg_mv = self._heart.block(start_s, mind, lungs)
        if self._placement == "seat":
            ecg_mv, self._clothes_state = lfilter(*self._clothes, ecg_mv, 0, self._clothes_state)
        lifted = {"wheel": mind.hand_off, "seat": mind.activity == "break"}.get(self._placement)
        pickup = _OPEN_CIRCUIT if lifted else _PICKUPS[self._placement]
        gains = self._fader.to(
            pickup.gain,
            pickup.hum_mv,
            pickup.wander_mv,
            pickup.muscle_mv * (1 + 3 * motion),
            pickup.motion_mv * motion,
        )
        noises = (part.take() for part in (self._hum, self._wander, self._muscle, self._jolts))
        return (np.hstack([ecg_mv, *noises]) * gains).sum(axis=1, keepdims=True)
