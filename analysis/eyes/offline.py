"""Tracks the eyes in a stored session's video, where no good eye channel was recorded."""

import hashlib
import logging
import time
from array import array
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
    """A session whose only eye stream is the given one."""

    def __init__(self, session: Session, spec: StreamSpec, eyes: Chunk) -> None:
        super().__init__(session.path)
        self.recordings = session.recordings
        self._others, self._spec, self._eyes = session.streams, spec, eyes

    @cached_property
    def streams(self) -> dict[str, StreamSpec]:
        others = {name: spec for name, spec in self._others.items() if not spec.columns("eye")}
        return {**others, self._spec.name: self._spec}

    def chunks(self, stream: str) -> Iterator[Chunk]:
        return iter([self._eyes]) if stream == self._spec.name else super().chunks(stream)

    def sample_count(self, stream: str) -> int:
        return len(self._eyes) if stream == self._spec.name else super().sample_count(stream)


def with_eyes(session: Session) -> Session:
    """The session with the eyes in its video tracked, unless it has as good a channel already."""
    specs = tuple(spec for name, spec in session.streams.items() if session.sample_count(name))
    recorded = [spec.name for spec, _ in Setup(specs).find("eye")]
    if any(not _tracked_too_seldom(session, name) for name in recorded):
        return session
    if not (filmed := clips(session)):
        return session
    try:
        return _tracked(session, filmed)
    except Unavailable:
        if recorded:
            return session
        raise


def _tracked_too_seldom(session: Session, stream: str) -> bool:
    """Whether it is a camera's own, from a computer so busy that it skipped most frames."""
    return any(
        spec.role == "frames"
        and stream == eyes_spec(name).name
        and 2 * session.sample_count(stream) < session.sample_count(name)
        for name, spec in session.streams.items()
    )


def _tracked(session: Session, filmed: list[Clip]) -> Session:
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
    rows = array("d")
    say_at = time.monotonic() + 2
    for time_s, image in clip.frames():
        rows.extend((time_s, tracker.lid_ratio(image)))
        if time.monotonic() > say_at:
            say_at += _SAY_EVERY_S
            done = len(rows) / 2 / len(clip.frame_times_s)
            _log.warning("Tracking the eyes in %s (only this once): %.0f%%", clip.path, 100 * done)
    return np.array(rows).reshape(-1, 2)
