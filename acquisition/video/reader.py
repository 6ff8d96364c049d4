"""A session's video files, and when each of their frames was taken."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from acquisition import folder
from acquisition.streams import Channel, Chunk, Floats, StreamSpec

if TYPE_CHECKING:
    from acquisition.session import Session

VIDEO = "face.mp4"
Image = NDArray[np.uint8]  # (height, width, 3), blue-green-red


def frames_spec(name: str) -> StreamSpec:
    """One sample a frame: its index and position in the file, and which file (2: face-2.mp4)."""
    channels = (Channel("frame"), Channel("position", unit="s"), Channel("file"))
    return StreamSpec(name, 0.0, channels, "double64", "frames")


def frames_chunk(name: str, times_s: Floats, pts_s: Floats, part: int, first: int = 0) -> Chunk:
    index = first + np.arange(len(times_s))
    return Chunk(name, times_s, np.column_stack([index, pts_s, np.full(len(times_s), part)]))


@dataclass(frozen=True)
class Clip:
    """One video file. After a kill, the file and its frame times may end a few frames apart."""

    path: Path
    frame_times_s: Floats  # session time
    frame_pts_s: Floats  # position in the file, as a player counts it

    @property
    def origin_s(self) -> float:
        """Session time at position 0. A file keeps the session's pace, through stalls too."""
        return float(self.frame_times_s[0] - self.frame_pts_s[0])

    def frames(self) -> Iterator[tuple[float, Image]]:
        """Session time and picture of each frame that can be decoded."""
        import av

        origin_s = self.origin_s
        try:
            with av.open(str(self.path.resolve())) as container:
                for packet in container.demux(video=0):
                    try:
                        decoded = packet.decode()
                    except av.InvalidDataError:
                        continue  # the next key frame mends it
                    for frame in decoded:
                        image = frame.to_ndarray(format="bgr24")
                        yield origin_s + frame.time, np.asarray(image, np.uint8)
        except (av.InvalidDataError, av.EOFError):
            return  # cut short by a kill


def listed_clips(session: "Session") -> list[Clip]:
    """The files that the recording has frame times for, whether or not they still exist."""
    found = []
    for spec in session.streams.values():
        if spec.role != "frames":
            continue
        rows = session.read(spec.name)
        parts = rows.values[:, spec.column("file")]
        for part in np.unique(parts):
            own = rows[parts == part]
            path = folder.part_path(session.path, VIDEO, int(part))
            found.append(Clip(path, own.times, own.values[:, spec.column("position")]))
    return sorted(found, key=lambda clip: clip.frame_times_s[0])


def clips(session: "Session") -> list[Clip]:
    """The session's video files in order of time; none where it was not filmed."""
    return [clip for clip in listed_clips(session) if clip.path.is_file()]
