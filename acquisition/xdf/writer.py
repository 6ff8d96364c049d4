"""Writes XDF so that whatever was handed over survives a kill."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.files import AppendFile
from acquisition.streams import Chunk, StreamSpec
from acquisition.xdf.layout import BOUNDARY, MAGIC, Tag, info_xml, sample_dtype, spec_to_xml

_BOUNDARY_EVERY_S = 10.0
_CHUNK_VALUES = 250_000  # keeps a reader's memory small, whatever size the caller hands over


@dataclass
class _Stream:
    id: bytes
    spec: StreamSpec
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0


def _length(number: int) -> bytes:
    return struct.pack("<BB", 1, number) if number < 256 else struct.pack("<BI", 4, number)


def _frame(tag: Tag, content: bytes) -> bytes:
    return _length(len(content) + 2) + struct.pack("<H", tag) + content


def footer(stream_id: int, count: int, first_s: float, last_s: float) -> bytes:
    xml = info_xml(first_timestamp=first_s, last_timestamp=last_s, sample_count=count)
    return _frame(Tag.FOOTER, struct.pack("<I", stream_id) + xml)


class XdfWriter:
    """Stamps are stored as given, in session time, so every clock offset in the file is zero.

    A call that raises OSError has written nothing, and may be repeated.
    """

    def __init__(self, path: Path) -> None:
        self._file = AppendFile(path, new=True)
        self._streams: dict[str, _Stream] = {}
        self._boundary_s = -np.inf
        self._file.append(MAGIC + _frame(Tag.FILE_HEADER, info_xml(version="1.0")))

    def __contains__(self, name: str) -> bool:
        return name in self._streams

    def add_stream(self, spec: StreamSpec) -> None:
        if spec.name in self._streams:
            raise ValueError(f"{self._file.path} already has a stream called {spec.name!r}")
        stream = _Stream(struct.pack("<I", len(self._streams) + 1), spec)
        # pyxdf warns of a stream with no offset at all.
        offset = _frame(Tag.CLOCK_OFFSET, stream.id + struct.pack("<dd", 0.0, 0.0))
        self._file.append(_frame(Tag.STREAM_HEADER, stream.id + spec_to_xml(spec)) + offset)
        self._streams[spec.name] = stream

    def write(self, chunk: Chunk) -> None:
        if not len(chunk):
            return
        stream = self._streams[chunk.stream]
        rows = max(1, _CHUNK_VALUES // len(stream.spec.channels))
        frames = [_samples(stream, chunk[i : i + rows]) for i in range(0, len(chunk), rows)]
        last_s = float(chunk.times[-1])
        if abs(last_s - self._boundary_s) >= _BOUNDARY_EVERY_S:
            frames.append(_frame(Tag.BOUNDARY, BOUNDARY))
            self._boundary_s = last_s
        self._file.append(b"".join(frames))
        if not stream.count:
            stream.first_s = float(chunk.times[0])
        stream.count += len(chunk)
        stream.last_s = last_s

    def sync(self) -> None:
        self._file.sync()

    def close(self) -> None:
        streams = enumerate(self._streams.values(), start=1)
        try:
            self._file.append(b"".join(footer(i, s.count, s.first_s, s.last_s) for i, s in streams))
        finally:
            self._file.close()

    def __enter__(self) -> "XdfWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _samples(stream: _Stream, chunk: Chunk) -> bytes:
    if chunk.values.shape != (len(chunk), len(stream.spec.channels)):
        raise ValueError(f"stream {chunk.stream!r} got values of shape {chunk.values.shape}")
    if stream.spec.format == "string":
        body = b"".join(map(_string_sample, chunk.times, chunk.values))
    else:
        records = np.empty(len(chunk), sample_dtype(stream.spec))
        records["flag"], records["time"], records["values"] = 8, chunk.times, chunk.values
        body = records.tobytes()
    return _frame(Tag.SAMPLES, stream.id + _length(len(chunk)) + body)


def _string_sample(time_s: float, texts: list[str]) -> bytes:
    encoded = [str(text).encode(errors="replace") for text in texts]
    return struct.pack("<Bd", 8, time_s) + b"".join(_length(len(e)) + e for e in encoded)
