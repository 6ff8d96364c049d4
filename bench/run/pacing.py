"""Holds frames to their deadlines, and keeps count of how well that went."""

import time

import numpy as np

from acquisition.clock import now_s

_BIN_S = 1e-4
_BINS = 10_000


def sleep_until(clock_s: float) -> None:
    while (left_s := clock_s - now_s()) > 0:
        time.sleep(left_s)


class FrameTimes:
    """How late each frame was handed to the display. A histogram, so memory stays flat."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS, dtype=np.int64)
        self._skipped = 0
        self._worst_s = 0.0

    def add(self, late_s: float, shown: bool = True) -> None:
        self._counts[min(_BINS - 1, max(0, int(late_s / _BIN_S)))] += 1
        self._worst_s = max(self._worst_s, late_s)
        self._skipped += not shown

    def summary(self) -> dict[str, float] | None:
        total = int(self._counts.sum())
        if not total:
            return None
        share = np.cumsum(self._counts) / total
        return {
            "count": total,
            "skipped": self._skipped,
            "within_2_ms": round(float(share[round(0.002 / _BIN_S) - 1]), 5),
            "late_p99_ms": round(float(np.searchsorted(share, 0.99) + 1) * _BIN_S * 1000, 1),
            "late_max_ms": round(self._worst_s * 1000, 1),
        }
