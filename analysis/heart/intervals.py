"""Normal-to-normal intervals from one ECG or pulse channel."""

import math
from collections import deque

import numpy as np

from acquisition.streams import Floats, StreamSpec
from analysis.beats import DELAY_S, BeatDetector, Beats
from analysis.heart.front_end import FrontEnd
from analysis.periods import Periods, Recent, Track

RANGE_S = (0.28, 2.0)
LEAST_LIKENESS = 0.85  # noise and ventricular beats do not look like the usual beat
LEAST_CLARITY = 4.0
MAX_HOLE_S = 0.02  # a smaller step in the time stamps is taken for jitter
LEVEL_S = 1.0  # one value for so long is no signal
HOLE_REACH_S = 0.15  # a hole this near a beat may have moved it, or made it
CLIPPED_S = {"ecg": 0.02, "ppg": 0.15}  # a peak that is level for so long lies on a rail
MAX_CHANGE = 0.3  # of the usual interval
EARLY = (0.12, 0.2)  # bounds, as shares of the usual interval, of the limit for a premature beat
EARLY_STEPS = 4.0  # that limit, in median steps from one interval to the next


class Regularity:
    """Tells sinus intervals from those around a premature, missed or false beat.

    Breathing can swing a young driver's intervals widely, so what counts as premature follows
    the subject's own steps from beat to beat.
    """

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=11)
        self._steps: deque[float] = deque(maxlen=31)
        self._was_early = False

    def is_normal(self, interval_s: float) -> bool:
        """Pass every interval in order; NaN for one that cannot be trusted."""
        after_early, self._was_early = self._was_early, False
        if not RANGE_S[0] <= interval_s <= RANGE_S[1]:
            self._was_early = interval_s < RANGE_S[0]
            return False
        previous_s = self._intervals[-1] if self._intervals else interval_s
        self._intervals.append(interval_s)
        self._steps.append(abs(interval_s - previous_s))
        usual_s = sorted(self._intervals)[len(self._intervals) // 2]
        step_s = sorted(self._steps)[len(self._steps) // 2]
        limit_s = min(max(EARLY_STEPS * step_s, EARLY[0] * usual_s), EARLY[1] * usual_s)
        self._was_early = interval_s < min(previous_s, usual_s) - limit_s
        is_odd = abs(interval_s - usual_s) > MAX_CHANGE * usual_s
        return len(self._intervals) > 2 and not (is_odd or self._was_early or after_early)


class Intervals(Periods):
    """Measures: the interval squared, and the squared step from the one before if that is clean."""

    def __init__(self, keep_s: float) -> None:
        super().__init__(3, keep_s)
        self._regularity = Regularity()
        self._previous_s = math.nan

    def offer(self, ends_s: Floats, known_s: Floats, lengths_s: Floats) -> None:
        """Take consecutive intervals, NaN where one cannot be trusted, and keep the normal ones."""
        normal = np.array([self._regularity.is_normal(s) for s in lengths_s.tolist()], bool)
        chain = np.concatenate([[self._previous_s], np.where(normal, lengths_s, np.nan)])
        self._previous_s = chain[-1]
        steps, kept = np.diff(chain)[normal], lengths_s[normal]
        paired = np.isfinite(steps)
        squares = np.where(paired, steps, 0.0) ** 2
        self.add(ends_s[normal], known_s[normal], kept, kept**2, paired.astype(float), squares)


class BeatTrack(Track):
    """No interval spans lost samples, or ends on a clipped, noisy or ectopic beat.

    With a lead off or a hand off the wheel the channel is flat, humming or noisy. Whatever is found
    there fails on clarity and likeness, and the interval across it on its length.
    """

    periods: Intervals

    def __init__(
        self, spec: StreamSpec, column: int, mains_hz: float | None, corner_hz: float, keep_s: float
    ) -> None:
        super().__init__(spec, column)
        self.periods = Intervals(keep_s)
        self._front_end = FrontEnd(self.rate_hz, mains_hz, corner_hz)
        self._detector = BeatDetector(self.rate_hz, self.channel.kind)
        self._recent = Recent(self.rate_hz, DELAY_S + 1, MAX_HOLE_S, LEVEL_S)
        self._was_sound = False

    def push(self, times: Floats, values: Floats) -> None:
        self._recent.push(times, values)
        beats = self._detector.push(self._front_end.push(values))
        if not len(beats.positions):
            return
        sound = np.append(self._was_sound, self._sound(beats))
        self._was_sound = bool(sound[-1])
        lengths_s = self._recent.periods_s(beats.positions, HOLE_REACH_S)
        lengths_s[~(sound[1:] & sound[:-1])] = np.nan
        known_s = self._recent.times(beats.settled.astype(int) - 1)
        ends_s = self._recent.times(beats.indices)
        self.periods.offer(ends_s, known_s, lengths_s)

    def _sound(self, beats: Beats) -> np.ndarray:
        clipped = self._recent.is_plateau(beats.indices, CLIPPED_S[self.channel.kind])
        return (beats.likeness >= LEAST_LIKENESS) & (beats.clarity >= LEAST_CLARITY) & ~clipped
