"""The rate, the gaps and the true sample times behind a column of stamps or a counter.

Stamps may be exact, rounded more coarsely than the period, or times of arrival in bursts.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from acquisition.importers.spool import Spool
from acquisition.streams import Floats

Ints = NDArray[np.int64]
Batch = tuple[int, int]

_HEAD = 100_000
_SMOOTH_S = 30.0  # long enough to average jitter out, short enough to follow a drifting clock
_SLOW_PERIOD_S = 0.2  # slower stamps are events' own times, not jitter


@dataclass(frozen=True)
class Timing:
    rate_hz: float  # 0 where the samples keep no rhythm
    count: int
    times: Callable[[int, int], Floats]  # of samples start..stop, on the stamps' axis

    @property
    def first_s(self) -> float:
        return float(self.times(0, 1)[0])

    def in_order(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Floats]]:
        """Times from the first sample, which never fall, whatever the stamps do."""
        first_s, latest_s = self.first_s, 0.0
        for batch in batches:
            times = np.maximum.accumulate(np.maximum(self.times(*batch) - first_s, latest_s))
            latest_s = float(times[-1])
            yield batch, times

    @property
    def end_s(self) -> float:
        last_s = float(self.times(self.count - 1, self.count)[0])
        return last_s + (1 / self.rate_hz if self.rate_hz else 0)


def evenly(rate_hz: float, count: int) -> Timing:
    return Timing(rate_hz, count, lambda start, stop: np.arange(start, stop) / rate_hz)


def with_pauses(dates: Mapping[float, datetime], least_s: float) -> Callable[[Floats], Floats]:
    """Adds the pauses to times that run straight on. `dates` are the segments', by such a time."""
    firsts, paused = [-np.inf], [0.0]
    onsets = sorted(dates)
    for onset_s in onsets[1:]:
        late_s = (dates[onset_s] - dates[onsets[0]]).total_seconds() - (onset_s - onsets[0])
        if late_s - paused[-1] > least_s:
            firsts.append(onset_s - 1e-6)
            paused.append(late_s)
    edges, lengths = np.array(firsts), np.array(paused)
    return lambda times: times + lengths[np.searchsorted(edges, times, "right") - 1]


