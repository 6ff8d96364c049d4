"""Checks the microphone's files. A killed one is whole as it is, so there is nothing to mend."""

import wave
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.folder import part_path
from acquisition.microphone import VOICE
from acquisition.session import Session
from acquisition.verify.findings import Finding

_HEADER_BYTES = 44


def check(path: Path) -> Iterator[Finding]:
    """Remarks only: no score depends on the sound, and a lab may delete it for privacy."""
    try:
        session = Session(path)
        audio = [(s, session.read(s.name)) for s in session.streams.values() if s.role == "audio"]
    except InputError:  # the check of the recording has said why
        return
    for spec, rows in audio:
        parts, positions_s = rows.values[:, [spec.column("file"), spec.column("position")]].T
        for part in np.unique(parts):
            file, listed_s = part_path(path, VOICE, int(part)), positions_s[parts == part].max()
            if (length_s := _length_s(file)) <= listed_s:
                text = f"{file.name} has {length_s:.1f} s of the {listed_s:.1f} s that were heard."
                yield Finding(text, fault=False)


def _length_s(path: Path) -> float:
    try:
        with wave.open(str(path)) as sound:
            present = (path.stat().st_size - _HEADER_BYTES) // sound.getsampwidth()
            return min(sound.getnframes(), present) / sound.getframerate()
    except (OSError, EOFError, wave.Error):
        return 0.0
