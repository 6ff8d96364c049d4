"""Writes H.264 in fragmented MP4, which a kill leaves playable up to its last fragment."""

import contextlib
from fractions import Fraction
from pathlib import Path

import numpy as np

from acquisition.video.reader import Image

_MILLISECOND = Fraction(1, 1000)
_CONTAINER = {
    "movflags": "frag_keyframe+empty_moov+default_base_moof",
    "frag_duration": "250000",  # microseconds
    "flush_packets": "1",  # or a still picture stays in the buffer for many seconds
}
# zerolatency: each frame leaves the encoder at once, and keeps its own time.
_ENCODER = {"preset": "veryfast", "tune": "zerolatency", "g": "30", "crf": "23"}


class VideoWriter:
    """One new file, whose first frame is at position 0. A failed write raises OSError."""

    def __init__(self, path: Path, width: int, height: int, rate_hz: float) -> None:
        import av

        self.count = 0
        self._origin_s = 0.0
        self._last_ms = -1
        path.touch(exist_ok=False)  # FFmpeg would overwrite
        self._container = av.open(str(path.resolve()), "w", format="mp4", options=_CONTAINER)
        rate = Fraction(rate_hz).limit_denominator(1001)
        self._stream = self._container.add_stream("libx264", rate=rate, options=_ENCODER)
        self._stream.width, self._stream.height = max(2, width & ~1), max(2, height & ~1)
        self._stream.pix_fmt = "yuv420p"
        self._stream.time_base = self._stream.codec_context.time_base = _MILLISECOND
        # On a busy computer, threads that share a frame spend their time waiting for each other.
        self._stream.codec_context.thread_count = 1 if width * height <= 1280 * 720 else 3

    def write(self, image: Image, time_s: float) -> float:
        """Add a frame, scaled if its size has changed. Returns its position in seconds."""
        import av

        if not self.count:
            self._origin_s = time_s
        self._last_ms = max(self._last_ms + 1, round((time_s - self._origin_s) * 1000))
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="bgr24")
        frame.pts, frame.time_base = self._last_ms, _MILLISECOND
        self._container.mux(self._stream.encode(frame))
        self.count += 1
        return self._last_ms / 1000

    def close(self) -> None:
        with contextlib.closing(self._container):
            self._container.mux(self._stream.encode())
