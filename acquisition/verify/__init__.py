"""Checks a session folder, and mends one that was killed.

Each check gives findings, and a finding carries its own remedy. A remedy is a single step that
a kill leaves either undone or found again, and it never destroys a byte.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from acquisition import folder
from acquisition.errors import BenchError, InputError
from acquisition.session import Session
from acquisition.verify import log, recording, sound, video
from acquisition.verify.findings import Finding

__all__ = ["Finding", "repair", "verify"]

_QUIET_S = 1.0  # a recorder writes several times a second
_PATIENCE_S = 12.0  # longer than a child outlives its runner


def verify(path: Path) -> list[Finding]:
    """Everything worth saying of a folder. It is sound if no finding is a fault."""
    if folder.is_locked(path):
        return [Finding("The session is still being recorded. Verify it when the run has ended.")]
    return list(_findings(path))


def repair(path: Path) -> list[str]:
    """Mend what can be mended, and say what was done. The caller must not hold the lock."""
    with folder.lock(path):
        _wait_for_writers(path)
        # Lazily: each check sees what the remedies before it have done.
        return [finding.mend() for finding in _findings(path) if finding.mend]


def _findings(path: Path) -> Iterator[Finding]:
    try:
        killed = folder.read_meta(path).get("ended") is None
    except InputError as error:
        yield Finding(str(error))
        return
    yield from recording.check(path, killed)
    yield from log.check(path)
    yield from video.check(path)
    yield from sound.check(path)
    if killed:  # last, so that a repair that is itself killed leaves the folder marked
        yield Finding(f"{folder.META}: the session was never closed.", partial(_mark_killed, path))


def _mark_killed(path: Path) -> str:
    for partial_file in path.glob(".*.partial"):
        partial_file.unlink()
    ended = "killed"
    with suppress(InputError):  # the check of the log has said why
        if any(e.name == "END" and e.value == "complete" for e in Session(path).log):
            ended = "complete"  # killed while closing: there is nothing to resume
    folder.write_meta(path, {**folder.read_meta(path), "ended": ended})
    return f"{folder.META}: marked the session as {ended}."


def _wait_for_writers(path: Path) -> None:
    """Where only the runner died, its recorder and camera take a moment to close their files."""
    files = [*path.glob("recording*.xdf"), *path.glob("face*.mp4")]
    deadline = time.monotonic() + _PATIENCE_S
    while any(abs(time.time() - file.stat().st_mtime) < _QUIET_S for file in files):
        if time.monotonic() > deadline:
            raise BenchError(f"{path} is still being written to. End that program, then repair.")
        time.sleep(0.1)
