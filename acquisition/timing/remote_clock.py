"""Brings an LSL sender's stamps onto this computer's clock."""

from collections import deque

import numpy as np

from acquisition.streams import Floats

_WINDOW = 30  # measurements; LSL makes one every 2 s
_ENOUGH_FOR_DRIFT = 8
_SLEW = 0.002  # seconds of correction per second
_RESET_S = 1.0


class RemoteClock:
    """A robust line through the measured offsets, followed smoothly so that noise adds no steps."""

    def __init__(self) -> None:
        self._measured: deque[tuple[float, float]] = deque(maxlen=_WINDOW)
        self._line = (0.0, 0.0, 0.0)  # a time on the sender's clock, the offset then, and drift
        self._applied: tuple[float, float] | None = None

    def measure(self, now_s: float, offset_s: float) -> None:
        if self._measured and abs(offset_s - self._measured[-1][1]) > _RESET_S:
            self._measured.clear()  # one of the two computers has slept
            self._applied = None
        self._measured.append((now_s - offset_s, offset_s))
        times, offsets = np.array(self._measured).T
        drift = 0.0
        if len(times) >= _ENOUGH_FOR_DRIFT:
            half = len(times) // 2
            slopes = (offsets[-half:] - offsets[:half]) / (times[-half:] - times[:half])
            drift = float(np.median(slopes))
        self._line = (times[-1], float(np.median(offsets - drift * (times - times[-1]))), drift)

    def to_local(self, stamps: Floats) -> Floats:
        at_s, offset_s, drift = self._line
        offsets = offset_s + drift * (stamps - at_s)
        if self._applied:
            stamp_s, applied_s = self._applied
            ahead_s = applied_s - (offset_s + drift * (stamp_s - at_s))
            offsets += np.sign(ahead_s) * np.maximum(
                abs(ahead_s) - _SLEW * abs(stamps - stamp_s), 0
            )
        self._applied = (stamps[-1], offsets[-1])
        return stamps + offsets
