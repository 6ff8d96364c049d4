"""BIOPAC AcqKnowledge files. bioread parses; this checks the sizes that it would believe."""

import contextlib
import logging
import math
import struct
import zlib
from collections.abc import Iterator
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
from acquisition.streams import Chunk

_REVISIONS = range(30, 1000)
_MAX_PATTERN = 4_000_000  # bioread lays out one whole round of the channels' dividers
_MAX_STUCK_READS = 200
_MAX_SEARCH_READS = 10_000  # bioread searches for some headers, a byte at a time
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
        self._last, self._furthest, self._stuck, self._searching = -1, -1, 0, 0

    def seek(self, offset: int) -> None:
        if offset < 0:
            raise ValueError("a header points before the start")
        self._file.seek(offset)

    def read(self, size: int) -> bytes:
        at = self.tell()
        self._stuck += at == self._last or at >= self._size
        self._searching += at < self._furthest
        self._last, self._furthest = at, max(self._furthest, at)
        if self._stuck > _MAX_STUCK_READS or self._searching > _MAX_SEARCH_READS:
            raise ValueError("its headers do not end")
        return self._file.read(max(0, min(size, self._size)))


@contextlib.contextmanager
def _opened(path: Path, stored: Path) -> Iterator[tuple[Any, bool]]:
    """bioread's reader, and whether it got through the markers."""
    from bioread.reader import Reader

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
            yield reader, reader.event_markers is not None
        except (InputError, OSError):
            raise
        except Exception as error:
            raise damaged(path, f"it is not a sound AcqKnowledge file ({error})") from error


def _check_sizes(path: Path, reader: Any, size: int) -> None:
    channels = reader.datafile.channels
    dividers = [channel.frequency_divider for channel in channels]
    if min(dividers) < 1 or math.lcm(*dividers) * len(channels) > _MAX_PATTERN:
        raise damaged(path, f"its channels claim rate dividers of {sorted(set(dividers))[:8]}")
    claimed = sum(channel.data_length for channel in channels)
    room = size * _DEFLATE_RATIO if reader.is_compressed else size - reader.data_start_offset
    if claimed > room or min(channel.point_count for channel in channels) < 0:
        raise damaged(path, f"it claims {claimed} bytes of samples, and has {size} in all")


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
                    yield common.regular(spec, written[at], values)
                    written[at] += count

    segments = [item for item in markers if item.type_code == "apnd"]
    notes = [] if has_markers else ["its markers are damaged, and left out."]
    if len(segments) > 1:
        notes.append(f"its {len(segments)} segments follow straight on, as in AcqKnowledge.")
    duration_s = max(total / spec.rate_hz for total, (spec, _) in zip(totals, streams, strict=True))
    start = segments[0].date_created_utc if segments else None
    specs = [spec for spec, _ in streams]
    return Recording(path, "AcqKnowledge", specs, chunks, duration_s, events, start, notes=notes)
