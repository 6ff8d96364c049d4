"""BIOPAC AcqKnowledge files. bioread parses; this checks the sizes that it would believe."""

import contextlib
import functools
import logging
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.importers import recording as common
from acquisition.importers.kinds import channels_of
from acquisition.importers.recording import Options, Recording, damaged, marker
from acquisition.importers.timing import with_pauses
from acquisition.streams import Chunk

_REVISIONS = range(30, 1000)
_MAX_PATTERN = 4_000_000  # bioread lays out one whole round of the channels' dividers
_MAX_HEADER_READS = 30_000  # two or three a marker; bioread also searches, a byte at a time
_LEAST_PAUSE_S = 1.0  # a segment's date is the computer's, not the amplifier's
_LEAST_HEADER = 100  # bytes, for a channel's name, unit and scale
_DEFLATE_RATIO = 1032


def _byte_order(head: bytes) -> str | None:
    for order in "<>" if len(head) >= 24 else "":
        _, revision, length = struct.unpack_from(f"{order}hii", head)
        if revision in _REVISIONS and 24 <= length < 1 << 20:
            return order
    return None


def recognises(head: bytes) -> bool:
    return _byte_order(head) is not None


class _Bounded:
    """A file whose headers cannot ask for more bytes than it has, or go round in circles."""

    def __init__(self, file: BufferedReader, size: int) -> None:
        self._file, self._size, self.tell = file, size, file.tell
        self.reads_left: float = _MAX_HEADER_READS

    def seek(self, offset: int) -> None:
        if offset < 0:
            raise ValueError("a header points before the start")
        self._file.seek(offset)

    def read(self, size: int) -> bytes:
        self.reads_left -= 1
        if self.reads_left < 0:
            raise ValueError("its headers do not end")
        return self._file.read(max(0, min(size, self._size)))


@functools.cache
def _share_header_classes() -> None:
    """bioread's own cache misses, so it builds several ctypes classes for every header it reads."""
    from bioread.headers import Header

    build, built = Header._struct_class.fget, {}

    def struct_class(header: Any) -> Any:
        key = (type(header), header.file_revision, header.byte_order_char)
        if key not in built:
            built[key] = build(header)
        return built[key]

    Header._struct_class = property(struct_class)


@contextlib.contextmanager
def _opened(path: Path, stored: Path) -> Iterator[tuple[Any, bool]]:
    """bioread's reader, and whether it got through the markers."""
    from bioread.reader import Reader

    _share_header_classes()
    logging.getLogger("bioread").setLevel(logging.CRITICAL)
    with stored.open("rb") as file:
        head = file.read(24)
        if not (order := _byte_order(head)):
            raise damaged(path, "it does not begin like an AcqKnowledge file")
        common.check_channel_count(path, struct.unpack_from(f"{order}h", head, 10)[0])
        reader = Reader(_Bounded(file, stored.stat().st_size))
        try:
            try:
                reader._read_headers()  # the public call hides its errors
            except Exception:
                if reader.datafile is None or reader.is_compressed:
                    raise
            reader.acq_file.reads_left = math.inf
            yield reader, reader.event_markers is not None
        except (InputError, OSError):
            raise
        except Exception as error:
            raise damaged(path, f"it is not a sound AcqKnowledge file ({error})") from error


def _check_sizes(path: Path, reader: Any, size: int) -> None:
    channels = reader.datafile.channels
    if any(header.effective_len_bytes < _LEAST_HEADER for header in reader.channel_headers):
        raise damaged(path, "its channels' headers overlap")
    dividers = [channel.frequency_divider for channel in channels]
    if min(dividers) < 1 or math.lcm(*dividers) * len(channels) > _MAX_PATTERN:
        raise damaged(path, f"its channels claim rate dividers of {sorted(set(dividers))[:8]}")
    claimed = sum(channel.data_length for channel in channels)
    room = size * _DEFLATE_RATIO if reader.is_compressed else size - reader.data_start_offset
    if claimed > room or min(channel.point_count for channel in channels) < 0:
        raise damaged(path, f"it claims {claimed} bytes of samples, and has {size} in all")
    ticks = [channel.point_count * channel.frequency_divider for channel in channels]
    laid_out = max(ticks) * sum(c.sample_size / c.frequency_divider for c in channels)
    # The markers follow the samples, so a wrong length loses them too.
    is_wrong = reader.event_markers is None and max(ticks) - min(ticks) > 2 * max(dividers)
    if is_wrong or laid_out > 20 * claimed + 1e7:
        raise damaged(path, "its channels claim lengths that are far apart")


