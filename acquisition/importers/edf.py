"""EDF, EDF+ (continuous or not) and BDF, a few records at a time.

After Kemp et al. (1992) and Kemp & Olivan (2003). Libraries map or load the whole file, drop the
gaps of EDF+D, or refuse the header faults that recorders really make.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition import edf_marks
from acquisition.events import Event
from acquisition.importers import recording as common
from acquisition.importers.kinds import channels_of, guess_kind
from acquisition.importers.recording import Options, Recording, damaged, decode, marker
from acquisition.streams import Chunk, Floats, StreamSpec

_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filter": 80,
    "samples per record": 8,
}
_MAX_RECORD_BYTES = 64 << 20
_TAL = re.compile(rb"([+-]\d+[.,]?\d*)(?:\x15(\d*[.,]?\d*))?\x14([^\0]*)")


def recognises(head: bytes) -> bool:
    return head[:8] == b"\xffBIOSEMI" or (
        head[:8].rstrip(b" \0") == b"0" and b"\n" not in head[:256] and len(head) >= 8
    )


@dataclass(frozen=True)
class _Signal:
    fields: dict[str, str]
    count: int  # samples per record
    place: slice  # bytes within a record

    @property
    def is_annotations(self) -> bool:
        return self.fields["label"] in ("EDF Annotations", "BDF Annotations")


class _File:
    def __init__(self, path: Path, stored: Path) -> None:
        self.path, self.stored = path, stored
        self.notes: list[str] = []
        with stored.open("rb") as file:
            self.head = file.read(256)
            count = int(self.number(decode(self.head[252:]), "the number of signals"))
            common.check_channel_count(path, count)
            table = file.read(256 * count)
        if len(table) < 256 * count:
            raise damaged(path, f"it ends inside the header of its {count} signals")
        self.width = 3 if self.head[0] == 0xFF else 2
        self.signals = list(self._signals(table, count))
        self.record_s = self.number(decode(self.head[244:252]), "the record duration")
        self.record_bytes = self.signals[-1].place.stop
        if not 0 < self.record_bytes <= _MAX_RECORD_BYTES:
            raise damaged(path, f"the header claims records of {self.record_bytes} bytes")
        self.data_at = 256 * (count + 1)
        self.records = (stored.stat().st_size - self.data_at) // self.record_bytes
        claimed = int(self.number(decode(self.head[236:244]), "the number of records"))
        self.notes += common.shortfall(path, claimed, self.records, "records")
        if 0 < claimed < self.records:  # -1 is the standard's way to say "still recording"
            self.notes.append(f"the header claims {claimed} records; all {self.records} are read.")

    def number(self, text: str, what: str) -> float:
        try:
            value = float(text.strip(" \0").replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise damaged(self.path, f"in the header, {what} is {text.strip()!r}, not a number")
        return value

    def _signals(self, table: bytes, count: int) -> Iterator[_Signal]:
        at = 0
        for index in range(count):
            fields, start = {}, 0
            for name, size in _FIELDS.items():
                fields[name] = decode(table[start + index * size :][:size]).strip(" \0")
                start += count * size
            samples = int(self.number(fields["samples per record"], "a signal's sample count"))
            if samples < 0:
                raise damaged(self.path, f"the header claims {samples} samples per record")
            yield _Signal(fields, samples, slice(at, at + samples * self.width))
            at += samples * self.width

    def batches(self) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        size = max(1, common.BATCH_VALUES * self.width // self.record_bytes)
        with self.stored.open("rb") as file:
            file.seek(self.data_at)
            for first in range(0, self.records, size):
                data = file.read(min(size, self.records - first) * self.record_bytes)
                yield first, np.frombuffer(data, np.uint8).reshape(-1, self.record_bytes)

    def digital(self, records: NDArray[np.uint8], signal: _Signal) -> NDArray[Any]:
        data = np.ascontiguousarray(records[:, signal.place]).reshape(-1, self.width)
        if self.width == 2:
            return data.view("<i2")[:, 0]
        return np.pad(data, ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8

    def calibration(self, signal: _Signal) -> tuple[float, float] | None:
        """Gain and offset, or None where the ranges are empty."""
        names = [name for name in _FIELDS if name.endswith("imum")]
        if not all(signal.fields[name] for name in names):
            return None
        low, high, least, most = (self.number(signal.fields[name], f"a {name}") for name in names)
        if low == high or least == most:
            return None
        gain = (high - low) / (most - least)
        if not 1e-100 < abs(gain) < 1e100:
            raise damaged(self.path, f"the header claims a range of {low:g} to {high:g}")
        return gain, high / gain - most

    @property
    def start(self) -> datetime | None:
        """None where the date is withheld or unreadable."""
        identification = decode(self.head[88:168])
        fields = re.findall(rb"\d+", self.head[168:176]) + re.findall(rb"\d+", self.head[176:184])
        try:
            day, month, year, hour, minute, second = map(int, fields)
            year += 1900 if year >= 85 else 2000
            if match := re.match(r"Startdate \d\d-\w{3}-(\d{4})", identification):
                year = int(match[1])
            start = datetime(year, month, day, hour, minute, second)
        except ValueError:
            return None
        return None if start == datetime(1985, 1, 1) else start


def _annotations(file: _File, is_ours: bool) -> tuple[Floats, list[Event]]:
    """When each record begins, and the events, both from the header's start time."""
    onsets = np.arange(file.records) * file.record_s
    stamped = np.full(file.records, np.nan)
    lists = [signal for signal in file.signals if signal.is_annotations]
    events = []
    for first, records in file.batches() if lists else ():
        for index, record in enumerate(records, start=first):
            for signal in lists:
                for onset, duration, texts in _TAL.findall(record[signal.place].tobytes()):
                    onset_s = float(onset.replace(b",", b"."))
                    duration_s = float(b"0" + duration.replace(b",", b"."))
                    if signal is lists[0] and np.isnan(stamped[index]) and texts[:1] in b"\x14":
                        stamped[index] = onset_s
                    parse = edf_marks.event_from if is_ours else marker
                    said = (decode(text) for text in texts.split(b"\x14") if text.strip())
                    events += [parse(onset_s, text, duration_s) for text in said]
    if file.head[192:197] not in (b"EDF+D", b"BDF+D") or not file.record_s:
        return onsets + np.nan_to_num(stamped[0]), events
    if not (np.diff(stamped) > file.record_s * 0.99).all() or np.isnan(stamped[0]):
        raise damaged(file.path, "the records of this EDF+D file lack their times, or overlap")
    return stamped, events


