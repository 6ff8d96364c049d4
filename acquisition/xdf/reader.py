"""Reads XDF a piece at a time. A cut or damaged file gives its whole chunks and nothing else."""

import struct
import xml.etree.ElementTree as ET
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acquisition.errors import InputError
from acquisition.streams import Chunk, StreamSpec, join
from acquisition.xdf.layout import BOUNDARY, DTYPES, MAGIC, Tag, sample_dtype, spec_from_xml

_BATCH_BYTES = 2 << 20
_MAX_CHUNK_BYTES = 256 << 20
_HEAD_BYTES = 24  # the longest length, a tag, a stream id and the longest count


@dataclass
class StoredStream:
    """A stream's header, and where its samples lie."""

    id: int
    spec: StreamSpec
    header: ET.Element
    has_footer: bool = False
    clock_offsets: list[tuple[float, float]] = field(default_factory=list)  # (time, offset)
    starts: array = field(default_factory=lambda: array("q"))
    sizes: array = field(default_factory=lambda: array("q"))
    counts: array = field(default_factory=lambda: array("q"))

    @property
    def sample_count(self) -> int:
        return sum(self.counts)


def _length(data: bytes, at: int) -> tuple[int, int]:
    """A variable-width integer, and the position after it."""
    width = data[at]
    end = at + 1 + width
    if width not in (1, 4, 8) or end > len(data):
        raise ValueError("not a length")
    return int.from_bytes(data[at + 1 : end], "little"), end


class XdfFile:
    """An index of one file. Stamps are returned as stored, with no clock offset added."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.streams: dict[int, StoredStream] = {}
        self.damage: list[tuple[int, int]] = []  # byte ranges that could not be read
        self.size = path.stat().st_size
        with path.open("rb", buffering=0) as file:
            magic = file.read(len(MAGIC))
            if not MAGIC.startswith(magic):
                raise InputError(f"{path}: not an XDF file. Restore it from a backup.")
            if magic and magic != MAGIC:
                self.damage.append((0, self.size))
            self._scan(file)

    def _scan(self, file: BinaryIO) -> None:
        at = len(MAGIC)
        while at < self.size:
            try:
                at = self._index_chunk(file, at)
            except (ValueError, LookupError, struct.error, ET.ParseError):
                resume = self._after_next_boundary(file, at)
                self.damage.append((at, resume))
                at = resume

    def _index_chunk(self, file: BinaryIO, at: int) -> int:
        file.seek(at)
        head = file.read(_HEAD_BYTES)
        length, tag_at = _length(head, 0)
        end = at + tag_at + length
        if not 2 <= length <= _MAX_CHUNK_BYTES or end > self.size:
            raise ValueError("the chunk runs past the end")
        (tag,) = struct.unpack_from("<H", head, tag_at)
        if tag == Tag.SAMPLES:
            stream = self.streams[struct.unpack_from("<I", head, tag_at + 2)[0]]
            count, body_at = _length(head, tag_at + 6)
            if count * (1 + len(stream.spec.channels)) > end - at - body_at:
                raise ValueError("more samples than bytes")
            if count:
                stream.starts.append(at + body_at)
                stream.sizes.append(end - at - body_at)
                stream.counts.append(count)
        elif Tag(tag) in (Tag.STREAM_HEADER, Tag.CLOCK_OFFSET, Tag.FOOTER):
            file.seek(at + tag_at + 2)
            self._note(Tag(tag), file.read(length - 2))
        return end

    def _note(self, tag: Tag, content: bytes) -> None:
        (stream_id,) = struct.unpack_from("<I", content)
        if tag == Tag.STREAM_HEADER:
            header = ET.fromstring(content[4:].decode(errors="replace"))
            self.streams[stream_id] = StoredStream(stream_id, spec_from_xml(header), header)
        elif tag == Tag.CLOCK_OFFSET:
            self.streams[stream_id].clock_offsets.append(struct.unpack("<dd", content[4:]))
        else:
            self.streams[stream_id].has_footer = True

    def _after_next_boundary(self, file: BinaryIO, at: int) -> int:
        while at < self.size:
            file.seek(at)
            found = file.read(_BATCH_BYTES + len(BOUNDARY)).find(BOUNDARY)
            if found >= 0:
                return at + found + len(BOUNDARY)
            at += _BATCH_BYTES
        return self.size

    def chunks(self, stream: StoredStream, rows: range | None = None) -> Iterator[Chunk]:
        """The stream's samples, a few megabytes at a time; `rows` picks among its stored chunks."""
        batch: list[tuple[int, bytes]] = []
        size, previous_s = 0, 0.0
        rows = range(len(stream.starts)) if rows is None else rows
        with self.path.open("rb", buffering=0) as file:
            for i in rows:
                file.seek(stream.starts[i])
                batch.append((stream.counts[i], file.read(stream.sizes[i])))
                size += stream.sizes[i]
                if size >= _BATCH_BYTES or i == rows[-1]:
                    chunk = _decode(stream.spec, batch, previous_s)
                    batch, size = [], 0
                    if len(chunk):
                        previous_s = float(chunk.times[-1])
                        yield chunk

    def span_s(self, stream: StoredStream) -> tuple[float, float] | None:
        """First and last stamp, or None for an empty stream."""
        stored = range(len(stream.starts))
        first = next((c for i in stored for c in self.chunks(stream, stored[i : i + 1])), None)
        last = next((c for i in stored[::-1] for c in self.chunks(stream, stored[i : i + 1])), None)
        if first is None or last is None:
            return None
        return float(first.times[0]), float(last.times[-1])


def _decode(spec: StreamSpec, batch: list[tuple[int, bytes]], previous_s: float) -> Chunk:
    if spec.format != "string":
        dtype = sample_dtype(spec)
        if all(len(body) == count * dtype.itemsize for count, body in batch):
            records = np.frombuffer(b"".join(body for _, body in batch), dtype)
            if (records["flag"] == 8).all():
                return Chunk(spec.name, records["time"].copy(), records["values"].copy())
    chunks = []
    for count, body in batch:
        try:
            chunks.append(_decode_one_by_one(spec, count, body, previous_s))
        except (ValueError, LookupError, struct.error):
            continue  # damaged inside: `verify` sees it as a shortfall against sample_count
        previous_s = float(chunks[-1].times[-1])
    return join(spec, chunks)


def _decode_one_by_one(spec: StreamSpec, count: int, body: bytes, time_s: float) -> Chunk:
    """For strings, and for writers that leave stamps out."""
    width = len(spec.channels)
    times = np.empty(count)
    values = np.empty((count, width), DTYPES.get(spec.format, object))
    at = 0
    for row in range(count):
        if body[at] == 8:
            (time_s,) = struct.unpack_from("<d", body, at + 1)
        elif body[at] == 0:
            time_s += 1 / spec.rate_hz if spec.rate_hz else 0.0
        else:
            raise ValueError("not a stamp")
        times[row] = time_s
        at += 1 + body[at]
        if spec.format != "string":
            values[row] = np.frombuffer(body, values.dtype, width, at)
            at += width * values.itemsize
            continue
        for column in range(width):
            size, at = _length(body, at)
            values[row, column] = body[at : at + size].decode(errors="replace")
            at += size
    if at != len(body):
        raise ValueError("the samples do not fill the chunk")
    return Chunk(spec.name, times, values)
