"""The eyelids, as openness and as the vertical EOG.

With drowsiness the lids droop and blinks grow longer and more frequent. A microsleep closes the
eyes slowly. A look down at the phone lowers the lids without closing them.
"""

import numpy as np
from numpy.random import Generator

from acquisition.streams import Floats
from bench.virtual.body import brain
from bench.virtual.body.parts import BLOCK_S, Tape, block_size, hump
from bench.virtual.mind import Mind

RATE_HZ = 30.0
_LONGEST_BLINK_S = 1.2
_TIMES_S = np.arange(block_size(brain.RATE_HZ)) / brain.RATE_HZ
_FRAMES_S = np.arange(block_size(RATE_HZ)) / RATE_HZ


class Eyes:
    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self._blink_interval_s = 60 / rng.uniform(10, 22)
        self._blink_s = rng.uniform(0.2, 0.3)  # from the lid's first movement to its last
        self._lengthening = rng.uniform(0.6, 1.8)
        self._droop = rng.uniform(0.1, 0.35)
        self._blink_uv = rng.uniform(150, 300)
        self._next_s = rng.uniform(0.5, 3)
        self._lid, self._gaze_uv = 1.0, 0.0
        self._blinks = Tape(brain.RATE_HZ, _LONGEST_BLINK_S)

    def block(self, start_s: float, mind: Mind) -> tuple[Floats, Floats]:
        """Openness from 0 to 1 at this stream's rate, and the EOG at the EEG's."""
        while self._next_s < start_s + BLOCK_S:
            self._blink(self._next_s - start_s, mind)
        level = 1 - self._droop * mind.drowsiness * (1 - mind.startle)
        level *= 0.03 if mind.eyes_closed else 0.7 if mind.looking_away else 1.0
        lid = _glide(self._lid, level, 0.18 if level < self._lid else 0.08)
        # The cornea is positive: a closing lid reads as upward, a look down as downward.
        gaze_uv = _glide(self._gaze_uv, -self._blink_uv * mind.looking_away, 0.03)
        self._lid, self._gaze_uv = lid[-1], gaze_uv[-1]
        openness = lid * (1 - np.minimum(self._blinks.take(), 0.97))
        seen = np.interp(_FRAMES_S, _TIMES_S, openness) + self._rng.normal(0, 0.015, len(_FRAMES_S))
        return seen.clip(0, 1)[:, None], (self._blink_uv * (1 - openness) + gaze_uv)[:, None]

    def _blink(self, delay_s: float, mind: Mind) -> None:
        typical_s = self._blink_s * (1 + self._lengthening * mind.drowsiness**2)
        duration_s = min(typical_s * self._rng.lognormal(0, 0.22), _LONGEST_BLINK_S)
        samples, times_s = self._blinks.span(delay_s, duration_s)
        samples += 1.1 * hump(times_s / duration_s, 0.35)
        # Reading holds blinks back; talking and tiredness bring them on.
        rate = 1 + 0.5 * mind.drowsiness + 0.5 * mind.talking - 0.4 * (mind.activity == "sms")
        self._next_s += duration_s + self._rng.gamma(2, self._blink_interval_s / rate / 2)


def _glide(start: float, goal: float, lag_s: float) -> Floats:
    return goal + (start - goal) * np.exp(-(_TIMES_S + 1 / brain.RATE_HZ) / lag_s)
