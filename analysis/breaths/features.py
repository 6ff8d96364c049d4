"""Rate, depth and steadiness of breathing over trailing windows, for `fusion`."""

import numpy as np

from acquisition.streams import Floats, StreamSpec
from analysis.breaths import DELAY_S, LOWEST_HZ, BreathDetector
from analysis.extractor import Setup
from analysis.params import Params
from analysis.periods import PeriodFeatures, Periods, Recent, Track, channels, spread

SHORT_S, LONG_S = 30.0, 60.0
MAX_PERIOD_S = 20.0
MAX_HOLE_S = 0.5
LEVEL_S = 3.0  # a belt that keeps one value for so long is unplugged
CLIPPED_S = 1.0  # a crest that is level for so long lies on a rail
BREAK_REACH_S = 1.0  # a break this near a crest may have moved it, or made it
LEAST_SHARE = 0.4  # the newest 10 s of a window are not known yet
REFERENCE_BREATHS = 15
MAX_RATIO = 100.0  # one garbled sample must not swamp the running sums for good


class BreathTrack(Track):
    """Measures: the period squared, and the depth and its square."""

    def __init__(self, spec: StreamSpec, column: int) -> None:
        super().__init__(spec, column)
        self.periods = Periods(3, LONG_S)
        self._detector = BreathDetector(self.rate_hz)
        self._recent = Recent(self.rate_hz, DELAY_S + 2 * CLIPPED_S, MAX_HOLE_S, LEVEL_S)
        self._first_depths: list[float] = []

    def push(self, times: Floats, values: Floats) -> None:
        self._recent.push(times, values)
        breaths = self._detector.push(values)
        if not len(breaths.positions):
            return
        lengths_s = self._recent.periods_s(breaths.positions, BREAK_REACH_S)
        clipped = self._recent.is_plateau(breaths.indices, CLIPPED_S)
        clean = (lengths_s <= MAX_PERIOD_S) & ~clipped
        depths = np.array([self._relative(depth) for depth in breaths.depths[clean]])
        ends_s = self._recent.times(breaths.indices[clean])
        known_s = self._recent.times(breaths.settled[clean].astype(int) - 1)
        self.periods.add(
            ends_s, known_s, lengths_s[clean], lengths_s[clean] ** 2, depths, depths**2
        )

    def _relative(self, depth: float) -> float:
        """Belts have no common unit, so each is measured against its own first breaths."""
        if len(self._first_depths) < REFERENCE_BREATHS:
            self._first_depths = sorted([*self._first_depths, depth])
        ratio = depth / self._first_depths[len(self._first_depths) // 2]
        return min(max(ratio, 1 / MAX_RATIO), MAX_RATIO)


class BreathingParams(Params):
    channel: str = ""  # by default the cleanest


class Breathing(PeriodFeatures[BreathTrack]):
    name = "breathing"
    Params = BreathingParams

    def __init__(self, setup: Setup, params: BreathingParams) -> None:
        found = channels(setup, "resp", LOWEST_HZ, params.channel)
        super().__init__(setup, params, [BreathTrack(*pair) for pair in found], LONG_S)
        self.columns = ["rate_per_min", "depth", "period_cv", "depth_cv"]

    def measure(self, track: BreathTrack, times: Floats) -> Floats:
        count, total_s, _, depths, _ = track.periods.sums(times, SHORT_S, LEAST_SHARE)
        short = [60 * count / total_s, depths / count]
        count, total_s, squares, depths, depth_squares = track.periods.sums(
            times, LONG_S, LEAST_SHARE
        )
        period_cv = spread(count, total_s, squares) * count / total_s
        depth_cv = spread(count, depths, depth_squares) * count / depths
        return np.column_stack([*short, period_cv, depth_cv])
