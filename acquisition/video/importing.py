"""Adds a lab's own face video to an imported session, in a form that browsers play."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from acquisition.errors import InputError
from acquisition.folder import part_path, parts
from acquisition.streams import Floats
from acquisition.video.reader import VIDEO, Image, frames_chunk, frames_spec
from acquisition.video.writer import VideoWriter
from acquisition.xdf.writer import XdfWriter

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

_USUAL_RATE_HZ = 25.0
# delay_moov keeps the edit list, without which reordered frames start late.
_COPY = {"movflags": "frag_keyframe+delay_moov+default_base_moof"}


def attach(folder: Path, writer: XdfWriter, source_video: Path, offset_s: float = 0.0) -> Path:
    """Store the video as `face.mp4`, with its first frame at session time `offset_s`.

    Upright H.264 is copied as it is; anything else is encoded again. Sound is left out.
    """
    if not math.isfinite(offset_s):
        raise InputError(f"The video's offset is {offset_s}. Give it in seconds, such as 12.5.")
    part = max(parts(folder, VIDEO), default=0) + 1
    target = part_path(folder, VIDEO, part)
    try:
        if not _copy(Path(source_video), target):
            target.unlink(missing_ok=True)
            _encode(Path(source_video), target)
        pts_s = _positions_s(target)
    except BaseException:
        target.unlink(missing_ok=True)
        raise
    name = next(n for n in ("camera", *(f"camera-{i}" for i in range(2, 999))) if n not in writer)
    writer.add_stream(frames_spec(name))
    writer.write(frames_chunk(name, offset_s + pts_s - pts_s[0], pts_s, part))
    return target


@contextlib.contextmanager
def open_video(path: Path) -> Iterator["InputContainer"]:
    """A local video file. One that is missing, damaged or has no picture is an InputError."""
    import av

    if not path.is_file():
        raise InputError(f"{path} is not a file. Name a video, such as face.mp4.")
    try:
        # A playlist posing as a video must not make FFmpeg go to the network.
        options = {"protocol_whitelist": "file"}
        with av.open(str(path.resolve()), options=options, metadata_errors="replace") as container:
            if not container.streams.video or not container.streams.video[0].codec_context:
                raise _no_picture(path)
            yield container
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise InputError(
            f"{path} cannot be read as a video ({error.strerror}). "
            "Check that it plays, or save it again as MP4."
        ) from error


def _no_picture(path: Path) -> InputError:
    return InputError(f"{path} has no picture. Name a video, such as face.mp4.")


def nominal_rate_hz(container: "InputContainer") -> float:
    stream = container.streams.video[0]
    rate_hz = float(stream.average_rate or stream.guessed_rate or 0)
    return rate_hz if 0.1 <= rate_hz <= 500 else _USUAL_RATE_HZ


def upright_frames(container: "InputContainer") -> Iterator[tuple[float, Image]]:
    """Each picture as a player shows it, with its time since the first."""
    step_s, first_s, time_s = 1 / nominal_rate_hz(container), None, -math.inf
    aspect = float(container.streams.video[0].sample_aspect_ratio or 1)
    for index, frame in enumerate(container.decode(video=0)):
        stamp_s = index * step_s if frame.pts is None else frame.time
        first_s = stamp_s if first_s is None else first_s
        # AVI stores no order of display, so its stamps come out shuffled.
        stamp_s = index * step_s if _shuffles(container) else stamp_s - first_s
        time_s = stamp_s if stamp_s > time_s else time_s + step_s
        yield time_s, _upright(frame, aspect)


def _shuffles(container: "InputContainer") -> bool:
    reorders = container.streams.video[0].codec_context.has_b_frames
    return container.format.name == "avi" and bool(reorders)


def _upright(frame: "VideoFrame", aspect: float) -> Image:
    image = frame.to_ndarray(format="bgr24", width=round(frame.width * aspect))
    return np.ascontiguousarray(np.rot90(image, round(frame.rotation / 90)), np.uint8)


def _copy(source: Path, target: Path) -> bool:
    """False where the pictures cannot be copied without decoding them."""
    import av

    with open_video(source) as container:
        first = next(container.decode(video=0), None)
        if first is None:
            raise _no_picture(source)
        codec = container.streams.video[0].codec_context.name
        plain = codec == "h264" and first.format.name in ("yuv420p", "yuvj420p")
        timed = first.pts is not None and container.format.name != "avi"
        if not plain or not timed or first.rotation or first.interlaced_frame:
            return False
        start = first.pts or 0
    name = str(target.resolve())  # FFmpeg takes what precedes a colon for a protocol
    with open_video(source) as container, av.open(name, "w", options=_COPY) as output:
        stream = output.add_stream_from_template(container.streams.video[0])
        for packet in container.demux(video=0):
            if not packet.size:
                continue
            if packet.pts is None or packet.dts is None or packet.pts < start or packet.is_corrupt:
                return False
            packet.pts, packet.dts, packet.stream = packet.pts - start, packet.dts - start, stream
            try:
                output.mux(packet)
            except ValueError:  # stamps out of order
                return False
    return True


def _encode(source: Path, target: Path) -> None:
    with open_video(source) as container, contextlib.ExitStack() as stack:
        container.streams.video[0].thread_type = "AUTO"
        video = None
        for time_s, image in upright_frames(container):
            if video is None:
                height, width = image.shape[:2]
                video = VideoWriter(target, width, height, nominal_rate_hz(container))
                stack.callback(video.close)
            video.write(image, time_s)


def _positions_s(path: Path) -> Floats:
    with open_video(path) as container:
        stamps = [packet.pts for packet in container.demux(video=0) if packet.size]
        return np.sort(np.array(stamps, float)) * float(container.streams.video[0].time_base or 0)
