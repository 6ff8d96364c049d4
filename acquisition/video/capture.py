"""A live camera: a thread that takes its frames, and the track that stores them."""

import contextlib
import math
import queue
import threading
from collections import deque
from pathlib import Path

import numpy as np

from acquisition.bus import Member
from acquisition.errors import BenchError
from acquisition.media import STALL_S, Track
from acquisition.rig import Device
from acquisition.streams import Chunk
from acquisition.video.reader import VIDEO, Image, frames_chunk, frames_spec
from acquisition.video.sources import Frame, frames
from acquisition.video.writer import VideoWriter

# A frame that waits for the encoder is lost in a kill, and so is a fragment's 0.25 s on top.
_LONGEST_WAIT_S = 0.6
_REOPEN_S = 0.5
_USUAL_RATE_HZ = 30.0
_SILENT = "the camera sends no picture. Check its cable."


class Capture:
    """Reads in a thread, since a stalled driver blocks, and reopens the camera when it fails."""

    def __init__(self, device: Device) -> None:
        self.trouble = "the camera is starting."  # what to say while no frame comes
        self._frames: queue.Queue[Frame] = queue.Queue()
        self.skipped_s = -math.inf  # when a frame was last dropped for a busy encoder
        self._times_s: deque[float] = deque(maxlen=60)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._read, args=(device,), daemon=True)
        self._thread.start()

    def take(self, timeout_s: float) -> Frame | None:
        try:
            frame = self._frames.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if self._times_s and frame[0] - self._times_s[-1] > STALL_S:
            self._times_s.clear()
        self._times_s.append(frame[0])
        return frame

    @property
    def rate_hz(self) -> float | None:
        times_s = self._times_s
        span_s = times_s[-1] - times_s[0] if times_s else 0.0
        return (len(times_s) - 1) / span_s if len(times_s) >= 10 and span_s else None

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1.0)

    def _put(self, frame: Frame) -> None:
        self._frames.put(frame)
        with contextlib.suppress(IndexError, queue.Empty):  # taken meanwhile
            while frame[0] - self._frames.queue[0][0] > _LONGEST_WAIT_S:
                self._frames.get_nowait()
                self.skipped_s = frame[0]

    def _read(self, device: Device) -> None:
        while not self._closing.is_set():
            try:
                for frame in frames(device):
                    if self._closing.is_set():
                        return
                    self.trouble = _SILENT
                    self._put(frame)
            except BenchError as error:
                self.trouble = str(error)
            except Exception as error:  # drivers fail in many ways, and all mean: open it again
                self.trouble = f"the camera failed ({str(error).strip()[:120]}). Replug it."
            self._closing.wait(_REOPEN_S)


class VideoTrack(Track):
    file_name = VIDEO

    def __init__(self, bus: Member, device: Device) -> None:
        self._rate_hz = device.rate or _USUAL_RATE_HZ
        super().__init__(bus, frames_spec(device.name), max(STALL_S, 3 / self._rate_hz))

    def _open(self, path: Path, item: Image) -> None:
        self._video = VideoWriter(path, item.shape[1], item.shape[0], self._rate_hz)

    def _write(self, item: Image, time_s: float, part: int) -> Chunk:
        index = self._video.count
        position_s = self._video.write(item, time_s)
        return frames_chunk(self.spec.name, np.array([time_s]), np.array([position_s]), part, index)

    def _close(self) -> None:
        self._video.close()
