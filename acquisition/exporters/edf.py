"""EDF+ with annotations, written a few records at a time.

The file is continuous (EDF+C), since most programs ignore the gaps of EDF+D and so misplace
everything after them. A gap is filled, and marked with an annotation.
"""

import math
import unicodedata
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition import edf_marks
from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.exporters.grid import Regular, eeg_of, in_lengths, regular_streams
from acquisition.exporters.sharing import Shared
from acquisition.exporters.tables import write_media
from acquisition.streams import Floats

_LEAST, _MOST = edf_marks.MISSING, 32767
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # of a signal's header fields
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_BATCH_SAMPLES = 1 << 19


@dataclass(frozen=True)
class _Range:
    """A channel's physical range, as the eight characters of the header give it."""

    low: str
    high: str

    @classmethod
    def around(cls, low: float, high: float, is_whole: bool) -> "_Range":
        """The lowest digital value stays free, for samples that are missing."""
        if is_whole and high - low < _MOST - _LEAST and abs(low) < 9e6:
            return cls(str(int(low) - 1), str(int(low) - 1 + _MOST - _LEAST))
        margin = (high - low or abs(low) or 1) / 30_000
        return cls(_eight(low - margin, ROUND_FLOOR), _eight(high + margin, ROUND_CEILING))

    @property
    def step(self) -> float:
        return (float(self.high) - float(self.low)) / (_MOST - _LEAST)

    def digital(self, values: Floats) -> NDArray[np.int16]:
        counts = np.clip(
            np.round((values - float(self.low)) / self.step) + _LEAST, _LEAST + 1, _MOST
        )
        return np.where(np.isfinite(values), counts, _LEAST).astype("<i2")


def _eight(value: float, rounding: str) -> str:
    rounded = (Context(digits, rounding).create_decimal(value) for digits in range(8, 0, -1))
    return next(text for r in rounded for text in (f"{r:f}", f"{r:e}") if len(text) <= 8)


def _ranges(shared: Shared, stream: Regular, origin_s: float) -> list[_Range]:
    width = len(stream.spec.channels)
    low, high, whole = np.full(width, np.inf), np.full(width, -np.inf), np.ones(width, bool)
    moved, count = np.zeros(width), 1
    for block in stream.blocks(origin_s):
        known = np.isfinite(block)
        low = np.minimum(low, block.min(axis=0, where=known, initial=np.inf))
        high = np.maximum(high, block.max(axis=0, where=known, initial=-np.inf))
        whole &= np.all(block == np.round(block), axis=0, where=known)
        moved += np.nansum(np.abs(np.diff(np.where(known, block, np.nan), axis=0)), axis=0)
        count += int(known.any(axis=1).sum())
    low, high = np.where(low <= high, [low, high], 0.0)
    ranges = [_Range.around(*each) for each in zip(low.tolist(), high.tolist(), whole, strict=True)]
    coarse = [
        channel.name
        for channel, limits, exact, usual in zip(
            stream.spec.channels, ranges, whole, moved / count, strict=True
        )
        if channel.kind in ("eeg", "eog", "ecg")
        and 0 < usual < limits.step
        and not (exact and limits.step == 1)
    ]
    if coarse:
        shared.note(f"16 bits are too coarse for {', '.join(coarse)}. Use `export bids` or `csv`.")
    return ranges


def _record_s(shared: Shared, streams: list[Regular]) -> int:
    """The shortest record that holds a whole number of every stream's samples."""
    for seconds in range(1, 65):
        counts = [stream.rate_hz * seconds for stream in streams]
        if all(abs(count - round(count)) < 1e-6 and count > 0.5 for count in counts):
            return seconds
    seconds = max(10, math.ceil(1 / min(stream.rate_hz for stream in streams) - 1e-6))
    for stream in streams:
        if abs((rate_hz := round(stream.rate_hz * seconds) / seconds) - stream.rate_hz) > 1e-9:
            shared.note(f"{stream.spec.name} is written at {rate_hz:g} Hz, not {stream.rate_hz:g}.")
            stream.rate_hz = rate_hz
    return seconds


def _ascii(text: str, size: int) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("μ", "u"))
    return (
        "".join(character for character in plain if " " <= character <= "~").strip()[:size].strip()
    )


def _signal_fields(
    streams: list[Regular], ranges: list[list[_Range]], record_s: int
) -> list[list[object]]:
    fields: list[list[object]] = []
    taken = {"", "EDF Annotations", "BDF Annotations"}
    for stream, own in zip(streams, ranges, strict=True):
        for channel, limits in zip(stream.spec.channels, own, strict=True):
            label, unit = _ascii(channel.name, 16), _ascii(channel.unit, 8)
            if label in taken:
                label = f"{label[:11] or channel.kind} {len(fields) + 1}"
            taken.add(label)
            about = edf_marks.transducer(stream.spec, channel, label, unit)
            count = round(stream.rate_hz * record_s)
            fields.append(
                [label, about, unit, limits.low, limits.high, _LEAST, _MOST, "", count, ""]
            )
    return fields


