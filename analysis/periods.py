"""From peaks to trailing statistics of the periods between them, for heart and breath alike."""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Chunk, Floats, StreamSpec
from analysis.extractor import Extractor, Setup, Unavailable, before
from analysis.stages.backlog import Backlog
from analysis.waveform import Indices, around

_BETTER = 0.1  # another channel takes over when it is clean for this much more of the window


class Recent:
    """The last samples of a channel: when each was taken, and where its signal broke off.

    A break is a step of over `max_hole_s` between finite samples, or one value kept for `level_s`.
    """

    def __init__(self, rate_hz: float, keep_s: float, max_hole_s: float, level_s: float) -> None:
        self._rate_hz = rate_hz
        self._keep = math.ceil(keep_s * rate_hz)
        self._max_step_s = max(max_hole_s, 1.5 / rate_hz)
        self._level = math.ceil(level_s * rate_hz)
        self._first = -self._keep
        self._times, self._values = np.full(self._keep, np.nan), np.full(self._keep, np.nan)
        self._last_s, self._last_change = -math.inf, 0
        self._breaks = np.empty(0)  # the index of the first good sample after each
        self._older_breaks = 0
        self._last_peak = (math.nan, 0)  # its position, and the number of breaks before it

    def push(self, times: Floats, values: Floats) -> None:
        self._first += len(self._times) - self._keep
        self._times = np.concatenate([self._times[-self._keep :], times])
        self._values = np.concatenate([self._values[-self._keep :], values])
        old = int(np.searchsorted(self._breaks, self._first))
        self._older_breaks += old
        fresh = np.union1d(self._after_holes(times, values), self._after_level_runs())
        self._breaks = np.concatenate([self._breaks[old:], fresh])

    def times(self, indices: Indices) -> Floats:
        return self._times[indices - self._first]

    def periods_s(self, peaks: Floats, reach_s: float) -> Floats:
        """The time from the peak before to each; NaN if a break ends between or near the two.

        It is counted in samples, because time stamps may jitter more than a heart does.
        """
        reach = reach_s * self._rate_hz
        ahead, past = (
            self._older_breaks + np.searchsorted(self._breaks, peaks + shift)
            for shift in (-reach, reach)
        )
        peaks, ahead = np.append(self._last_peak[0], peaks), np.append(self._last_peak[1], ahead)
        self._last_peak = (peaks[-1], ahead[-1])
        return np.where(past == ahead[:-1], np.diff(peaks) / self._rate_hz, np.nan)

    def is_plateau(self, indices: Indices, length_s: float) -> NDArray[np.bool_]:
        """Whether the signal around each peak keeps its value for so long, as on a rail."""
        reach = max(4, math.ceil(length_s * self._rate_hz))
        rows = around(self._values, indices - self._first, reach, reach)
        return np.count_nonzero(rows == rows[:, reach, None], axis=1) >= reach

    def _after_holes(self, times: Floats, values: Floats) -> Indices:
        good = np.flatnonzero(np.isfinite(values))
        good_s = np.append(self._last_s, times if len(good) == len(times) else times[good])
        self._last_s = good_s[-1]
        return self._first + self._keep + good[np.diff(good_s) > self._max_step_s]

    def _after_level_runs(self) -> Indices:
        values = self._values[self._keep - 1 :]
        changes = self._first + self._keep + np.flatnonzero(values[1:] != values[:-1])
        changes = np.append(self._last_change, changes)
        self._last_change = changes[-1]
        return changes[1:][np.diff(changes) >= self._level]


class Periods:
    """Clean periods, each with its end, when it became known, and running sums of its measures."""

    def __init__(self, measures: int, keep_s: float) -> None:
        self._keep_s = keep_s
        self.ends_s = self.known_s = self.lengths_s = np.empty(0)
        self._sums = np.zeros((1, 2 + measures))

    def add(self, ends_s: Floats, known_s: Floats, lengths_s: Floats, *measures: Floats) -> None:
        self.ends_s = np.concatenate([self.ends_s, ends_s])
        self.known_s = np.concatenate([self.known_s, known_s])
        self.lengths_s = np.concatenate([self.lengths_s, lengths_s])
        fresh = np.column_stack([np.ones(len(ends_s)), lengths_s, *measures])
        sums = np.cumsum(np.concatenate([self._sums[-1:], fresh]), axis=0)
        self._sums = np.concatenate([self._sums[:-1], sums])

    def forget(self, now_s: float) -> None:
        old = before(self.ends_s, now_s - self._keep_s)
        self.ends_s, self.known_s = self.ends_s[old:], self.known_s[old:]
        self.lengths_s, self._sums = self.lengths_s[old:], self._sums[old:]

    def span(self, times: Floats, window_s: float) -> tuple[Indices, Indices]:
        """From and to which period each trailing window reaches, as known at its end."""
        stops = before(self.known_s, times)
        return np.minimum(before(self.ends_s, times - window_s), stops), stops

    def sums(self, times: Floats, window_s: float, least_share: float = 0.0) -> Floats:
        """Rows of count, total length and each measure; NaN where too little is clean."""
        starts, stops = self.span(times, window_s)
        sums = self._sums[stops] - self._sums[starts]
        sums[sums[:, 1] < least_share * window_s] = np.nan
        return sums.T


