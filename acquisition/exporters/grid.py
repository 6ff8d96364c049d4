"""Puts a stream on the unbroken, even grid that EDF and BIDS assume.

Values are never interpolated. Each sample takes the slot nearest to its time, so where a device's
clock drifts by a whole sample, one is repeated or skipped. Slots in a gap are NaN.
"""

from collections.abc import Iterator

import numpy as np

from acquisition.exporters.sharing import Shared
from acquisition.importers.spool import Spool
from acquisition.importers.timing import Ints, from_stamps, typical_step
from acquisition.session import Session
from acquisition.streams import Floats, StreamSpec

_SLIP = 0.75  # of a period; at 0.5 a sample on the edge would slip to and fro
_WINDOW = 2048
_BLOCK_VALUES = 1 << 19


class Regular:
    """One stream with its stamps freed of jitter. An irregular one gets its usual rate."""

    def __init__(self, session: Session, spec: StreamSpec) -> None:
        self.spec, self._session = spec, session
        stamps, latest_s = Spool(), -np.inf
        for chunk in session.chunks(spec.name):
            if not len(stamps):
                self._zero_s = float(chunk.times[0])
            times = np.maximum.accumulate(np.maximum(chunk.times, latest_s))
            latest_s = times[-1]
            stamps.append(times - self._zero_s)
        self._timing = from_stamps(stamps)
        step_s = typical_step(stamps.values(0, 100_000))
        self.rate_hz = spec.rate_hz or (float(round(1 / step_s)) if step_s else 0.0)
        self.first_s = self._zero_s + self._timing.first_s
        self.last_s = self._zero_s + float(self._timing.times(len(stamps) - 1, len(stamps))[0])
        self.slips = 0
        self.gaps: list[tuple[int, int]] = []  # first slot and length, once `blocks` has run

    def blocks(self, origin_s: float) -> Iterator[Floats]:
        """Every slot from `origin_s` to the last sample."""
        self.slips, self.gaps = 0, []
        width = len(self.spec.channels)
        reach = 1.5 if self.spec.rate_hz else 2.5  # a sample is held over no more periods
        at, done, shift = 0, 0, None
        last = (-np.inf, np.full((1, width), np.nan))
        for chunk in self._session.chunks(self.spec.name):
            times = self._timing.times(at, at + len(chunk)) + (self._zero_s - origin_s)
            places = times * self.rate_hz
            slots, shift = _slots(places, at, shift)
            at += len(chunk)
            kept = slots > np.maximum.accumulate(np.append(done - 1, slots))[:-1]
            self.slips += int(np.sum(~kept))
            if not kept.any():
                continue
            slots, places, values = slots[kept], places[kept], chunk.values[kept].astype(float)
            empty = np.diff(slots, prepend=done - 1) - 1
            is_gap = (np.diff(places, prepend=last[0]) > reach) & (empty > 0)
            self.slips += int(empty[~is_gap].sum())
            self.gaps += [(int(slots[i] - empty[i]), int(empty[i])) for i in np.flatnonzero(is_gap)]
            rows = np.vstack([last[1], values])
            size = max(1, _BLOCK_VALUES // width)
            for start in range(done, int(slots[-1]) + 1, size):
                wanted = np.arange(start, min(start + size, slots[-1] + 1))
                after = np.searchsorted(slots, wanted)
                is_own = slots[after] == wanted
                block = rows[after + is_own]
                block[~is_own & is_gap[after]] = np.nan
                yield block
            done, last = int(slots[-1]) + 1, (places[-1], values[-1:])

    def remarks(self) -> list[str]:
        name, rate = self.spec.name, f"{self.rate_hz:g} Hz"
        if not self.spec.rate_hz:
            return [f"{name} has no fixed rate, and is sampled at {rate}."]
        drift = f"{name} drifts against {rate}; {self.slips} samples are repeated or skipped."
        return [drift] if self.slips else []


def _slots(places: Floats, first: int, shift: int | None) -> tuple[Ints, int | None]:
    """Samples take consecutive slots for as long as they stay near them."""
    index = np.arange(first, first + len(places))
    late, shifts, at = places - index, np.empty(len(places), np.int64), 0
    while at < len(places):
        if shift is None or abs(late[at] - shift) > _SLIP:
            shift = round(late[at])
        strays = np.flatnonzero(np.abs(late[at : at + _WINDOW] - shift) > _SLIP)
        length = int(strays[0]) if len(strays) else _WINDOW
        shifts[at : at + length] = shift
        at += length
    return index + shifts, shift


def in_lengths(blocks: Iterator[Floats], width: int, length: int) -> Iterator[Floats]:
    """The same rows, `length` at a time, and NaN for ever after."""
    held = np.empty((0, width))
    while True:
        while len(held) < length:
            held = np.vstack([held, next(blocks, np.full((length, width), np.nan))])
        yield held[:length]
        held = held[length:]


def regular_streams(shared: Shared) -> list[Regular]:
    """The signals and the vehicle. What has no rate to speak of cannot go on a grid."""
    streams = [Regular(shared.session, spec) for spec in shared.streams("signal", "vehicle")]
    for stream in streams:
        if not stream.spec.rate_hz and stream.rate_hz < 2:
            stream.rate_hz = 0.0
            shared.note(f"{stream.spec.name} has no rate, and is left out. `export csv` keeps it.")
    return [stream for stream in streams if stream.rate_hz]


def eeg_of(streams: list[Regular]) -> Regular | None:
    with_eeg = [stream for stream in streams if stream.spec.columns("eeg")]
    return max(with_eeg, key=lambda stream: len(stream.spec.columns("eeg")), default=None)
