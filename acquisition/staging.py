"""Builds a folder out of sight, so that a failure or a kill leaves nothing that looks finished."""

import contextlib
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from acquisition.errors import InputError

_PREFIX = ".unfinished-"
_ABANDONED_S = 3600.0


def _sweep(home: Path) -> None:
    """Remove what a killed command left. Another one that is still at work keeps writing."""
    for scratch in home.glob(f"{_PREFIX}{'[0-9a-f]' * 12}"):
        with contextlib.suppress(OSError):
            newest = max(path.stat().st_mtime for path in (scratch, *scratch.rglob("*")))
            if time.time() - newest > _ABANDONED_S:
                shutil.rmtree(scratch)


@contextlib.contextmanager
def scratch_in(home: Path) -> Iterator[Path]:
    """A hidden folder in `home`. Folders made for it go again if they stay empty."""
    made = [path for path in (home, *home.parents) if not path.exists()]
    scratch = home / f"{_PREFIX}{secrets.token_hex(6)}"
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"{home} cannot be written to: {error.strerror}. Name a writable folder with --out."
        ) from error
    try:
        _sweep(home)
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with contextlib.suppress(OSError):
            for path in made:
                path.rmdir()


@contextlib.contextmanager
def staging(target: Path, home: Path) -> Iterator[Path]:
    """A scratch folder that becomes `target` if the block ends well."""
    with scratch_in(home) as scratch:
        yield scratch
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.rename(target)
