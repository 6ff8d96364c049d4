"""Checks and mends the XDF files."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from acquisition import folder
from acquisition.errors import InputError
from acquisition.files import AppendFile
from acquisition.verify.findings import Finding, cut, keep
from acquisition.xdf.layout import MAGIC
from acquisition.xdf.reader import StoredStream, XdfFile
from acquisition.xdf.writer import XdfWriter, footer

_NAME = "recording.xdf"


def check(path: Path, killed: bool) -> Iterator[Finding]:
    parts = folder.parts(path, _NAME)
    if not parts and killed:
        yield Finding(f"{_NAME} was never begun.", partial(_rewrite, path / _NAME))
    elif absent := sorted(set(range(1, max(parts, default=1) + 1)) - set(parts)):
        name = folder.part_path(path, _NAME, absent[0]).name
        yield Finding(f"{name} is missing. Restore it from a backup.")
    for part in parts.values():
        try:
            yield from _check_file(XdfFile(part))
        except InputError as error:
            yield Finding(str(error))


def _check_file(file: XdfFile) -> Iterator[Finding]:
    name = file.path.name
    if holes := _holes(file):
        yield Finding(f"{name} is damaged: {holes}.", partial(_rewrite, file.path))
        return
    torn_at = file.damage[0][0] if file.damage else file.size
    streams = file.streams.values()
    if torn_at <= len(MAGIC) or not all(stream.clock_offsets for stream in streams):
        yield Finding(f"{name} ends inside a header.", partial(_rewrite, file.path))
        return
    if file.damage:
        text = f"{name} ends in {file.size - torn_at} bytes that are not a whole chunk."
        yield Finding(text, partial(cut, file.path, torn_at))
    if unclosed := [stream for stream in streams if not stream.has_footer]:
        yield Finding(f"{name} was never closed.", partial(_close, file, unclosed))


def _holes(file: XdfFile) -> str:
    """Damage that cutting off the end does not mend. It reads every sample."""
    found = [f"bytes {a} to {b} cannot be read" for a, b in file.damage if b < file.size]
    for stream in file.streams.values():
        good = sum(int(np.isfinite(chunk.times).sum()) for chunk in file.chunks(stream))
        if bad := stream.sample_count - good:
            found.append(f"{bad} samples of {stream.spec.name} cannot be read")
    return "; ".join(found[:3]) + (f"; and {len(found) - 3} more" if len(found) > 3 else "")


def _close(file: XdfFile, streams: list[StoredStream]) -> str:
    footers = [footer(s.id, s.sample_count, *(file.span_s(s) or (0.0, 0.0))) for s in streams]
    with contextlib.closing(AppendFile(file.path, new=False)) as end:
        end.append(b"".join(footers))
    return f"{file.path.name}: closed."


def _rewrite(path: Path) -> str:
    """Replace a file by what can be read of it."""
    fresh = path.with_name(f".{path.name}.new.partial")
    fresh.unlink(missing_ok=True)
    try:
        with XdfWriter(fresh) as writer:
            if path.exists():
                _copy_samples(XdfFile(path), writer)
        kept = keep(path, 0) if path.exists() and path.stat().st_size else None
        fresh.replace(path)
    finally:
        fresh.unlink(missing_ok=True)
    if not kept:
        return f"{path.name}: made an empty one."
    return f"{path.name}: written again from what could be read. The old file is {kept.name}."


def _copy_samples(file: XdfFile, writer: XdfWriter) -> None:
    for stream in file.streams.values():
        writer.add_stream(stream.spec)
        for chunk in file.chunks(stream):
            writer.write(chunk[np.isfinite(chunk.times)])
