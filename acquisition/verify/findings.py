"""What a check reports, and the one way in which a repair takes bytes away."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path


@dataclass(frozen=True)
class Finding:
    text: str
    mend: Callable[[], str] | None = None  # does it, and says what it did
    fault: bool = True  # False for a remark on a sound folder


def keep(path: Path, start: int) -> Path:
    """Copy a file from byte `start` on to NAME.cut-START beside it."""
    names = (f"{path.name}.cut-{start}" + (f"-{n}" if n > 1 else "") for n in count(1))
    kept = next(path.with_name(name) for name in names if not path.with_name(name).exists())
    partial = path.with_name(f".{path.name}.cut.partial")
    try:
        with path.open("rb") as source, partial.open("wb") as target:
            source.seek(start)
            shutil.copyfileobj(source, target)
            target.flush()
            os.fsync(target.fileno())
        partial.replace(kept)
    finally:
        partial.unlink(missing_ok=True)
    return kept


def cut(path: Path, start: int) -> str:
    """Move the end of a file, from byte `start` on, into a file beside it."""
    kept = keep(path, start)
    os.truncate(path, start)
    return f"{path.name}: moved its last {kept.stat().st_size} bytes to {kept.name}."
