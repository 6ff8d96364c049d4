"""What the beat and breath finders share: checked input, cut into windows on a fixed grid.

Both finders use only filters of finite length. A result therefore depends on a fixed stretch of
samples around it, and never on how those samples were split into chunks.
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from acquisition.errors import InputError
from acquisition.streams import MAX_RATE_HZ, Floats

Indices = NDArray[np.int64]

BATCH = 1 << 18  # samples handled at once, so that working memory is flat


def checked_rate(rate_hz: float, lowest_hz: float, what: str) -> float:
    is_number = isinstance(rate_hz, Real) and not isinstance(rate_hz, bool)
    if not is_number or not lowest_hz <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"Cannot find {what} at a rate of {rate_hz if is_number else repr(rate_hz)}. "
            f"Give the samples per second, a number from {lowest_hz:g} to {MAX_RATE_HZ:g}."
        )
    return float(rate_hz)


def one_channel(samples: ArrayLike) -> Floats:
    try:
        values = np.ma.asarray(samples, dtype=np.float64) if np.ma.isMA(samples) else samples
        values = np.asarray(np.ma.filled(values, np.nan), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The samples are not numbers ({error}). Pass one channel.") from error
    if values.ndim > 2 or (values.ndim == 2 and min(values.shape) > 1):
        raise InputError(
            f"The samples have shape {values.shape}. Pass one channel, such as values[:, 0]."
        )
    return values.reshape(-1)


def hold(values: Floats, last: float) -> Floats:
    """Replace what is not finite by the value before it, so that a hole is a flat stretch."""
    finite = np.isfinite(values)
    if finite.all():
        return values
    source = np.maximum.accumulate(np.where(finite, np.arange(len(values)), -1))
    return np.where(source < 0, last, values[source])


def filled(values: Floats) -> Floats:
    """Continue the signal level before its start and after its end."""
    if not (np.isnan(values[0]) or np.isnan(values[-1])):
        return values
    known = np.flatnonzero(~np.isnan(values))
    return values[np.clip(np.arange(len(values)), known[0], known[-1])] if len(known) else values


def slopes(values: Floats) -> Floats:
    """The change up to each sample; zero where it is not known."""
    change = np.zeros(len(values))
    np.subtract(values[1:], values[:-1], out=change[1:])
    change[np.isnan(change)] = 0.0
    return change


def taper(length_s: float, rate_hz: float) -> Floats:
    """A Hann window of an odd number of taps that sum to 1."""
    half = int(length_s * rate_hz / 2)
    taps = 1 + np.cos(2 * np.pi * np.arange(-half, half + 1) / (length_s * rate_hz))
    return taps / taps.sum()


def low_pass(corner_hz: float, length_s: float, rate_hz: float) -> Floats:
    taps = taper(length_s, rate_hz)
    taps *= np.sinc(min(2 * corner_hz / rate_hz, 1.0) * (np.arange(len(taps)) - len(taps) // 2))
    return taps / taps.sum()


def convolve(values: Floats, taps: Floats) -> Floats:
    """Filter without delay. Unlike numpy's, this sum runs in one order wherever it starts."""
    from scipy.ndimage import convolve1d

    return convolve1d(values, taps, origin=len(taps) % 2 - 1)


def row_quantiles(rows: Floats, share: float) -> Floats:
    """Each row's quantile, NaN left out. np.nanquantile loops over rows in Python."""
    ordered = np.sort(rows, axis=1)
    known = np.count_nonzero(~np.isnan(ordered), axis=1)
    return ordered[np.arange(len(ordered)), (share * known).astype(int)]


def around(values: Floats, centres: Indices, before: int, after: int) -> Floats:
    """One row for each centre, from `before` samples before it to `after` after it."""
    return sliding_window_view(values, before + after + 1)[centres - before]


def crests(values: Floats, body: slice) -> Indices:
    """The local maxima within `body`."""
    here = values[body]
    rising = here > values[body.start - 1 : body.stop - 1]
    falling = here >= values[body.start + 1 : body.stop + 1]
    return body.start + np.flatnonzero(rising & falling)


def vertex(values: Floats, peaks: Indices) -> Floats:
    """The fraction of a sample from each peak to the top of the parabola through it."""
    left, middle, right = values[peaks - 1], values[peaks], values[peaks + 1]
    bend = left - 2 * middle + right
    shift = np.divide(left - right, 2 * bend, out=np.zeros(len(peaks)), where=bend != 0)
    return np.clip(shift, -0.5, 0.5)


@dataclass(frozen=True)
class Window:
    """Whole hops of the decimated signal, with a margin on either side."""

    values: Floats  # NaN before the first finite sample, and after the end
    start: int  # the decimated index of values[0]
    body: slice  # the hops


class Windows:
    """Average a channel down to `working_hz` or a little more, and cut it into windows."""

    def __init__(
        self, rate_hz: float, working_hz: float, hop_s: float, before_s: float, after_s: float
    ) -> None:
        self.factor = max(1, int(rate_hz / working_hz))
        self.rate_hz = rate_hz / self.factor
        self.hop = max(1, int(hop_s * self.rate_hz))
        self.count = 0  # of samples taken
        self._before, self._after = self.samples(before_s), self.samples(after_s)
        self._start = -self._before
        self._kept = np.full(self._before, np.nan)
        self._waiting = np.empty(0)
        self._last = math.nan

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def position(self, decimated: Floats) -> Floats:
        """Where decimated indices lie among the samples taken."""
        return np.clip(decimated * self.factor + (self.factor - 1) / 2, 0, self.count - 1)

    def needed(self, hop_ends: Floats) -> Floats:
        """How many samples are taken before the hops that end at these indices are cut."""
        return np.minimum((hop_ends + self._after) * self.factor, self.count)

    def push(self, values: Floats) -> Window | None:
        self.count += len(values)
        self._waiting = np.concatenate([self._waiting, values])
        whole = len(self._waiting) // self.factor
        if len(self._kept) + whole < self._before + self.hop + self._after:
            return None
        return self._cut(self._decimate())

    def finish(self) -> Window | None:
        return self._cut(
            np.concatenate([self._decimate(), np.full(self._after + self.hop, np.nan)])
        )

    def _decimate(self) -> Floats:
        used = len(self._waiting) // self.factor * self.factor
        values, self._waiting = hold(self._waiting[:used], self._last), self._waiting[used:]
        if used:
            self._last = values[-1]
        total = values[:: self.factor].copy()
        for offset in range(1, self.factor):  # in one order, whatever the chunk's size
            total += values[offset :: self.factor]
        return total / self.factor

    def _cut(self, fresh: Floats) -> Window | None:
        values = np.concatenate([self._kept, fresh])
        length = (len(values) - self._before - self._after) // self.hop * self.hop
        body = slice(self._before, self._before + length)
        window = Window(values[: body.stop + self._after], self._start, body)
        self._kept, self._start = values[length:], self._start + length
        return window if length else None
