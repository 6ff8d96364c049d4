"""Chooses the beats among the candidates.

A burst scores the log of its height over a threshold, and an interval costs the log of its ratio to
the usual interval, up to a limit. The oldest open burst is a beat if it lies on the best path
through those that follow it. In a clean signal height outweighs the limit, so any rhythm is
followed; in noise, heights say little and the rhythm decides.
"""

import math
from collections import deque
from itertools import takewhile

import numpy as np

from acquisition.streams import Floats
from analysis.beats.candidates import Candidate

LAG_S = 1.2  # how far past a burst the path is followed
REFRACTORY_S = 0.24
LONGEST_USUAL_S = 1.7  # longer is a pause or a miss; learnt as usual, it would breed more misses
TOP_WEIGHT = 0.55  # of the beats' level against the noise's, in the threshold's geometric mean
OVER_FLOOR = 2.0  # the threshold is at least this many times the noise...
UNDER_TOP = 0.15  # ...and this share of the beats, however clean the signal
ODD_COST = 0.6  # the most that an interval costs
OWN_WAVE_S = 0.4  # a beat's P and T waves lie this near it
T_WAVE_PITCH = 0.55  # a burst that follows so near and turns so much slower is the T wave...
T_WAVE_COST = 2.0
UNEVEN = 0.6  # ...and two so near and so unlike in height are seldom both beats
UNEVEN_COST = 0.5

Chosen = tuple[Candidate, float, int]  # a beat, the noise there, and the end of the deciding hop


def least_height(tops: Floats, floors: Floats) -> Floats:
    """Bursts under this would lose even where the rhythm asks for them."""
    return np.maximum(OVER_FLOOR * floors, UNDER_TOP * tops) * math.exp(-ODD_COST)


class Rhythm:
    def __init__(self, rate_hz: float, hop: int) -> None:
        self._hop = hop
        self._lag_hops = round(LAG_S * rate_hz / hop)
        self._refractory, self._own_wave = REFRACTORY_S * rate_hz, OWN_WAVE_S * rate_hz
        self._longest = LONGEST_USUAL_S * rate_hz
        self._hops = 0
        self._levels = (math.nan, math.nan)
        self._open: deque[Candidate] = deque()
        self._last: Candidate | None = None
        self._intervals: deque[int] = deque(maxlen=9)
        self._usual = 0

    def push(self, found: list[Candidate], tops: Floats, floors: Floats) -> list[Chosen]:
        """Take the bursts and levels of some hops, and return the beats that they settle."""
        self._open.extend(found)
        first, self._hops = self._hops, self._hops + len(tops)
        levels = list(zip(tops.tolist(), floors.tolist(), strict=True))
        self._levels = levels[-1]
        beats = []
        while self._open:
            due = self._open[0].at // self._hop + self._lag_hops
            if due >= self._hops:
                break
            beats += self._judge(*levels[due - first], (due + 1) * self._hop)
        return beats

    def finish(self) -> list[Chosen]:
        beats = []
        while self._open:
            beats += self._judge(*self._levels, self._hops * self._hop)
        return beats

    def _judge(self, top: float, floor: float, end: int) -> list[Chosen]:
        ahead = list(takewhile(lambda burst: burst.at < end, self._open))
        head = self._open.popleft()
        between = top**TOP_WEIGHT * floor ** (1 - TOP_WEIGHT)
        threshold = max(between, OVER_FLOOR * floor, UNDER_TOP * top)
        if not threshold > 0:
            return []
        paths: list[tuple[Candidate, float]] = []  # a burst, and the best path's score from it on
        for burst in reversed(ahead):
            own = math.log(min(burst.height, top) / threshold)  # an artefact gains nothing by size
            paths.append((burst, own + self._best(burst, paths, end)))
        _, score = paths.pop()
        if score - self._cost(self._last, head) <= self._best(self._last, paths, end):
            return []
        self._accept(head)
        return [(head, floor, end)]

    def _best(self, one: Candidate | None, paths: list[tuple[Candidate, float]], end: int) -> float:
        """The score of the best way on from a beat, which may be to take no other."""
        overdue = one is not None and end - one.at > self._usual
        best = -self._oddness(end - one.at) if one and overdue else 0.0
        for other, score in paths:
            best = max(best, score - self._cost(one, other))
        return best

    def _cost(self, one: Candidate | None, other: Candidate) -> float:
        if one is None:
            return 0.0
        interval = other.at - one.at
        if interval < self._refractory:
            return math.inf
        cost = self._oddness(interval)
        if interval < self._own_wave:
            cost += T_WAVE_COST * (other.pitch < T_WAVE_PITCH * one.pitch)
            cost += UNEVEN_COST * (not UNEVEN < other.height / one.height < 1 / UNEVEN)
        return cost

    def _oddness(self, interval: int) -> float:
        return min(abs(math.log(interval / self._usual)), ODD_COST) if self._usual else 0.0

    def _accept(self, beat: Candidate) -> None:
        if self._last is not None and beat.at - self._last.at < self._longest:
            self._intervals.append(beat.at - self._last.at)
            self._usual = sorted(self._intervals)[len(self._intervals) // 2]
        self._last = beat
