"""Short pieces of a session's video, as ordinary MP4 that any browser plays and seeks.

The recording is fragmented and has no index, and a killed one ends in mid-fragment. Each piece is
copied out of it without decoding, in memory, so nothing is added to the session.
"""

import contextlib
import io
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import av
import numpy as np
from av.container import InputContainer

from acquisition.video.reader import Clip

_STALL_S = 1.0  # a picture held for longer would pass for a subject who does not move
_SHORTEST_S = 0.1


@dataclass(frozen=True)
class Stretch:
    """Unbroken video, in session time."""

    clip: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Piece:
    mp4: bytes
    origin_s: float  # session time at the piece's position 0: the key frame before its stretch


class Film:
    def __init__(self, clips: list[Clip]) -> None:
        self._clips = clips
        self._stretches = [s for i, clip in enumerate(clips) for s in _stretches(i, clip)]
        self._lock = threading.Lock()
        self._open: dict[int, InputContainer] = {}  # opening reads through the whole file
        self.piece = lru_cache(maxsize=6)(self._cut)

    def within(self, start_s: float, end_s: float) -> list[Stretch]:
        cut = (
            Stretch(s.clip, max(s.start_s, start_s), min(s.end_s, end_s)) for s in self._stretches
        )
        return [stretch for stretch in cut if stretch.end_s - stretch.start_s > _SHORTEST_S]

    def _cut(self, stretch: Stretch) -> Piece | None:
        """None where that part of the file is missing or damaged."""
        clip = self._clips[stretch.clip]
        with self._lock:
            try:
                if stretch.clip not in self._open:
                    self._open[stretch.clip] = av.open(str(clip.path.resolve()), format="mp4")
                return _copy(self._open[stretch.clip], stretch, clip.origin_s)
            except (av.FFmpegError, IndexError):
                return None


def _stretches(index: int, clip: Clip) -> list[Stretch]:
    times = clip.frame_times_s
    steps = np.diff(times)
    usual_s = float(np.median(steps)) if len(steps) else 0.0
    runs = np.split(times, np.flatnonzero(steps > max(_STALL_S, 3 * usual_s)) + 1)
    return [Stretch(index, float(run[0]), float(run[-1]) + usual_s) for run in runs]


def _copy(source: InputContainer, stretch: Stretch, origin_s: float) -> Piece | None:
    video = source.streams.video[0]
    tick_s = float(video.time_base or 1)
    start, end = (round((t - origin_s) / tick_s) for t in (stretch.start_s, stretch.end_s))
    packets = _packets(source, start, end)
    key = next(packets, None)
    if key is None:
        return None
    zero, last = key.pts or 0, 0
    mp4 = io.BytesIO()
    with av.open(mp4, "w", format="mp4") as output:
        stream = output.add_stream_from_template(video)
        for packet in chain([key], packets):
            pts, dts = packet.pts or 0, packet.dts or 0
            if pts >= zero:  # earlier ones lean on pictures before the key frame
                last = max(last, pts)
                packet.pts, packet.dts, packet.stream = pts - zero, dts - zero, stream
                output.mux(packet)
    return Piece(mp4.getvalue(), origin_s + zero * tick_s) if last >= start else None


def _packets(source: InputContainer, start: int, end: int) -> Iterator[av.Packet]:
    """From the key frame at or before `start`, as far as the file is whole."""
    video = source.streams.video[0]
    source.seek(start, stream=video)
    keyed = False
    with contextlib.suppress(av.InvalidDataError, av.EOFError):
        for packet in source.demux(video):
            if packet.dts is None or packet.is_corrupt or packet.dts >= end:
                return
            if keyed := keyed or packet.is_keyframe:
                yield packet