def spread(count: Floats, total: Floats, squares: Floats) -> Floats:
    """The sample standard deviation, from sums."""
    count = np.where(count > 1, count, np.nan)
    return np.sqrt(np.maximum(squares - total**2 / count, 0.0) / (count - 1))


class Track(ABC):
    """One channel's clean periods."""

    periods: Periods

    def __init__(self, spec: StreamSpec, column: int) -> None:
        self.stream, self.channel = spec.name, spec.channels[column]
        self.rate_hz = spec.rate_hz
        self.backlog = Backlog([column])

    @abstractmethod
    def push(self, times: Floats, values: Floats) -> None:
        """Add the periods that these samples settle."""


T = TypeVar("T", bound=Track)


class PeriodFeatures(Extractor, Generic[T]):
    """Follows every channel that would do, and takes each row from the one that is cleanest."""

    def __init__(self, setup: Setup, params: Any, tracks: list[T], window_s: float) -> None:
        super().__init__(setup, params)
        self.streams = list(dict.fromkeys(track.stream for track in tracks))
        self._tracks, self._window_s = tracks, window_s
        self._current = 0
        self._used = np.zeros(len(tracks), int)

    @abstractmethod
    def measure(self, track: T, times: Floats) -> Floats:
        """One channel's rows."""

    def push(self, chunk: Chunk) -> None:
        for track in self._tracks:
            if track.stream == chunk.stream:
                track.backlog.push(chunk)

    def rows(self, times: Floats) -> Floats:
        for track in self._tracks:
            sample_times, values = track.backlog.take(times[-1])
            track.periods.forget(times[0])
            if len(sample_times):
                track.push(sample_times, values[:, 0])
        chosen = self._choose(times)
        rows = np.empty((len(times), len(self.columns)))
        for i in np.unique(chosen):
            rows[chosen == i] = self.measure(self._tracks[i], times[chosen == i])
        np.add.at(self._used, chosen, np.isfinite(rows[:, 0]))
        return rows

    def notes(self) -> list[str]:
        names = [track.channel.name for track in self._tracks]
        if not self._used.any():
            where = ", ".join(names)
            return [f"No {self.name} features: {where} is flat, clipped, noisy or too short."]
        shares = self._used / self._used.sum()
        used = [f"{n} ({share:.0%})" for n, share in zip(names, shares, strict=True) if share]
        source = f"the cleanest of {len(names)} channels: {', '.join(used)}"
        return [
            f"The {self.name} features come from {source if len(names) > 1 else names[0]}, "
            f"and are known for {self._used.sum() / self._steps:.0%} of the time."
        ]

    def _choose(self, times: Floats) -> Indices:
        clean_s = [track.periods.sums(times, self._window_s)[1].tolist() for track in self._tracks]
        chosen = []
        for row in zip(*clean_s, strict=True):
            if max(row) > row[self._current] + _BETTER * self._window_s:
                self._current = row.index(max(row))
            chosen.append(self._current)
        return np.array(chosen)


def channels(
    setup: Setup, kind: str, min_rate_hz: float, name: str = ""
) -> list[tuple[StreamSpec, int]]:
    """Every channel of a kind that is fast enough, or the one of them with this name."""
    found = [(spec, i) for spec, columns in setup.require(kind, min_rate_hz) for i in columns]
    names = [spec.channels[i].name for spec, i in found]
    wanted = [
        pair for pair, own in zip(found, names, strict=True) if own.casefold() == name.casefold()
    ]
    if name and not wanted:
        raise Unavailable(f"there is no {kind} channel named {name!r}, only {', '.join(names)}")
    return wanted[:1] if name else found
