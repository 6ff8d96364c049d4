"""The line under a device's arrival times.

A sample can arrive late but never early, so the earliest arrivals trace the device's clock.
The line is the edge of their lower convex hull at the middle of a sliding window, which is the
line with the least total delay (Moon, Skelly and Towsley 1999).
"""

from collections import deque
from typing import TypeVar

from acquisition.streams import Floats

Point = tuple[int, float]  # a sample's index, and when it had arrived
Index = TypeVar("Index", float, Floats)

_BLOCKS = 12  # the window slides a block at a time
_SAME_BURST_S = 0.02
# A younger fit keeps the expected period, unless that would put it out by more than this.
_YOUNG_S, _PLAINLY_OUT_S = 4.0, 0.002


def _extend(hull: list[Point], point: Point) -> None:
    while len(hull) > 1:
        (x0, y0), (x1, y1) = hull[-2:]
        if (y1 - y0) * (point[0] - x0) < (point[1] - y0) * (x1 - x0):
            break
        hull.pop()
    hull.append(point)


class Envelope:
    def __init__(self, period_s: float, window_s: float) -> None:
        self.period_s = self.expected_period_s = period_s
        self._window_s = window_s
        self._hulls: deque[list[Point]] = deque()
        self._anchor: Point = (0, 0.0)

    def add(self, index: int, arrival_s: float) -> None:
        """Indices must increase. `refit` makes use of what was added."""
        if not self._hulls or arrival_s - self._hulls[-1][0][1] > self._window_s / _BLOCKS:
            self._hulls.append([])
        while self._hulls[0] and arrival_s - self._hulls[0][-1][1] > self._window_s:
            self._hulls.popleft()
        _extend(self._hulls[-1], (index, arrival_s))

    def refit(self) -> None:
        hull: list[Point] = []
        for block in self._hulls:
            for point in block:
                _extend(hull, point)
        # Within the first burst many samples share one arrival, which says nothing of the rate.
        first = max(point for point in hull if point[1] - hull[0][1] < _SAME_BURST_S)
        self.period_s = self._period_s(hull[hull.index(first) :])
        self._anchor = min(hull, key=lambda point: point[1] - point[0] * self.period_s)

    def _period_s(self, hull: list[Point]) -> float:
        if len(hull) < 2:
            return self.expected_period_s
        samples, span_s = hull[-1][0] - hull[0][0], hull[-1][1] - hull[0][1]
        right = next(i for i, point in enumerate(hull) if point[0] > hull[0][0] + samples / 2)
        (x0, y0), (x1, y1) = hull[right - 1 : right + 1]
        period_s = (y1 - y0) / (x1 - x0)
        if span_s > 3 * _YOUNG_S:
            self.expected_period_s = period_s
        out_s = abs(period_s - self.expected_period_s) * samples
        return period_s if span_s > _YOUNG_S or out_s > _PLAINLY_OUT_S else self.expected_period_s

    def time_s(self, index: Index) -> Index:
        return self._anchor[1] + (index - self._anchor[0]) * self.period_s
