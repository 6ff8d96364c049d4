"""BrainVision: a header, a marker file, and samples in binary or as text, by time or by channel."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np

from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.importers import recording as common
from acquisition.importers.kinds import channels_of
from acquisition.importers.recording import Options, Recording, damaged, decode, marker
from acquisition.importers.spool import Spool
from acquisition.importers.timing import with_pauses
from acquisition.streams import Chunk, Floats
from acquisition.typed.numbers import is_number
from acquisition.typed.text import open_text, require_file, too_large

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MAX_TEXT_BYTES = 64 << 20
Samples = tuple[int, Callable[[int, int], Floats]]  # how many, and those from start to stop


def recognises(head: bytes) -> bool:
    return bool(re.match(rb"\W{0,4}Brain ?Vision.{0,40}Header File", head))


class _Ini:
    """configparser chokes on the free text that recorders put under [Comment]."""

    def __init__(self, path: Path) -> None:
        if require_file(path) > _MAX_TEXT_BYTES:
            raise too_large(path, _MAX_TEXT_BYTES)
        self.path = path
        self.sections: dict[str, dict[str, str]] = {}
        section: dict[str, str] = {}
        for line in map(str.strip, map(decode, path.read_bytes().splitlines())):
            if line.startswith("[") and line.endswith("]"):
                section = self.sections.setdefault(line[1:-1].lower(), {})
            elif "=" in line and not line.startswith(";"):
                key, _, value = line.partition("=")
                section[key.strip().lower()] = value.strip()

    def text(self, key: str, default: str = "") -> str:
        names = ("common infos", "binary infos", "ascii infos")
        found = (self.sections.get(name, {}).get(key.lower()) for name in names)
        return next(filter(None, found), default)

    def number(self, what: str, text: str) -> float:
        try:
            if abs(value := float(text)) < 1e18:
                return value
        except ValueError:
            pass
        raise damaged(self.path, f"{what} is {text[:40]!r}, not a number")

    def count(self, key: str, default: str = "0") -> int:
        return max(0, int(self.number(key, self.text(key, default))))

    def companion(self, key: str, suffixes: tuple[str, ...], notes: list[str]) -> Path | None:
        """People rename the three files and leave the names inside as they were."""
        name = PureWindowsPath(self.text(key).replace("$b", self.path.stem)).name
        for candidate in (name, *(self.path.stem + suffix for suffix in suffixes)):
            if candidate and (found := self.path.parent / candidate).is_file():
                if name and candidate != name:
                    notes.append(f"{name} is not there; {candidate} is read in its place.")
                return found
        return None


def _fields(entry: str, count: int) -> list[str]:
    return [
        field.replace("\\1", ",").strip() for field in [*entry.split(","), *[""] * count][:count]
    ]


def _escaped(entry: str) -> str:
    """MNE leaves the commas in a marker's text as they are."""
    match = re.fullmatch(r"([^,]*,)(.*?)((?:,\d+){3}(?:,\d{20}|,)?)", entry[:2000])
    return match[1] + match[2].replace(",", "\\1") + match[3] if match else entry


def _binary(header: _Ini, data: Path, width: int, by_channel: bool, notes: list[str]) -> Samples:
    name = header.text("BinaryFormat", "INT_16").upper()
    if name not in _DTYPES:
        raise damaged(header.path, f"BinaryFormat is {name[:40]}, not one of {', '.join(_DTYPES)}")
    dtype = np.dtype(
        (">" if header.text("UseBigEndianOrder").upper() == "YES" else "<") + _DTYPES[name]
    )
    skipped = header.count("DataOffset")
    size = max(0, require_file(data) - skipped - header.count("TrailerSize"))
    count, rest = divmod(size, width * dtype.itemsize)
    claimed = header.count("DataPoints")
    notes += common.shortfall(data, claimed, count, "samples")
    if by_channel and (rest or claimed not in (0, count)):
        raise damaged(
            data, "its size does not fit the header, so the channels cannot be told apart"
        )

    def rows(start: int, stop: int) -> Floats:
        with data.open("rb") as file:

            def run(first: int, length: int) -> Floats:
                file.seek(skipped + first * dtype.itemsize)
                return np.frombuffer(file.read(length * dtype.itemsize), dtype).astype(float)

            if by_channel:
                return np.column_stack([run(i * count + start, stop - start) for i in range(width)])
            return run(start * width, (stop - start) * width).reshape(-1, width)

    return count, rows


