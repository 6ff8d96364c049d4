"""WFDB records, with each signal at its own rate. wfdb decodes them, once they are checked."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.importers import recording as common
from acquisition.importers.joining import merge
from acquisition.importers.kinds import channels_of
from acquisition.importers.recording import Options, Recording, damaged
from acquisition.streams import Channel, Chunk
from acquisition.typed.text import read_loosely, require_file

_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES |= {"310": 4 / 3, "311": 4 / 3}
_FLAC = ("508", "516", "524")
_MAX_HEADER_BYTES = 1 << 20


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # wfdb raises plain Exception, among others
        raise damaged(path, f"it is not a sound WFDB record ({str(error)[:120]})") from error


def _lines(path: Path) -> list[list[str]]:
    text = read_loosely(path, _MAX_HEADER_BYTES)
    lines = [line.strip().split(maxsplit=8) for line in text.splitlines()]
    return [line for line in lines if line and not line[0].startswith("#")]


def _channels(path: Path, header: Any) -> list[Channel]:
    """wfdb drops every letter that is not ASCII, which makes V of µV."""
    names, units = [name or "" for name in header.sig_name], [unit or "" for unit in header.units]
    for index, line in enumerate(_lines(path)[1:]):
        if not "".join(line[8:]).isascii():
            names[index] = line[8]
        if not "".join(line[2:3]).isascii():
            units[index] = line[2].partition("/")[2]
    return channels_of(names, units)


def _check_header(path: Path) -> None:
    """wfdb believes any size, and takes a second just to load."""
    first, *rest = _lines(path) or [[]]
    if len(first) < 2 or not re.fullmatch(r"\d{1,18}", first[1]):
        raise damaged(path, "its first line does not give a record's name and signal count")
    name, count, rate, length = [*first, *["250", "0"][len(first) - 2 :]][:4]  # WFDB's defaults
    common.check_channel_count(path, int(count))
    if not (match := re.match(r"(\d+\.?\d*|\.\d+)($|/)", rate)):
        raise damaged(path, f"its rate is {rate[:40]!r}, not a positive number")
    common.check_rate(path, float(match[1]))
    if "/" in name:
        return
    if len(rest) != int(count):
        raise damaged(path, f"it claims {count} signals and describes {len(rest)}")
    if any(re.search(r"[x:]\d{6}", "".join(line[1:2])) for line in rest):
        raise damaged(path, "a signal claims a frame or a skew of over 99999 samples")
    size = sum(require_file(path.parent / Path(file).name) for file in {line[0] for line in rest})
    if not length.isdecimal() or float(length) > 1000 * (size + 1):
        raise damaged(path, f"it claims {length[:40]} samples, and its data has {size} bytes")


def _header(path: Path) -> Any:
    if "::" in str(path.resolve()):  # wfdb would take it for a chain of URLs
        raise InputError(f"{path}: a WFDB record's path cannot hold '::'. Rename the folder.")
    _check_header(path)
    import wfdb

    with _reporting(path):
        return wfdb.rdheader(str(path.resolve().with_suffix("")))


def _frames_present(path: Path, header: Any) -> int | None:
    """None where the samples are compressed."""
    frame_bytes: dict[str, float] = {}
    for name, fmt, count in zip(header.file_name, header.fmt, header.samps_per_frame, strict=True):
        if fmt in _FLAC:
            return None
        if fmt not in _BYTES or not count:
            raise damaged(path, f"a signal has format {fmt} with {count} samples per frame")
        frame_bytes[name] = frame_bytes.get(name, 0) + _BYTES[fmt] * count
    offsets = dict(zip(header.file_name[::-1], header.byte_offset[::-1], strict=True))
    sizes = {name: require_file(path.parent / name) - (offsets[name] or 0) for name in frame_bytes}
    return max(0, min(int(sizes[name] / frame_bytes[name] + 1e-6) for name in sizes))


def _segment(path: Path, header: Any) -> Recording:
    import wfdb

    rates = [common.check_rate(path, float(header.fs) * n) for n in header.samps_per_frame]
    present = _frames_present(path, header)
    claimed = header.sig_len or 0
    present = claimed if present is None else present
    notes = common.shortfall(path, claimed, present, "frames")
    frames = min(claimed, present) or present
    if max(skew or 0 for skew in header.skew) > frames:
        raise damaged(path, "a signal's skew is longer than the record")
    streams = common.group_by_rate(rates, _channels(path, header))
    # wfdb cannot begin in the middle of first differences, or of a record of unstated length.
    whole = "8" in header.fmt or not claimed
    size = frames if whole else max(1, common.BATCH_VALUES // sum(header.samps_per_frame))
    record_name = str(path.resolve().with_suffix(""))

    def chunks() -> Iterator[Chunk]:
        for first in range(0, frames, size):
            last = min(first + size, frames) if claimed else None
            with _reporting(path):
                signals = wfdb.rdrecord(record_name, first, last, smooth_frames=False).e_p_signal
            for spec, members in streams:
                values = np.column_stack([signals[index] for index in members])
                yield common.regular(spec, first * header.samps_per_frame[members[0]], values)

    specs = [spec for spec, _ in streams]
    start = header.base_datetime
    return Recording(path, "WFDB", specs, chunks, frames / header.fs, start=start, notes=notes)


def _widened(part: Recording, every: dict[str, dict[str, Channel]]) -> Recording:
    """With all the record's channels, and NaN in those that this segment lacks."""
    own = {spec.name: [channel.name for channel in spec.channels] for spec in part.specs}

    def chunks() -> Iterator[Chunk]:
        for chunk in part.chunks():
            names = list(every[chunk.stream])
            values = np.full((len(chunk), len(names)), np.nan)
            values[:, [names.index(name) for name in own[chunk.stream]]] = chunk.values
            yield Chunk(chunk.stream, chunk.times, values)

    specs = [replace(spec, channels=tuple(every[spec.name].values())) for spec in part.specs]
    return replace(part, specs=specs, read=chunks)


def read(path: Path, stored: Path, options: Options) -> Recording:
    header = _header(path)
    if not hasattr(header, "seg_name"):
        return _segment(path, header)
    placed, frames = [], 0
    for name, length in zip(header.seg_name, header.seg_len, strict=True):
        if name != "~" and length:  # neither a gap nor the layout
            part = path.with_name(f"{name}.hea")
            if hasattr(inner := _header(part), "seg_name"):
                raise damaged(part, "a segment has segments of its own")
            placed.append((_segment(part, inner), frames / common.check_rate(path, header.fs)))
        frames += length
    if not placed:
        raise damaged(path, "none of its segments has samples")
    every: dict[str, dict[str, Channel]] = {}
    for spec in (spec for segment, _ in placed for spec in segment.specs):
        for channel in spec.channels:
            if (
                every.setdefault(spec.name, {}).setdefault(channel.name, channel).unit
                != channel.unit
            ):
                raise InputError(
                    f"{path}: {channel.name} changes its unit. Import the segments one by one."
                )
        common.check_channel_count(path, len(every[spec.name]))
    return merge(path, [(_widened(one, every), at) for one, at in placed], header.base_datetime)
