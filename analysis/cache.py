"""Features in a session's `derived/` folder. A damaged or unwritable cache only costs time."""

import contextlib
import hashlib
import io
import json
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acquisition.files import write_atomically
from acquisition.session import Session

_PROBE_BYTES = 1 << 16
_KEPT_PER_EXTRACTOR = 8
_DOWNSTREAM = {"labels", "scoring", "papers", "report"}  # code that makes no feature


@dataclass(frozen=True)
class Features:
    table: pd.DataFrame
    notes: list[str]


class FeatureCache:
    def __init__(self, session: Session) -> None:
        self._folder = session.path / "derived"
        self._data = [_fingerprint(file.path) for file in session.recordings]

    def path(self, name: str, inputs: Any) -> Path:
        key = json.dumps([self._data, _code_version(), inputs], sort_keys=True)
        return self._folder / f"{name}.{hashlib.sha256(key.encode()).hexdigest()[:20]}.npz"

    def load(self, path: Path) -> Features | None:
        # A damaged zip raises nearly anything. Its checksum catches a flipped bit.
        with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as stored:
            table = pd.DataFrame(stored["values"], columns=stored["columns"].tolist(), copy=False)
            return Features(table, stored["notes"].tolist())
        return None

    def save(self, path: Path, features: Features) -> None:
        content = io.BytesIO()
        np.savez(
            content,
            values=features.table.to_numpy(float),
            columns=np.array(list(features.table.columns), dtype=str),
            notes=np.array(features.notes, dtype=str),
        )
        with contextlib.suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            write_atomically(path, content.getvalue())
            siblings = self._folder.glob(f"{path.name.partition('.')[0]}.*.npz")
            for old in sorted(siblings, key=lambda p: p.stat().st_mtime)[:-_KEPT_PER_EXTRACTOR]:
                old.unlink()


def _fingerprint(path: Path) -> list[Any]:
    """Size, date and both ends: hashing gigabytes would cost as much as the features."""
    status = path.stat()
    with path.open("rb") as file:
        digest = hashlib.sha256(file.read(_PROBE_BYTES))
        file.seek(max(0, status.st_size - _PROBE_BYTES))
        digest.update(file.read(_PROBE_BYTES))
    return [path.name, status.st_size, status.st_mtime_ns, digest.hexdigest()]


@cache
def _code_version() -> str:
    """The version, and the source too, which an editable install changes under one version."""
    root = Path(__file__).parent
    digest = hashlib.sha256(version("vigilbench").encode())
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0].removesuffix(".py") not in _DOWNSTREAM:
            digest.update(path.read_bytes())
    return digest.hexdigest()