def _header(
    shared: Shared, origin_s: float, records: int, record_s: int, fields: list[list[object]]
) -> bytes:
    start = shared.date_at(origin_s)
    day, stamp = "X", "01.01.8500.00.00"
    if start and 1985 <= start.year <= 2084:
        day = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
        stamp = start.strftime("%d.%m.%y%H.%M.%S")
    marks = [edf_marks.EQUIPMENT, *[edf_marks.SYNTHETIC] * shared.session.synthetic]
    main = [
        (0, 8),
        (f"{_ascii(shared.stem, 70)} X X X", 80),
        (f"Startdate {day} X X {' '.join(marks)}", 80),
        (stamp, 16),
        (256 * (len(fields) + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (record_s, 8),
        (len(fields), 4),
    ]
    table = [(signal[index], size) for index, size in enumerate(_WIDTHS) for signal in fields]
    return "".join(str(value).ljust(size) for value, size in main + table).encode("ascii")


def _annotation_records(
    events: list[Event], origin_s: float, records: int, record_s: int
) -> list[bytes]:
    """Every record has the same room for annotations, so they are spread evenly, in order."""
    timed = [(f"{e.onset_s - origin_s:+.6f}\x15{e.duration_s:.6f}", e) for e in events]
    lists = [f"{t}\x14{edf_marks.annotation(e)}\x14\0".encode(errors="replace") for t, e in timed]
    share = math.ceil(len(lists) / records)
    filled = [
        f"+{record * record_s}\x14\x14\0".encode()
        + b"".join(lists[record * share : (record + 1) * share])
        for record in range(records)
    ]
    size = 2 * math.ceil(max(map(len, filled)) / 2)
    return [record.ljust(size, b"\0") for record in filled]


def _filled(stream: Regular, origin_s: float, end_s: float) -> list[Event]:
    spans = [
        (origin_s + first / stream.rate_hz, length / stream.rate_hz)
        for first, length in stream.gaps
    ]
    after_s = stream.last_s + 1 / stream.rate_hz
    spans += [(after_s, end_s - after_s)] * (end_s - after_s > 0.5 / stream.rate_hz)
    return [Event(onset_s, edf_marks.FILLER, duration_s=length_s) for onset_s, length_s in spans]


def write_edf(shared: Shared, out: Path) -> None:
    streams = regular_streams(shared)
    if not streams:
        raise InputError(
            f"{shared.session.path} has no signal that EDF can hold. Use `export csv`."
        )
    record_s = _record_s(shared, streams)
    origin_s = min(stream.first_s for stream in streams)
    last_s = max(stream.last_s + 0.8 / stream.rate_hz for stream in streams)
    records = math.ceil((last_s - origin_s) / record_s)
    ranges = [_ranges(shared, stream, origin_s) for stream in streams]
    main = eeg_of(streams) or max(streams, key=lambda s: (s.spec.role == "signal", s.rate_hz))
    events = [*shared.events, *_filled(main, origin_s, origin_s + records * record_s)]
    events.sort(key=lambda event: event.onset_s)
    notes = _annotation_records(events, origin_s, records, record_s)
    fields = _signal_fields(streams, ranges, record_s)
    fields.append(["EDF Annotations", "", "", -1, 1, _LEAST, _MOST, "", len(notes[0]) // 2, ""])
    counts = [round(stream.rate_hz * record_s) for stream in streams]
    batch = max(1, _BATCH_SAMPLES // sum(n * len(r) for n, r in zip(counts, ranges, strict=True)))
    sources = [
        in_lengths(stream.blocks(origin_s), len(stream.spec.channels), count * batch)
        for stream, count in zip(streams, counts, strict=True)
    ]
    with (out / f"{shared.stem}.edf").open("wb") as file:
        file.write(_header(shared, origin_s, records, record_s, fields))
        for first in range(0, records, batch):
            signals = [
                limits.digital(column).reshape(batch, -1)
                for source, own in zip(sources, ranges, strict=True)
                for limits, column in zip(own, next(source).T, strict=True)
            ]
            for samples, note in zip(
                np.hstack(signals), notes[first : first + batch], strict=False
            ):
                file.write(samples.tobytes() + note)
    for remark in (remark for stream in streams for remark in stream.remarks()):
        shared.note(remark)
    write_media(shared, out / f"{shared.stem}_media", origin_s)
