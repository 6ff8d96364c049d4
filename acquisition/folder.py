"""Where a session's files lie, and how a new folder is claimed."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.files import write_atomically

FORMAT = 1
META = "session.json"
EVENT_LOG = "events.tsv"
_LOCK = ".recording.lock"
_LABEL = re.compile(r"\w[\w-]{0,63}")


def check_label(label: str, option: str) -> str:
    """A subject, session or rater name becomes part of a path."""
    if not _LABEL.fullmatch(label):
        raise InputError(
            f"{option} {label[:80]!r} cannot be part of a file name. "
            "Use up to 64 letters, digits, - and _, such as 01."
        )
    return label


def session_path(out: Path, subject: str, session: str) -> Path:
    subject = check_label(subject.removeprefix("sub-"), "--subject")
    session = check_label(session.removeprefix("ses-"), "--session")
    return out / f"sub-{subject}" / f"ses-{session}"


def require_free(folder: Path, remedy: str = "") -> None:
    if not folder.exists():
        return
    free = next(n for n in range(1, 10**6) if not folder.with_name(f"ses-{n}").exists())
    remedy = remedy or f"Use --session {free} for a new one."
    if is_unfinished(folder):
        remedy += " `run --resume` continues this one."
    raise InputError(f"{folder} already exists, and a session is never overwritten. {remedy}")


def is_unfinished(folder: Path) -> bool:
    """A run was begun here, and did not reach the end of its protocol."""
    try:
        meta = read_meta(folder)
    except InputError:
        return False
    return bool(meta.get("protocol")) and meta.get("ended") != "complete"


def require_writable(folder: Path) -> None:
    """Find out now, not when the subject is wired up."""
    existing = next(path for path in folder.absolute().parents if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        cause = "cannot be written to" if existing.is_dir() else "is a file"
        raise InputError(f"{existing} {cause}. Name a writable folder with --out.")


def claim(folder: Path, meta: dict[str, Any] | None = None) -> None:
    """Create the folder. Of two runs that race for it, one fails."""
    require_free(folder)
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be created: {error.strerror}. Name a writable folder with --out."
        ) from error
    try:
        if meta:
            write_meta(folder, meta)
    except OSError as error:
        folder.rmdir()  # or it could be neither resumed nor run again
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Free some space, or change --out."
        ) from error


@contextmanager
def lock(folder: Path) -> Iterator[None]:
    """Mark the folder as being recorded. The system lifts the lock when its holder dies."""
    from filelock import FileLock, Timeout

    holder = FileLock(folder / _LOCK, timeout=0, thread_local=False)
    try:
        holder.acquire()
    except Timeout as error:
        raise InputError(f"{folder} is still being recorded. Stop that run first.") from error
    try:
        yield
    finally:
        holder.release()
        with suppress(OSError):
            (folder / _LOCK).unlink()


def is_locked(folder: Path) -> bool:
    if not (folder / _LOCK).exists():
        return False
    try:
        with suppress(OSError), lock(folder):  # a read-only copy is not being recorded
            pass
    except InputError:
        return True
    return False


def new_meta(folder: Path, **fields: Any) -> dict[str, Any]:
    """The content of `session.json`. `ended` stays null until the session is closed."""
    return {
        "format": FORMAT,
        "version": version("vigilbench"),
        "started": datetime.now().astimezone().isoformat(),
        "subject": folder.parent.name.removeprefix("sub-"),
        "session": folder.name.removeprefix("ses-"),
        "protocol": None,
        "rig": None,
        "mains_hz": None,
        "seed": None,
        "synthetic": False,
        "ended": None,
        **fields,
    }


def write_meta(folder: Path, meta: dict[str, Any]) -> None:
    text = json.dumps(meta, indent=2, ensure_ascii=False) + "\n"
    write_atomically(folder / META, text.encode(errors="replace"))


def read_meta(folder: Path) -> dict[str, Any]:
    path = folder / META
    if not path.is_file():
        cause = f"has no {META}" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. Name a session folder, such as study/sub-01/ses-1.")
    try:
        meta = json.loads(path.read_bytes())
        too_new = meta["format"] > FORMAT
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{path} is not a session description ({error}). Mend it or restore it from a backup."
        ) from error
    if too_new:
        raise InputError(
            f"{path} has format {meta['format']}, and this vigilbench reads up to {FORMAT}. "
            "Upgrade vigilbench."
        )
    return meta


def part_path(folder: Path, name: str, part: int) -> Path:
    """`recording.xdf`, then `recording-2.xdf` and so on; likewise `face.mp4`."""
    path = folder / name
    return path if part == 1 else path.with_stem(f"{path.stem}-{part}")


def parts(folder: Path, name: str) -> dict[int, Path]:
    """The parts of a file that exist, in order."""
    first = folder / name
    pattern = re.compile(rf"{re.escape(first.stem)}(?:-(\d+))?{re.escape(first.suffix)}")
    matches = ((pattern.fullmatch(path.name), path) for path in folder.iterdir())
    return dict(sorted((int(match[1] or 1), path) for match, path in matches if match))


def next_part_path(folder: Path, name: str) -> Path:
    return part_path(folder, name, max(parts(folder, name), default=0) + 1)
