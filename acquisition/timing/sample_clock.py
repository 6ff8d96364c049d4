"""Times for the samples of a serial device.

Samples that arrive when the fit expects them get their times at once. Others are held until
the arrivals show which of three things has happened: a backlog, which catches up; a loss of whole
turns of the counter; or a pause or restart, after which the fit starts again.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats
from acquisition.timing.envelope import FEWEST_READS, Envelope

_HOLD_S = 0.6  # with the writer's 0.25 s, under the second that a kill may cost
_LONGEST_HOLD_S = 30.0
_LATE_S = 0.1
_LATE_AFTER_JUMP_S = 0.02  # a jump of the counter must be borne out more closely
_CATCHING_UP_S = 0.01
_STALE_S = 0.25
_SLEW = 0.1  # a new fit takes over by this share of each sample period


@dataclass(frozen=True)
class _Read:
    start: int  # positions among the held samples
    stop: int
    arrival_s: float


class SampleClock:
    def __init__(self, rate_hz: float, counted: bool) -> None:
        # With no counter an unseen loss bends the line, so it must forget sooner.
        self._window_s = 120.0 if counted else 20.0
        self._fit = Envelope(1 / rate_hz, self._window_s)
        self._fitted = False
        self._wrap: int | None = None
        self._index = 0
        self._held: list[int] = []
        self._jumps: list[int] = []  # positions among the held samples
        self._reads: list[_Read] = []
        self._accepted: list[int] = []
        self._stamped: list[Floats] = []
        self._last: tuple[int, float] | None = None  # the index and time last given out

    @property
    def period_s(self) -> float:
        return self._fit.period_s

    def observe(self, steps: list[int], arrival_s: float, wrap: int | None = None) -> None:
        """Note the samples of one read. A step is 1 plus the samples that the counter skipped."""
        if not steps:
            return
        start, self._wrap = len(self._held), wrap
        for step in steps:
            if step != 1:
                self._jumps.append(len(self._held))
            self._index += step
            self._held.append(self._index)
        self._reads.append(_Read(start, len(self._held), arrival_s))
        if self._fitted and self._on_time(self._late_s(self._reads[-1])):
            del self._reads[:-1]  # the others were late, and would only drag at the fit
            self._accept(0)

    def take(self, now_s: float, everything: bool = False) -> Floats:
        """The times that are now known, for the oldest samples that have none yet."""
        if self._reads and (everything or self._held_long_enough(now_s)):
            self._settle()
        self._stamp()
        stamped, self._stamped = self._stamped, []
        return np.concatenate(stamped) if stamped else np.empty(0)

    def _late_s(self, read: _Read) -> float:
        return read.arrival_s - self._fit.time_s(self._held[read.stop - 1])

    def _on_time(self, late_s: float) -> bool:
        limit_s = _LATE_AFTER_JUMP_S if self._jumps else max(_LATE_S, self.period_s / 2)
        if self._wrap:  # a lost turn of a short counter shows only as lateness
            return -limit_s < late_s < min(limit_s, 0.75 * self._wrap * self.period_s)
        return abs(late_s) < limit_s

    def _least_late_s(self, since_s: float, until_s: float) -> float:
        """Among the reads in a span of time, counted back from the last read."""
        last_s = self._reads[-1].arrival_s
        reads = (read for read in self._reads if until_s <= last_s - read.arrival_s < since_s)
        return min(map(self._late_s, reads), default=-np.inf)

    def _held_long_enough(self, now_s: float) -> bool:
        first_s, last_s = self._reads[0].arrival_s, self._reads[-1].arrival_s
        if not self._fitted or now_s - first_s > _LONGEST_HOLD_S:
            return now_s - first_s >= _HOLD_S
        if last_s - first_s < _HOLD_S or len(self._reads) < FEWEST_READS:
            return False
        half_s = _HOLD_S / 2
        gained_s = self._least_late_s(_HOLD_S, half_s) - self._least_late_s(half_s, 0)
        return gained_s < _CATCHING_UP_S

    def _settle(self) -> None:
        if not self._fitted:
            self._start_again(0)
            return
        late_s = self._least_late_s(_HOLD_S / 2, 0)
        too_few_to_tell = self._reads[-1].arrival_s - self._reads[0].arrival_s < _HOLD_S / 2
        if too_few_to_tell and not self._jumps and 0 < late_s < 2 * _STALE_S:
            self._accept(0)
            return
        cut = self._where_time_went(late_s)
        if lost := self._lost_turns(late_s):
            self._held[cut:] = [index + lost for index in self._held[cut:]]
            self._index += lost
            self._accept(0)
        else:
            self._start_again(cut)

    def _lost_turns(self, late_s: float) -> int:
        """The samples in whole turns of the counter, if they explain the lateness."""
        if not self._wrap:
            return 0
        turn_s = self._wrap * self.period_s
        turns = max(0, round(late_s / turn_s))
        explained = abs(late_s - turns * turn_s) < min(_LATE_AFTER_JUMP_S, turn_s / 4)
        return turns * self._wrap if explained else 0

    def _where_time_went(self, late_s: float) -> int:
        """The first held sample from after the gap. A buffer that overflows keeps the oldest."""
        for read in self._reads:
            if read.arrival_s - self._fit.time_s(self._held[read.start]) - late_s < _STALE_S:
                return max((at for at in self._jumps if at <= read.start), default=read.start)
        return self._jumps[0] if self._jumps else 0

    def _start_again(self, cut: int) -> None:
        self._accepted += self._held[:cut]
        self._stamp()
        self._fit = Envelope(self._fit.expected_period_s, self._window_s)
        self._fitted = True
        self._accept(cut)
        self._fit.refit()
        if self._last:
            before = self._accepted[0] - 1
            self._last = (before, max(self._last[1], self._fit.time_s(before)))

    def _accept(self, cut: int) -> None:
        for read in self._reads:
            if read.stop > cut:
                self._fit.add(self._held[read.stop - 1], read.arrival_s)
        self._accepted += self._held[cut:]
        self._held, self._jumps, self._reads = [], [], []

    def _stamp(self) -> None:
        if not self._accepted:
            return
        self._fit.refit()
        indices = np.array(self._accepted, dtype=np.float64)
        times = self._fit.time_s(indices)
        if self._last:
            index, time_s = self._last
            ahead_s = time_s - self._fit.time_s(index)
            made_up_s = _SLEW * self.period_s * (indices - index)
            times += np.sign(ahead_s) * np.maximum(abs(ahead_s) - made_up_s, 0)
        self._last = (self._accepted[-1], float(times[-1]))
        self._stamped.append(times)
        self._accepted = []
