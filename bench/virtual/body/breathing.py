"""Breathing, a breath at a time, and the belts that measure it.

Towards sleep, breathing slows a little and grows irregular, with sighs, yawns and shallow
breaths. Mental effort quickens it. Speech takes a quick breath in and a long one out.
"""

import numpy as np
from numpy.random import Generator

from acquisition.streams import Floats
from bench.virtual.body.parts import BLOCK_S, Fader, Noise, Tape, hump
from bench.virtual.mind import Mind

RATE_HZ = 40.0
BELTS = ("thorax", "abdomen", "diaphragm")
_LONGEST_S = 12.0


class Breathing:
    def __init__(self, rng: Generator, belts: int) -> None:
        self._rng, self._sensor_rng = rng.spawn(2)  # more belts do not change the breaths
        self._period_s = 60 / self._rng.uniform(12, 19)
        self._scatter = self._rng.uniform(0.06, 0.17)
        self._drowsy_scatter = self._rng.uniform(0.0, 0.2)
        self._drowsy_slowing = self._rng.uniform(0.0, 0.2)
        self._trend = 0.0
        self._next_s = 0.0
        self._tape = Tape(RATE_HZ, _LONGEST_S)
        self._gains = self._sensor_rng.uniform(0.6, 1.4, belts)
        self._offsets = self._sensor_rng.uniform(-1, 1, belts)
        self._wander = Noise(self._sensor_rng, RATE_HZ, (0, 0.02), belts)
        self._jolts = Noise(self._sensor_rng, RATE_HZ, (0.2, 2.5), belts)
        self._fader = Fader(RATE_HZ)

    def block(self, start_s: float, mind: Mind, motion: float) -> tuple[Floats, Floats]:
        """Lung volume, with a usual breath as 1, and what the belts read."""
        while self._next_s < start_s + BLOCK_S:
            period_s, depth, inspiration = self._breath(mind)
            samples, times_s = self._tape.span(self._next_s - start_s, period_s)
            samples += depth * hump(times_s / period_s, inspiration)
            self._next_s += period_s
        lungs = self._tape.take()
        belts = lungs[:, None] * self._gains + self._offsets + 0.15 * self._wander.take()
        belts += 0.5 * self._fader.to(motion) * self._jolts.take()
        return lungs, belts + self._sensor_rng.normal(0, 0.008, belts.shape)

    def _breath(self, mind: Mind) -> tuple[float, float, float]:
        """The next breath's period, its depth, and the share of it spent breathing in."""
        rng = self._rng
        self._trend = 0.95 * self._trend + rng.normal(0, 0.02)
        scatter = self._scatter + self._drowsy_scatter * mind.drowsiness**2 + 0.03 * mind.load
        change = self._drowsy_slowing * mind.drowsiness - 0.18 * mind.load - 0.15 * mind.startle
        period_s = self._period_s * np.exp(change + self._trend + rng.normal(0, scatter))
        depth = (period_s / self._period_s) ** 0.5 * rng.lognormal(0, scatter)
        inspiration = 0.42
        if mind.asleep:
            period_s, depth = 1.15 * period_s, 0.65 * depth
        elif mind.talking:
            period_s, depth, inspiration = period_s * rng.uniform(0.9, 1.6), 1.3 * depth, 0.18
        elif rng.random() < 0.01 + 0.04 * mind.drowsiness**2:  # a sigh or a yawn
            period_s, depth = period_s * rng.uniform(1.4, 2.0), rng.uniform(1.8, 2.8)
        return min(max(period_s, 1.5), _LONGEST_S), depth, inspiration
