"""Small things that every writer of files needs."""

import os
import re
from pathlib import Path

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file so that a kill or a full disk leaves the old one or the new one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def guard_cell(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unguard_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class AppendFile:
    """A file that only ever grows by whole records, and holds nothing back in a buffer."""

    def __init__(self, path: Path, *, new: bool) -> None:
        self.path = path
        self._file = path.open("xb" if new else "r+b", buffering=0)
        self.size = self._file.seek(0, os.SEEK_END)

    def append(self, record: bytes) -> None:
        """Write all of the record, or raise OSError and leave none of it: it can be tried again."""
        rest = memoryview(record)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.truncate(self.size)
            self._file.seek(self.size)
            raise
        self.size += len(record)

    def sync(self) -> None:
        """Wait until the disk has it. A kill loses nothing without this; a power cut does."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        if not self._file.closed:
            try:
                self.sync()
            finally:
                self._file.close()
