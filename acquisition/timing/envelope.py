"""The line under a device's arrival times.

A sample can arrive late but never early, so the earliest arrivals trace the device's clock.
The line is the edge of their lower convex hull at the mean index of a sliding window, which is the
line with the least total delay.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import TypeVar

from acquisition.streams import Floats

Point = tuple[int, float]  # a sample's index, and when it had arrived
Index = TypeVar("Index", float, Floats)

FEWEST_READS = 4  # that can overrule the expected period
_BLOCKS = 12  # the window slides a block at a time
_SAME_BURST_S = 0.02
# A younger fit keeps the expected period, unless that would put it out by more than this.
_YOUNG_S, _PLAINLY_OUT_S = 3.0, 0.001


@dataclass
class _Block:
    hull: list[Point]
    count: int = 0
    index_sum: int = 0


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
        self._blocks: deque[_Block] = deque()
        self._newest: deque[Point] = deque(maxlen=2000)
        self._anchor: Point = (0, 0.0)

    def add(self, index: int, arrival_s: float) -> None:
        """Indices must increase. `refit` makes use of what was added."""
        self._newest.append((index, arrival_s))
        blocks = self._blocks
        if not blocks or arrival_s - blocks[-1].hull[0][1] > self._window_s / _BLOCKS:
            blocks.append(_Block([]))
        _extend(blocks[-1].hull, (index, arrival_s))
        blocks[-1].count += 1
        blocks[-1].index_sum += index
        while arrival_s - blocks[0].hull[-1][1] > self._window_s:
            blocks.popleft()

    def refit(self) -> None:
        hull: list[Point] = []
        for block in self._blocks:
            for point in block.hull:
                _extend(hull, point)
        # Within the first burst many samples share one arrival, which says nothing of the rate.
        first = max(point for point in hull if point[1] - hull[0][1] < _SAME_BURST_S)
        self.period_s = self._period_s(hull[hull.index(first) :])
        self._anchor = min(hull, key=lambda point: point[1] - point[0] * self.period_s)

    def _period_s(self, hull: list[Point]) -> float:
        if len(hull) < 2:
            return self.expected_period_s
        samples, span_s = hull[-1][0] - hull[0][0], hull[-1][1] - hull[0][1]
        middle = sum(b.index_sum for b in self._blocks) / sum(b.count for b in self._blocks)
        right = next(i for i in range(1, len(hull)) if hull[i][0] >= middle)
        (x0, y0), (x1, y1) = hull[right - 1 : right + 1]
        period_s = (y1 - y0) / (x1 - x0)
        if span_s > 3 * _YOUNG_S:
            self.expected_period_s = period_s
        if span_s > _YOUNG_S:
            return period_s
        out_s = abs(period_s - self.expected_period_s) * samples
        borne_out = out_s > _PLAINLY_OUT_S and (
            self._usual_delay_s(period_s) < self._usual_delay_s(self.expected_period_s) / 2
        )
        return period_s if borne_out else self.expected_period_s

    def _usual_delay_s(self, period_s: float) -> float:
        """The lower quartile. A line that a hiccup has tilted is near only a point or two."""
        delays_s = sorted(arrival_s - index * period_s for index, arrival_s in self._newest)
        rank = max(FEWEST_READS - 1, len(delays_s) // 4)
        return delays_s[rank] - delays_s[0] if rank < len(delays_s) else math.inf

    def time_s(self, index: Index) -> Index:
        return self._anchor[1] + (index - self._anchor[0]) * self.period_s
