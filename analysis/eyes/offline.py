"""Tracks the eyes in a stored session's video, where no eye channel was recorded."""

import hashlib
import logging
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from acquisition.files import write_atomically
from acquisition.session import Session
from acquisition.streams import Chunk, Floats, StreamSpec
from acquisition.video.reader import Clip, clips
from analysis.extractor import Setup, Unavailable
from analysis.eyes.calibration import Calibration, eyes_spec
from analysis.eyes.models import NoModels

_VERSION = 1  # raise it when the tracker's output changes
_SAY_EVERY_S = 30.0
_log = logging.getLogger(__name__)


class _WithEyes(Session):
    """A session with one more stream."""

    def __init__(self, session: Session, spec: StreamSpec, eyes: Chunk) -> None:
        super().__init__(session.path)
        self.recordings = session.recordings
        self._others, self._spec, self._eyes = session.streams, spec, eyes

    @cached_property
    def streams(self) -> dict[str, StreamSpec]:
        return {**self._others, self._spec.name: self._spec}

    def chunks(self, stream: str) -> Iterator[Chunk]:
        return iter([self._eyes]) if stream == self._spec.name else super().chunks(stream)

    def sample_count(self, stream: str) -> int:
        return len(self._eyes) if stream == self._spec.name else super().sample_count(stream)


def with_eyes(session: Session) -> Session:
    """The session itself if it has an eye channel or no video, else one with the eyes tracked."""
    recorded = tuple(spec for name, spec in session.streams.items() if session.sample_count(name))
    filmed = [] if Setup(recorded).find("eye") else clips(session)
    if not filmed:
        return session
    tracked = np.concatenate([_cached(session, clip) for clip in filmed])
    if not len(tracked):
        raise Unavailable(f"there is no eye channel, and {filmed[0].path.name} cannot be played")
    calibration = Calibration.load(session.path)
    spec = eyes_spec("video", calibration="calibrated" if calibration else "not calibrated")
    eyes = (calibration or Calibration()).chunk(spec.name, tracked[:, 0], tracked[:, 1])
    return _WithEyes(session, spec, eyes)


def _cached(session: Session, clip: Clip) -> Floats:
    key = repr((_VERSION, clip.path.stat().st_size, clip.origin_s, len(clip.frame_times_s)))
    digest = hashlib.sha256(key.encode()).hexdigest()[:12]
    path = session.path / "derived" / f"lids-{clip.path.stem}-{digest}.f64"
    try:
        return np.frombuffer(path.read_bytes(), "<f8").reshape(-1, 2)
    except (OSError, ValueError):
        tracked = _track(clip, _rig_models(session))
    try:
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, tracked.astype("<f8").tobytes())
    except OSError as error:
        _log.warning("%s: the tracked eyes cannot be kept (%s).", path.parent, error.strerror)
    return tracked


def _rig_models(session: Session) -> Path | None:
    """The folder that the rig named, if this computer has it too."""
    devices = (session.meta.get("rig") or {}).get("device", [])
    named = (Path(device["models"]) for device in devices if device.get("models"))
    return next((folder for folder in named if folder.is_dir()), None)


def _track(clip: Clip, models: Path | None) -> Floats:
    """Time and lid ratio of every frame."""
    from analysis.eyes.tracker import EyeTracker

    try:
        tracker = EyeTracker(models)
    except NoModels as error:
        raise Unavailable(
            f"the video's eyes cannot be tracked: {str(error).rstrip('.')}"
        ) from error
    rows: list[tuple[float, float]] = []
    say_at = time.monotonic() + 2
    for time_s, image in clip.frames():
        rows.append((time_s, tracker.lid_ratio(image)))
        if time.monotonic() > say_at:
            say_at += _SAY_EVERY_S
            done = len(rows) / len(clip.frame_times_s)
            _log.warning("Tracking the eyes in %s (only this once): %.0f%%", clip.path, 100 * done)
    return np.array(rows).reshape(-1, 2)