def _inflated(stored: Path, header: Any, channel: Any) -> Iterator[NDArray[Any]]:
    """One compressed channel, a piece at a time, and no more of it than the header promised."""
    inflater, left = zlib.decompressobj(), channel.data_length
    with stored.open("rb") as file:
        file.seek(header.compressed_data_offset)
        while left:
            wanted, data = min(left, 1 << 18), b""
            while len(data) < wanted:
                packed = inflater.unconsumed_tail or file.read(1 << 16)
                piece = inflater.decompress(packed, wanted - len(data))
                data += piece
                if len(data) < wanted and (inflater.eof or not packed):
                    raise ValueError(f"{channel.name} ends early")
            left -= wanted
            yield np.frombuffer(data, channel.dtype)


def _pieces(stored: Path, reader: Any) -> Iterator[tuple[int, NDArray[Any]]]:
    """Raw samples by channel number, with the channels kept abreast."""
    channels = reader.datafile.channels
    if not reader.is_compressed:
        for buffers in reader.stream():
            yield from ((index, buffer.buffer) for index, buffer in enumerate(buffers))
        return
    headers = reader.channel_compression_headers
    sources = {i: _inflated(stored, headers[i], channel) for i, channel in enumerate(channels)}
    done = dict.fromkeys(sources, 0)
    while done:
        index = min(done, key=done.__getitem__)
        if (piece := next(sources[index], None)) is None:
            del done[index]
        else:
            done[index] += len(piece)
            yield index, piece


def _events(markers: list[Any], rate_hz: float) -> list[Event]:
    """Positions are signed, which bioread misses, and count from the first segment's marker."""
    samples = [(item.sample_index + 2**31) % 2**32 - 2**31 for item in markers]
    zero = min([0, *(n for n, m in zip(samples, markers, strict=True) if m.type_code == "apnd")])
    return [
        marker((sample - zero) / rate_hz, item.text, type=item.type if item.type_code else "")
        for sample, item in zip(samples, markers, strict=True)
    ]


def read(path: Path, stored: Path, options: Options) -> Recording:
    with _opened(path, stored) as (reader, has_markers):
        _check_sizes(path, reader, stored.stat().st_size)
        channels, markers = reader.datafile.channels, reader.event_markers or []
        rates = [common.check_rate(path, round(c.samples_per_second, 9)) for c in channels]
        events = _events(markers, reader.samples_per_second)
        segments = [
            (event.onset_s, item.date_created_utc)
            for event, item in zip(events, markers, strict=True)
            if item.type_code == "apnd"
        ]
    time_of = with_pauses({at: date for at, date in segments if date}, _LEAST_PAUSE_S)
    named = channels_of([c.name.strip() for c in channels], [c.units.strip() for c in channels])
    streams = common.group_by_rate(rates, named)
    totals = [max(channels[index].point_count for index in members) for _, members in streams]

    def chunks() -> Iterator[Chunk]:
        held = [np.empty(0) for _ in channels]
        written = [0] * len(streams)
        left = [channel.point_count for channel in channels]
        with _opened(path, stored) as (reader, _):
            for index, raw in _pieces(stored, reader):
                at = next(i for i, (_, members) in enumerate(streams) if index in members)
                (spec, members), channel = streams[at], channels[index]
                scaled = raw.astype(float) * channel.raw_scale_factor + channel.raw_offset
                held[index], left[index] = np.append(held[index], scaled), left[index] - len(raw)
                # A channel may end before the others of its rate; the rest of it is missing.
                rest = totals[at] - written[at]
                if count := min(len(held[i]) if left[i] else rest for i in members):
                    values = np.full((count, len(members)), np.nan)
                    for column, i in enumerate(members):
                        values[: len(held[i]), column], held[i] = held[i][:count], held[i][count:]
                    times = (written[at] + np.arange(count)) / spec.rate_hz
                    yield Chunk(spec.name, time_of(times), values)
                    written[at] += count

    notes = [] if has_markers else ["its markers are damaged or too many, and left out."]
    if len(segments) > 1 and not all(date for _, date in segments):
        notes.append(f"its {len(segments)} segments have no dates, and follow straight on.")
    end_s = max(total / spec.rate_hz for total, (spec, _) in zip(totals, streams, strict=True))
    *onsets, duration_s = time_of(np.array([*(event.onset_s for event in events), end_s])).tolist()
    events = [replace(event, onset_s=at) for event, at in zip(events, onsets, strict=True)]
    start = segments[0][1] if segments else None
    specs = [spec for spec, _ in streams]
    return Recording(path, "AcqKnowledge", specs, chunks, duration_s, events, start, notes=notes)