def typical_step(stamps: Floats) -> float:
    """The period, in the stamps' unit, undisturbed by gaps, rounding and bursts."""
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return 0.0
    median = float(np.median(steps))
    if median > 0 and np.mean(steps < 0.55 * median) < 0.01 and not _rounded_down(stamps, median):
        usual = steps[np.abs(steps - median) < 0.5 * median]
        return float(usual.mean()) if len(usual) else median
    lag = max(1, min(len(stamps) // 4, max(200, 10 * _burst(steps))))
    spans = stamps[lag:] - stamps[:-lag]
    usual = spans[spans <= 1.5 * np.median(spans)]
    step = float(usual.mean()) / lag if len(usual) else 0.0
    return step if step > 0 else max(float(steps.mean()), 0.0)


def _rounded_down(stamps: Floats, median: float) -> bool:
    """800 Hz in whole milliseconds steps 1, 1, 1, 2: too evenly for lost samples."""
    long = np.flatnonzero(np.abs(np.diff(stamps) / median - 2) < 0.1)
    if len(long) < 8 or abs(_resolution(stamps) / median - 1) > 0.01:
        return False
    apart = np.diff(long)
    return bool(np.mean(np.abs(apart - np.median(apart)) <= 1) > 0.95)


def _burst(steps: Floats) -> int:
    """How many samples share a stamp, or nearly."""
    leaps = np.count_nonzero(steps > 0.5 * np.mean(np.minimum(steps, np.quantile(steps, 0.9999))))
    return len(steps) // max(int(leaps), 1)


def _resolution(stamps: Floats) -> float:
    """The last decimal place that the stamps use."""
    for digits in range(7):
        scaled = (stamps - stamps[0]) * 10**digits
        if np.abs(scaled - np.round(scaled)).max() < min(0.01, 1e-6 * 10**digits):
            return 10.0**-digits
    return 0.0


def find_gaps(stamps: Spool, period_s: float) -> Ints:
    """The samples that follow a gap: every stamp after is later than any before can explain."""
    head = np.diff(stamps.values(0, _HEAD))
    window = min(max(50, 2 * _burst(head)), _HEAD) if len(head) else 1
    found = [np.empty(0, np.int64)]
    for start, stop in stamps.batches():
        first = max(0, start - window)
        times = stamps.values(first, stop + window)
        leaps = np.flatnonzero(np.diff(times) > 1.5 * period_s) + 1
        leaps = leaps[(leaps >= start - first) & (leaps < stop - first)]
        if len(leaps):
            late = times - np.arange(len(times)) * period_s
            before = -_least_ahead(-late[::-1], window)[::-1]
            lasting = _least_ahead(late, window)[leaps] - before[leaps - 1] > 0.4 * period_s
            found.append(first + leaps[lasting])
    return np.concatenate(found)


def _least_ahead(values: Floats, window: int) -> Floats:
    least, reach = values.copy(), 1
    while reach < window:
        shift = min(reach, window - reach)
        least[:-shift] = np.minimum(least[:-shift], least[shift:])
        reach += shift
    return least


class _Runs:
    """The stamps as runs between gaps, measured by how late each is against a steady period."""

    def __init__(self, stamps: Spool, period_s: float) -> None:
        self.stamps = stamps
        self.edges = np.concatenate([[0], find_gaps(stamps, period_s), [len(stamps)]])
        self.period_s = period_s
        self.period_s += self._slope()

    def _late(self, edges: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        for start, stop in self.stamps.batches():
            index = np.arange(start, stop)
            cell = np.searchsorted(edges, index, "right") - 1
            yield index, cell, self.stamps.values(start, stop) - index * self.period_s

    def means(self, edges: Ints) -> Floats:
        sums = np.zeros(len(edges) - 1)
        for _, cell, late in self._late(edges):
            sums += np.bincount(cell, late, len(sums))
        return sums / np.diff(edges)

    def _slope(self) -> float:
        means, middles = self.means(self.edges), (self.edges[:-1] + self.edges[1:] - 1) / 2
        products = squares = 0.0
        for index, run, late in self._late(self.edges):
            products += float(np.sum((index - middles[run]) * (late - means[run])))
            squares += float(np.sum((index - middles[run]) ** 2))
        return products / squares if squares else 0.0

    def scatter_s(self, times: Callable[[int, int], Floats]) -> float:
        errors = (self.stamps.values(*batch) - times(*batch) for batch in self.stamps.batches())
        return max(float(np.abs(error).max()) for error in errors)

    def unsteadiness(self) -> float:
        """The worst step within a run, as a share of the period."""
        worst = 0.0
        for start, stop in self.stamps.batches():
            errors = np.abs(np.diff(self.stamps.values(start, stop + 1)) / self.period_s - 1)
            errors[
                self.edges[(self.edges > start) & (self.edges <= start + len(errors))] - start - 1
            ] = 0
            worst = max(worst, float(errors.max(initial=0)))
        return worst

    def grid(self, rate_hz: float, snap_s: float = 0.0) -> Callable[[int, int], Floats]:
        middles = (self.edges[:-1] + self.edges[1:] - 1) / 2
        offsets = self.means(self.edges) + middles * (self.period_s - 1 / rate_hz)
        if abs(offsets[0] - (first := self.stamps.values(0, 1)[0])) <= snap_s:
            offsets += first - offsets[0]
        lost = (offsets - offsets[0]) * rate_hz
        lost = np.where(np.abs(lost - np.round(lost)) <= snap_s * rate_hz, np.round(lost), lost)
        edges, first_s = self.edges, offsets[0]

        def times(start: int, stop: int) -> Floats:
            index = np.arange(start, stop)
            return first_s + (index + lost[np.searchsorted(edges, index, "right") - 1]) / rate_hz

        return times

    def smooth(self) -> Callable[[int, int], Floats]:
        size = max(100, round(_SMOOTH_S / self.period_s))
        cuts = [
            np.linspace(start, stop, max(1, (stop - start) // size) + 1).astype(np.int64)
            for start, stop in zip(self.edges[:-1], self.edges[1:], strict=True)
        ]
        means = iter(self.means(np.unique(np.concatenate(cuts))))
        knots, late = [], []
        for cut in cuts:
            middles, values = (cut[:-1] + cut[1:] - 1) / 2, [next(means) for _ in cut[1:]]
            slopes = np.diff(values) / np.diff(middles) if len(values) > 1 else [0.0]
            ends = (cut[0] - 0.25, cut[-1] - 0.75)
            knots += [ends[0], *middles, ends[1]]
            late += [values[0] + slopes[0] * (ends[0] - middles[0]), *values]
            late.append(values[-1] + slopes[-1] * (ends[1] - middles[-1]))
        period_s, table = self.period_s, (np.array(knots), np.array(late))
        return lambda a, b: np.arange(a, b) * period_s + np.interp(np.arange(a, b), *table)


def simplest_rate(rate_hz: float, tolerance: float) -> float:
    """The rate with the fewest digits, itself or in its period, within a relative tolerance."""
    for digits in range(1, 13):
        for candidate in (
            float(f"{rate_hz:.{digits}g}"),
            1 / float(f"{1 / rate_hz:.{digits - 1}e}"),
        ):
            is_rate = candidate == float(f"{candidate:.{digits}g}")
            if (is_rate or digits < 3) and abs(candidate / rate_hz - 1) <= tolerance:
                return candidate
    return rate_hz


def from_stamps(stamps: Spool) -> Timing:
    """Stamps in seconds that start near zero and do not leap backwards."""
    count = len(stamps)
    as_stamped = Timing(0.0, count, stamps.values)
    period_s = typical_step(stamps.values(0, _HEAD))
    if not period_s:
        return as_stamped
    runs = _Runs(stamps, period_s)
    if runs.period_s <= 0 or len(runs.edges) - 2 > count / 4:
        return as_stamped
    rate_hz = 1 / runs.period_s
    ends = (stamps.values(0, 200), stamps.values(count - 200, count))
    resolution_s = max(*map(_resolution, ends), 2e-6)
    scatter_s = runs.scatter_s(runs.grid(rate_hz))
    is_slow = period_s > _SLOW_PERIOD_S
    if scatter_s <= 0.75 * resolution_s and not (is_slow and scatter_s > 0.1 * period_s):
        longest_s = np.diff(runs.edges).max() / rate_hz
        rate_hz = simplest_rate(rate_hz, 2 * scatter_s / longest_s + 1e-11)
        return Timing(rate_hz, count, runs.grid(rate_hz, max(scatter_s, 1e-9)))
    nominal_hz = simplest_rate(rate_hz, 2e-4)
    if runs.unsteadiness() < (0.05 if is_slow else 0.25):
        return Timing(nominal_hz, count, stamps.values)
    smooth = runs.smooth()
    if is_slow or runs.scatter_s(smooth) > max(1.0, 2 * resolution_s):
        return as_stamped
    return Timing(nominal_hz, count, smooth)


def counter_step(counts: Floats) -> float:
    """By how much a column counts samples; 0 if it does not."""
    steps = np.diff(counts)
    if len(steps) < 2 or not np.all(counts == np.round(counts)):
        return 0.0
    step = float(np.median(steps))
    return step if step > 0 and np.mean(steps == step) >= 0.75 else 0.0


def _skipped(counts: Spool) -> tuple[dict[int, float], float]:
    """How many samples are lost before which row, and how many one round of the counter has."""
    head = counts.values(0, _HEAD)
    if not (step := counter_step(head)):
        return {}, 0.0
    falls = np.diff(head)[np.diff(head) < 0]
    round_size = step - float(np.median(falls)) if len(falls) else 0.0
    lost: dict[int, float] = {}
    for start, stop in counts.batches():
        steps = np.diff(counts.values(start, stop + 1))
        steps = np.round(np.where(steps < 0, steps + round_size, steps) / step)
        lost |= {start + int(i) + 1: steps[i] - 1 for i in np.flatnonzero(steps > 1)}
    return lost, round_size / step


def from_counter(counts: Spool, rate_hz: float, stamps: Spool | None = None) -> Timing:
    """Samples that a counter skips are gaps. `stamps` show gaps longer than its whole round."""
    lost, per_round = _skipped(counts)
    if stamps is not None:
        for index in find_gaps(stamps, 1 / rate_hz).tolist():
            missing = float(np.diff(stamps.values(index - 1, index + 1))[0]) * rate_hz - 1
            if missing - lost.get(index, 0) > max(per_round, rate_hz) / 2:
                lost[index] = round(missing)
    edges = np.array([0, *sorted(lost)])
    skipped = np.cumsum([0, *(lost[index] for index in sorted(lost))])

    def times(start: int, stop: int) -> Floats:
        index = np.arange(start, stop)
        return (index + skipped[np.searchsorted(edges, index, "right") - 1]) / rate_hz

    return Timing(rate_hz, len(counts), times)