def _triggers(file: _File, signal: _Signal, onsets: Floats) -> Iterator[Event]:
    """BioSemi keeps the trigger lines in the low 16 bits of its Status channel."""
    before = None
    for first, records in file.batches():
        codes = file.digital(records, signal) & 0xFFFF
        changes = np.diff(codes, prepend=codes[0] if before is None else before) != 0
        before = codes[-1]
        for at in np.flatnonzero(changes & (codes > 0)):
            record, sample = divmod(int(at), signal.count)
            onset_s = onsets[first + record] + sample * file.record_s / signal.count
            yield marker(onset_s, str(codes[at]), type="Status")


def _streams(
    file: _File, signals: list[_Signal], is_ours: bool
) -> list[tuple[StreamSpec, list[int]]]:
    rates = [common.check_rate(file.path, round(s.count / file.record_s, 9)) for s in signals]
    labels, units, types = (
        [s.fields[key] for s in signals] for key in ("label", "unit", "transducer")
    )
    if is_ours and (streams := edf_marks.streams_from(labels, units, types, rates)):
        return streams
    for index, signal in enumerate(signals):
        if not file.calibration(signal):
            units[index] = "counts"
            file.notes.append(f"{labels[index]} has no range in the header, and stays in counts.")
    hints = [guess_kind(kind) for kind in types]
    return common.group_by_rate(rates, channels_of(labels, units, hints))


def read(path: Path, stored: Path, options: Options) -> Recording:
    file = _File(path, stored)
    marks = decode(file.head[88:168]).split()
    is_ours = edf_marks.EQUIPMENT in marks
    signals = [signal for signal in file.signals if signal.count and not signal.is_annotations]
    if file.record_s < 0 or (signals and not file.record_s):
        raise damaged(path, f"the header claims records of {file.record_s:g} s")
    streams = _streams(file, signals, is_ours)
    onsets, events = _annotations(file, is_ours)
    for signal in signals:
        if file.width == 3 and signal.fields["label"] == "Status":
            events += _triggers(file, signal, onsets)
    first_s = float(onsets[0])
    if not abs(first_s) < common.MAX_SPAN_S:
        raise damaged(path, f"its first record claims to begin {first_s:g} s after the start")
    onsets -= first_s
    scales = [file.calibration(signal) or (1.0, 0.0) for signal in signals]

    def physical(records: NDArray[np.uint8], index: int) -> Floats:
        digital = file.digital(records, signals[index])
        gain, offset = scales[index]
        values = (digital + offset) * gain
        return np.where(digital == edf_marks.MISSING, np.nan, values) if is_ours else values

    def chunks() -> Iterator[Chunk]:
        for first, records in file.batches():
            for spec, members in streams:
                within = np.arange(signals[members[0]].count) / spec.rate_hz
                times = (onsets[first : first + len(records), None] + within).ravel()
                values = np.column_stack([physical(records, index) for index in members])
                chunk = Chunk(spec.name, times, values)
                yield chunk[np.flatnonzero(~np.isnan(values).all(axis=1))] if is_ours else chunk

    return Recording(
        path,
        "BDF" if file.width == 3 else "EDF",
        [spec for spec, _ in streams],
        chunks,
        float(onsets[-1]) + file.record_s,
        [replace(e, onset_s=e.onset_s - first_s) for e in events if e.name != edf_marks.FILLER],
        file.start and file.start + timedelta(seconds=first_s),
        notes=file.notes,
        synthetic=is_ours and edf_marks.SYNTHETIC in marks,
    )
