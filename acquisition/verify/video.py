"""Checks the video files against their frame times, and mends one that was cut."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from acquisition import folder
from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Floats
from acquisition.verify.findings import Finding, cut, keep
from acquisition.video.reader import VIDEO, listed_clips

_KILL_COSTS_S = 1.0  # by which a file and its frame times may differ when either writer was killed
LOST_FRAMES = "lost_frames"  # in session.json: the losses that a repair has put on record


def check(path: Path) -> Iterator[Finding]:
    files = folder.parts(path, VIDEO).values()
    for file in files:
        whole, size = _whole_bytes(file), file.stat().st_size
        if not whole:
            yield Finding(f"{file.name} holds no whole frame.", partial(_set_aside, file))
        elif whole < size:
            text = f"{file.name} ends in {size - whole} bytes that are not a whole fragment."
            yield Finding(text, partial(cut, file, whole))
    try:
        listed = {clip.path: clip.frame_pts_s for clip in listed_clips(Session(path))}
    except InputError:  # the check of the recording has said why
        return
    for file in sorted({*files, *listed}):
        yield from _compare(file, listed.get(file, np.empty(0)))


def _whole_bytes(path: Path) -> int:
    """The length up to the last whole fragment, or 0 where there is none."""
    size, at, whole, described = path.stat().st_size, 0, 0, False
    with path.open("rb", buffering=0) as file:
        while at + 8 <= size:
            file.seek(at)
            head = file.read(16).ljust(16, b"\0")
            length, kind, long_length = struct.unpack(">I4sQ", head)
            length = long_length if length == 1 else length
            if length < 8 or at + length > size or not kind.isalnum():
                break
            at += length
            described |= kind == b"moov"
            # A fragment is a `moof` and then its `mdat`.
            if kind == b"mdat" or (whole and kind != b"moof"):
                whole = at
    return whole if described else 0


def _set_aside(path: Path) -> str:
    kept = keep(path, 0)  # even when empty: the name keeps a later file from taking its number
    path.unlink()
    return f"{path.name}: moved to {kept.name}."


def _compare(path: Path, listed_s: Floats) -> Iterator[Finding]:
    stored_s = _stored_positions_s(path) if path.exists() else np.empty(0)
    listed_ms, stored_ms = np.round(listed_s * 1000), np.round(stored_s * 1000)
    if untimed := int(np.isin(stored_ms, listed_ms, invert=True).sum()):
        verdict = "their times follow from the others" if len(listed_s) else "it is not used"
        text = f"{path.name}: {untimed} of its frames have no time in the recording; {verdict}."
        yield Finding(text, fault=False)
    lost_s = listed_s[np.isin(listed_ms, stored_ms, invert=True)]
    if not len(lost_s):
        return
    how = "lacks" if path.exists() else "is missing, with"
    text = (
        f"{path.name} {how} {len(lost_s)} of the {len(listed_s)} frames that the recording lists."
    )
    on_record = folder.read_meta(path.parent).get(LOST_FRAMES, {}).get(path.name, 0)
    if listed_s[-1] - lost_s[0] < _KILL_COSTS_S or len(lost_s) <= on_record:
        yield Finding(text, fault=False)
    else:
        yield Finding(text, partial(_put_on_record, path, len(lost_s)))


def _stored_positions_s(path: Path) -> Floats:
    """Of the frames that are all there. Decoding a night's video would take too long."""
    import av

    positions_s = []
    try:
        with av.open(str(path.resolve()), format="mp4", metadata_errors="replace") as container:
            for packet in container.demux(video=0):
                if packet.pts is not None and _is_whole(memoryview(packet)):
                    positions_s.append(float(packet.pts * packet.time_base))
    except (av.FFmpegError, IndexError):
        pass  # what came before it stands
    return np.array(positions_s)


def _is_whole(frame: memoryview) -> bool:
    """An H.264 frame is a run of units, each after its length, and none ends in a zero."""
    at = 0
    while at + 4 < len(frame) and (length := int.from_bytes(frame[at : at + 4])):
        at += 4 + length
    return 0 < at == len(frame) and any(frame[-4:])


def _put_on_record(path: Path, count: int) -> str:
    meta = folder.read_meta(path.parent)
    meta[LOST_FRAMES] = {**meta.get(LOST_FRAMES, {}), path.name: count}
    folder.write_meta(path.parent, meta)
    return f"{path.name}: {count} frames are gone for good. Noted in {folder.META}."
