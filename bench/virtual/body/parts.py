"""What the signals are built from. Each is made in blocks, whatever size the caller asks for."""

import math

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt, sosfreqz

from acquisition.streams import Floats
from bench.virtual.mind import Mind

BLOCK_S = 0.5


def block_size(rate_hz: float) -> int:
    return round(rate_hz * BLOCK_S)


class Tape:
    """A signal onto which waves are added ahead of time: breaths, beats, blinks."""

    def __init__(self, rate_hz: float, longest_s: float) -> None:
        self._rate_hz = rate_hz
        self._size = block_size(rate_hz)
        self._ahead = np.zeros(self._size + math.ceil(longest_s * rate_hz) + 1)

    def span(self, delay_s: float, duration_s: float) -> tuple[Floats, Floats]:
        """The samples of a wave that starts `delay_s` into this block, and their times in it."""
        first = math.ceil(delay_s * self._rate_hz)
        last = math.ceil((delay_s + duration_s) * self._rate_hz)
        return self._ahead[first:last], np.arange(first, last) / self._rate_hz - delay_s

    def take(self) -> Floats:
        block = self._ahead[: self._size]
        self._ahead = np.concatenate([self._ahead[self._size :], np.zeros(self._size)])
        return block


def hump(share: Floats, peak: float) -> Floats:
    """From 0 smoothly up to 1 at `peak`, and back to 0 at 1."""
    return 0.5 - 0.5 * np.cos(np.interp(share, (0, peak, 1), (0, np.pi, 2 * np.pi)))


class Noise:
    """Gaussian noise of unit variance in a band; a band from 0 Hz is a low-pass."""

    def __init__(
        self,
        rng: Generator,
        rate_hz: float,
        band_hz: tuple[float, float],
        channels: int = 1,
        order: int = 2,
    ) -> None:
        self._rng = rng
        edges, kind = (band_hz, "bandpass") if band_hz[0] else (band_hz[1], "lowpass")
        self._sos = butter(order, edges, kind, fs=rate_hz, output="sos")
        self._scale = 1 / np.sqrt(np.mean(np.abs(sosfreqz(self._sos, 8192)[1]) ** 2))
        self._state = np.zeros((len(self._sos), 2, channels))
        self._size = block_size(rate_hz)
        self._stock = np.empty((0, channels))

    def take(self) -> Floats:
        if not len(self._stock):  # filtering costs by the call, so make many blocks at once
            white = self._rng.normal(0, self._scale, (40 * self._size, self._stock.shape[1]))
            self._stock, self._state = sosfilt(self._sos, white, axis=0, zi=self._state)
        block, self._stock = self._stock[: self._size], self._stock[self._size :]
        return block


class Hum:
    """Mains at unit amplitude, a little off its nominal frequency, as the grid is."""

    def __init__(self, rng: Generator, rate_hz: float, mains_hz: float) -> None:
        self._turn = 2 * np.pi * (mains_hz + rng.uniform(-0.04, 0.04)) / rate_hz
        self._phases = self._turn * np.arange(block_size(rate_hz))[:, None] + rng.uniform(0, 6)

    def take(self) -> Floats:
        self._phases += self._turn * len(self._phases)
        return np.sin(self._phases)


class Fader:
    """Glides from one block's gains to the next's, since a jump would be a click."""

    def __init__(self, rate_hz: float) -> None:
        self._ramp = np.linspace(0, 1, block_size(rate_hz) + 1)[1:, None]
        self._last: Floats | None = None

    def to(self, *gains: float) -> Floats:
        new = np.array(gains)
        old = new if self._last is None else self._last
        self._last = new
        return old + (new - old) * self._ramp


class Movement:
    """Shifts in the seat, which disturb every sensor at once. Sleepy people fidget more."""

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self._interval_s = rng.uniform(70, 200)
        self._level = 0.0
        self._startle = 0.0

    def level(self, mind: Mind) -> float:
        """From 0 (still) to about 1."""
        restless = {"break": 20, "rest": 0.3, "eyes_closed": 0.2, "sms": 3}.get(mind.activity, 1)
        chance = restless * (1 + mind.drowsiness) * BLOCK_S / self._interval_s
        self._level = self._level * 0.65 if self._level > 0.02 else 0.0
        jolted = mind.startle > self._startle + 0.1
        self._startle = mind.startle
        if (self._rng.random() < chance and not mind.asleep) or jolted:
            self._level = self._rng.uniform(0.3, 1.0)
        return self._level
