"""Where live frames come from: a webcam, or a video file standing in for one.

A source yields frames with their times on the raw clock until it fails with a BenchError.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from acquisition.clock import now_s
from acquisition.errors import BenchError
from acquisition.video.importing import nominal_rate_hz, open_video, upright_frames
from acquisition.video.reader import Image

if TYPE_CHECKING:
    from acquisition.rig import Device

Frame = tuple[float, Image]
_INDICES = 8  # tried where the system cannot list its cameras
_CATCH_UP_S = 0.5
_ADVICE = "Plug it in, close other programs that use it, and check `source` in the rig."


def frames(device: "Device") -> Iterator[Frame]:
    source = 0 if device.source is None else device.source
    if isinstance(source, str) and (Path(source).is_file() or not source.startswith("/dev/")):
        return _played(Path(source), device)
    return _filmed(source, device)


def list_cameras() -> list[dict[str, Any]]:
    """The cameras that open: `source` for the rig, `name`, `width`, `height` and `rate_hz`."""
    cv2 = _quiet_opencv()
    indices = list(range(_INDICES))
    if sys.platform == "linux":
        indices = sorted(int(path.name[5:]) for path in Path("/dev").glob("video[0-9]*"))
    found = []
    for index in indices:
        camera = cv2.VideoCapture(index)
        if camera.isOpened():
            label = Path(f"/sys/class/video4linux/video{index}/name")
            found.append(
                {
                    "source": index,
                    "name": label.read_text().strip() if label.exists() else f"camera {index}",
                    "width": round(camera.get(cv2.CAP_PROP_FRAME_WIDTH)),
                    "height": round(camera.get(cv2.CAP_PROP_FRAME_HEIGHT)),
                    "rate_hz": camera.get(cv2.CAP_PROP_FPS),
                }
            )
        camera.release()
    return found


def _quiet_opencv() -> ModuleType:
    import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # we say it ourselves
    return cv2


def _filmed(source: int | str, device: "Device") -> Iterator[Frame]:
    cv2 = _quiet_opencv()
    camera = cv2.VideoCapture(source)
    try:
        if not camera.isOpened():
            raise BenchError(f"camera {source} does not open. {_ADVICE}")
        wishes = {
            # Uncompressed, anything larger than 640 x 480 overruns USB 2 and the rate drops.
            cv2.CAP_PROP_FOURCC: (device.width or 0) > 640 and cv2.VideoWriter.fourcc(*"MJPG"),
            cv2.CAP_PROP_FRAME_WIDTH: device.width,
            cv2.CAP_PROP_FRAME_HEIGHT: device.height,
            cv2.CAP_PROP_FPS: device.rate,
        }
        for key, value in wishes.items():
            if value:
                camera.set(key, value)
        while camera.grab():
            time_s = now_s()  # before decoding, whose duration varies
            decoded, image = camera.retrieve()
            if decoded:
                yield time_s, image
        raise BenchError(f"camera {source} sends no picture. {_ADVICE}")
    finally:
        camera.release()


def _played(path: Path, device: "Device") -> Iterator[Frame]:
    """Each frame at its time. Taking the file away is like unplugging the camera."""
    start_s, wanted_s = now_s(), 0.0
    for position_s, image in _looped(path):
        if device.rate:  # a file faster than the rig's rate is thinned out
            if position_s < wanted_s - 1e-3:
                continue
            wanted_s = max(wanted_s + 1 / device.rate, position_s)
        early_s = start_s + position_s - now_s()
        if early_s < -_CATCH_UP_S:  # after a stall, a camera does not make up for lost frames
            start_s -= early_s
        time.sleep(max(0.0, early_s))
        if not path.exists():
            raise BenchError(f"{path} is gone. Put it back.")
        yield start_s + position_s, resized(image, device.width, device.height)


def _looped(path: Path) -> Iterator[Frame]:
    lap_s = 0.0
    while True:
        last_s = None
        with open_video(path) as container:
            for last_s, image in upright_frames(container):
                yield lap_s + last_s, image
            if last_s is None:
                raise BenchError(f"{path} has no picture. Name another video.")
            lap_s += last_s + 1 / nominal_rate_hz(container)


def resized(image: Image, width: int | None, height: int | None = None) -> Image:
    """A side that is not given keeps the proportions."""
    if not width and not height:
        return image
    import cv2

    aspect = image.shape[1] / image.shape[0]
    size = (width or round((height or 0) * aspect), height or round((width or 0) / aspect))
    return np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA), np.uint8)
