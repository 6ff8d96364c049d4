"""The camera's process: it films, shows a preview, and tracks the eyes where it can."""

import contextlib
import math
import queue
import threading
from collections import deque
from typing import Any

import numpy as np

from acquisition import media
from acquisition.bus import Address, Begin, Member, Topic
from acquisition.clock import now_s
from acquisition.rig import Device
from acquisition.video.capture import Capture, VideoTrack
from acquisition.video.reader import Image
from acquisition.video.sources import Frame, resized
from analysis.eyes.calibration import Calibration, Calibrator, eyes_spec
from analysis.eyes.models import NoModels

_SHOW_EVERY_S = 0.2
_PREVIEW_WIDTH = 320
_BLANK_SD = 4.0  # grey levels; a lens cap leaves only the sensor's noise
_SLOW_SHARE = 0.8
_BEHIND_S = 0.25
_OVERLOAD_SHOWN_S = 30.0


class LiveEyes:
    """Tracks in a thread of its own, which skips frames when it is behind: filming never waits."""

    def __init__(self, bus: Member, device: Device) -> None:
        self._bus, self._spec = bus, eyes_spec(device.name)
        self._frames: queue.Queue[Frame] = queue.Queue(4)
        self._ratios: deque[tuple[float, float]] = deque()
        self._calibrator = Calibrator()
        self._begin: Begin | None = None
        self._declared = False
        self._newest = (-math.inf, math.nan)
        self._closing = threading.Event()
        self.fault = ""
        self._thread = threading.Thread(target=self._track, args=(device,), daemon=True)
        self._thread.start()

    def hear(self, topic: Topic, payload: Any) -> None:
        if topic == Topic.BEGIN and not self._begin:
            self._begin = payload
            if self._calibrator.result:
                self._save()
            elif saved := Calibration.load(payload.folder):  # a restart, or a resumed run
                self._calibrator.result, self._calibrator.status = saved, "done"
        elif topic == Topic.COMMAND and payload.get("action") == "calibrate_eyes":
            self._calibrator.begin(payload.get("step"), now_s())

    def offer(self, frame: Frame) -> None:
        with contextlib.suppress(queue.Full):
            self._frames.put_nowait(frame)

    def publish(self) -> None:
        """Pass on what the thread has found since the last call."""
        found = [self._ratios.popleft() for _ in range(len(self._ratios))]
        for self._newest in found:
            self._calibrator.add(*self._newest)
        if self._calibrator.finish(now_s()):
            self._save()
        if not found or not self._begin:
            return
        if not self._declared:
            self._bus.publish(Topic.DECLARE, self._spec)
            self._declared = True
        times_s, ratios = np.array(found).T
        chunk = self._calibration.chunk(self._spec.name, times_s - self._begin.origin_s, ratios)
        self._bus.publish(Topic.RECORD, chunk)

    def status(self) -> dict[str, Any]:
        time_s, ratio = self._newest
        face = not math.isnan(ratio) if now_s() - time_s < 2 * media.STALL_S else None
        openness = min(1.0, max(0.0, self._calibration.openness(ratio))) if face else None
        return {"face": face, "openness": openness, "calibration": self._calibrator.status}

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3.0)  # ending the process in the middle of OpenCV would crash it
        self.publish()

    @property
    def _calibration(self) -> Calibration:
        return self._calibrator.result or Calibration()

    def _save(self) -> None:
        if self._begin:
            with contextlib.suppress(OSError):  # the recorded channel already reflects it
                self._calibration.save(self._begin.folder)

    def _track(self, device: Device) -> None:
        if not device.eyes:
            return
        try:
            from analysis.eyes.tracker import EyeTracker

            tracker = EyeTracker(device.models)
            while not self._closing.is_set():
                with contextlib.suppress(queue.Empty):
                    time_s, image = self._frames.get(timeout=0.1)
                    self._ratios.append((time_s, tracker.lid_ratio(image)))
        except Exception as error:  # whatever it was, the video goes on and can be tracked later
            cause = str(error) if isinstance(error, NoModels) else f"{error!r}."
            self.fault = f"the eyes are not tracked: {cause}"


class _Camera:
    def __init__(self, bus: Member, device: Device) -> None:
        self._bus, self._device = bus, device
        self._capture, self._video = Capture(device), VideoTrack(bus, device)
        self._eyes = LiveEyes(bus, device)
        self._unshown: Image | None = None
        self._show_s = 0.0
        self._blank = False

    def step(self) -> None:
        for message in self._bus.receive():
            self._video.hear(*message)
            self._eyes.hear(*message)
        if frame := self._capture.take(0.05):
            if now_s() - frame[0] < _BEHIND_S:  # filming gets the processor first
                self._eyes.offer(frame)
            self._video.add(*frame)
            self._unshown = frame[1]
        else:
            self._video.miss(self._capture.trouble)
        if now_s() >= self._show_s:
            self._show_s = now_s() + _SHOW_EVERY_S - 0.02  # a step takes about a frame's time
            self._eyes.publish()
            self._preview()
            self._bus.publish(Topic.CAMERA, self._status())

    def close(self) -> None:
        self._capture.close()
        while frame := self._capture.take(0):
            self._video.add(*frame)
        self._video.close()
        self._eyes.close()

    def _preview(self) -> None:
        import cv2

        image, self._unshown = self._unshown, None
        if image is not None:
            small = resized(image, min(_PREVIEW_WIDTH, image.shape[1]))
            self._blank = bool(small[..., 1].std() < _BLANK_SD)
            _, jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 70])
            self._bus.publish(Topic.FRAME, jpeg.tobytes())

    def _status(self) -> dict[str, Any]:
        rate_hz, declared_hz = self._capture.rate_hz, self._device.rate
        faults = [self._eyes.fault] if self._eyes.fault else []
        if self._blank:
            faults.append("the picture is blank. Uncover the camera, or light the face.")
        if now_s() - self._capture.skipped_s < _OVERLOAD_SHOWN_S:
            faults.append("the computer cannot keep up. Lower width and height, or the rate.")
        if rate_hz and declared_hz and rate_hz < _SLOW_SHARE * declared_hz:
            faults.append(
                f"fewer than the rig's {declared_hz:g} frames a second arrive. "
                "Add light, or lower width and height."
            )
        return {
            **self._video.status(self._capture.trouble),
            **self._eyes.status(),
            "rate_hz": rate_hz,
            "declared_hz": declared_hz,
            "faults": faults,
        }


def film(stop: threading.Event, address: Address, device: Device) -> None:
    """A `Child` target."""
    import av  # noqa: F401 - loading these later would stall the first frames
    import cv2  # noqa: F401

    topics = (*media.TOPICS, Topic.COMMAND)
    with (
        contextlib.closing(Member(address, topics)) as bus,
        contextlib.closing(_Camera(bus, device)) as camera,
    ):
        while not stop.is_set():
            camera.step()