def _ascii(header: _Ini, data: Path, width: int, by_channel: bool, notes: list[str]) -> Samples:
    spool = Spool(1 if by_channel else width)
    skipped, decimal = header.count("SkipColumns"), header.text("DecimalSymbol", ".")
    lengths = []
    with open_text(data) as file:
        for number, line in islice(enumerate(file, start=1), header.count("SkipLines"), None):
            cells = re.sub("[,;]", " ", line.replace(decimal, ".")).split()[skipped:]
            if cells and not by_channel and len(cells) < width and not line.endswith("\n"):
                notes.append(f"the last row of {data.name} is cut off, and left out.")
            elif cells:
                try:
                    spool.append(
                        np.array(cells, float).reshape(-1 if by_channel else 1, spool.width)
                    )
                except ValueError:
                    raise damaged(data, f"line {number} is not a row of {width} numbers") from None
                lengths += [len(cells)] * by_channel
    count = len(spool) // width if by_channel else len(spool)
    notes += common.shortfall(data, header.count("DataPoints"), count, "samples")
    if not by_channel:
        return count, spool.rows
    if lengths != [count] * width:
        raise damaged(data, f"it does not hold {width} lines of equal length")
    starts = range(0, len(spool), count)
    return count, lambda a, b: np.column_stack([spool.values(at + a, at + b) for at in starts])


def _markers(file: _Ini, rate_hz: float) -> tuple[list[Event], dict[int, datetime]]:
    """Events on the axis of samples, and the dates of the segments by their first sample."""
    events, segments = [], {}
    for key, entry in file.sections.get("marker infos", {}).items():
        kind, text, position, size, _, date = _fields(_escaped(entry), 6)
        sample = max(0, int(file.number(f"the position of {key}", position)) - 1)
        length = file.number(f"the size of {key}", size or "1")
        duration_s = length / rate_hz if length > 1 else 0.0
        events.append(marker(sample / rate_hz, text or kind, duration_s, type=kind))
        if kind == "New Segment" and re.fullmatch(r"(19|20)\d{18}", date):
            try:
                segments[sample] = datetime.strptime(date, "%Y%m%d%H%M%S%f")
            except ValueError:
                continue
    return events, segments


def read(path: Path, stored: Path, options: Options) -> Recording:
    header, notes = _Ini(path), list[str]()
    width = header.count("NumberOfChannels")
    common.check_channel_count(path, width)
    interval_us = header.number("SamplingInterval", header.text("SamplingInterval"))
    rate_hz = common.check_rate(path, round(1e6 / interval_us, 6) if interval_us else 0)
    if header.text("DataType", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{path} holds spectra, not signals. Export the time-domain data.")
    if not (data := header.companion("DataFile", (".eeg", ".dat"), notes)):
        raise InputError(
            f"{path}: its data file {header.text('DataFile')} is missing. Put it beside it."
        )
    listed = header.sections.get("channel infos", {})
    entries = [_fields(listed.get(f"ch{i + 1}", ""), 4) for i in range(width)]
    if listed and len(listed) != width:
        raise damaged(path, f"it claims {width} channels and describes {len(listed)}")
    if any(
        is_number(entry[3]) and entry[3] != "1" and not is_number(entry[2]) for entry in entries
    ):
        raise InputError(f"{path}: a channel's name holds a comma. Write it as \\1 there.")
    gains = np.array([header.number("a resolution", entry[2] or "1") for entry in entries])
    channels = channels_of([e[0] for e in entries], [e[3] or "µV" for e in entries])
    by_channel = header.text("DataOrientation").upper() == "VECTORIZED"
    reader = _ascii if header.text("DataFormat").upper() == "ASCII" else _binary
    count, rows = reader(header, data, width, by_channel, notes)

    markers = header.companion("MarkerFile", (".vmrk",), notes)
    if header.text("MarkerFile") and not markers:
        notes.append(f"{header.text('MarkerFile')} is missing, so there are no markers.")
    events, segments = _markers(_Ini(markers), rate_hz) if markers else ([], {})
    time_of = with_pauses({at / rate_hz: date for at, date in segments.items()}, 0.5 / rate_hz)
    ((spec, _),) = common.group_by_rate([rate_hz] * width, channels)

    def chunks() -> Iterator[Chunk]:
        size = common.BATCH_VALUES // width
        for start in range(0, count, size):
            stop = min(start + size, count)
            times = time_of(np.arange(start, stop) / rate_hz)
            yield Chunk(spec.name, times, rows(start, stop) * gains)

    onsets = time_of(np.array([event.onset_s for event in events]))
    events = [replace(e, onset_s=float(onset)) for e, onset in zip(events, onsets, strict=True)]
    start = (
        segments[min(segments)] - timedelta(seconds=min(min(segments), count) / rate_hz)
        if segments
        else None
    )
    duration_s = float(time_of(np.array([(count - 1) / rate_hz]))[0]) + 1 / rate_hz
    return Recording(path, "BrainVision", [spec], chunks, duration_s, events, start, notes=notes)
