"""Writes the recording on threads of its own, so that a slow or full disk holds up nothing."""

import contextlib
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from acquisition import disk, folder
from acquisition.streams import Chunk, StreamSpec, join
from acquisition.xdf.writer import XdfWriter

MAX_HELD_BYTES = 512 << 20
_WRITE_EVERY_S = 0.25
_SYNC_EVERY_S = 1.0
_CLOSING_S = 3.0
_CHUNK_OVERHEAD_BYTES = 500
_NAME = "recording.xdf"


def _size(chunk: Chunk) -> int:
    is_text = chunk.values.dtype == object
    text = sum(len(value) + 50 for value in chunk.values.flat) if is_text else 0
    return _CHUNK_OVERHEAD_BYTES + chunk.times.nbytes + chunk.values.nbytes + text


class Storage:
    """What the disk refuses is held in memory, up to a limit, and tried again."""

    def __init__(self, session: Path, warn: Callable[[str], None]) -> None:
        self._session, self._warn = session, warn
        self.refused = False
        self.free_bytes: int | None = None
        self._specs: dict[str, StreamSpec] = {}
        self._queue: deque[Chunk] = deque()
        self._unwritten: deque[tuple[Chunk, int]] = deque()
        self._taken_bytes = self._written_bytes = 0  # each has one thread that changes it
        self._writer: XdfWriter | None = None
        self._closing = threading.Event()
        self._worker = threading.Thread(target=self._write_until_closed, daemon=True)
        self._worker.start()
        threading.Thread(target=self._sync_until_closed, daemon=True).start()

    @property
    def is_open(self) -> bool:
        return self._writer is not None

    def declare(self, spec: StreamSpec) -> None:
        self._specs[spec.name] = spec

    def add(self, chunk: Chunk, always: bool = False) -> bool:
        """False if there is no room left to hold it."""
        if self._taken_bytes - self._written_bytes > MAX_HELD_BYTES and not always:
            return False
        self._taken_bytes += _size(chunk)
        self._queue.append(chunk)
        return True

    def close(self) -> None:
        self._closing.set()
        self._worker.join(_CLOSING_S + 2)

    def _write_until_closed(self) -> None:
        self._try_writing()
        while not self._closing.wait(_WRITE_EVERY_S):
            self._try_writing()
        deadline = time.monotonic() + _CLOSING_S / 3
        while not self._try_writing() and time.monotonic() < deadline:
            time.sleep(_WRITE_EVERY_S)
        self._close_writer()
        if self._unwritten:
            self._rescue()

    def _try_writing(self) -> bool:
        self._gather()
        try:
            self._write(self._session)
        except Exception as error:
            if not self.refused:
                cause = getattr(error, "strerror", None) or repr(error)
                self._warn(
                    f"The recording cannot be written ({cause}). Samples are held in memory: "
                    f"free some space on the disk of {self._session} now."
                )
            self.refused = True
        else:
            self.refused = False
        return not self.refused

    def _gather(self) -> None:
        """One chunk for each stream keeps the file, and a reader's index of it, small."""
        by_stream: dict[str, list[Chunk]] = {}
        for _ in range(len(self._queue)):
            chunk = self._queue.popleft()
            by_stream.setdefault(chunk.stream, []).append(chunk)
        for name, chunks in by_stream.items():
            joined = join(self._specs[name], chunks)
            self._written_bytes += sum(map(_size, chunks)) - _size(joined)
            self._unwritten.append((joined, _size(joined)))

    def _write(self, session: Path) -> None:
        writer = self._writer = self._writer or _open_next_part(session)
        for spec in list(self._specs.values()):
            if spec.name not in writer:
                writer.add_stream(spec)
        while self._unwritten:
            writer.write(self._unwritten[0][0])
            self._written_bytes += self._unwritten.popleft()[1]

    def _close_writer(self) -> None:
        writer, self._writer = self._writer, None
        with contextlib.suppress(OSError):  # only the footers are missing then
            if writer:
                writer.close()

    def _rescue(self) -> None:
        """The last resort is the disk for temporary files, which may be another."""
        try:
            place = Path(tempfile.mkdtemp(prefix="vigilbench-rescued-"))
            self._write(place)
            target = folder.part_path(self._session, _NAME, max(self._parts(), default=0) + 1)
            self._warn(f"The last samples are in {place / _NAME}. Move that file to {target}.")
        except OSError:
            self._warn("The disk stayed full, and the last samples of the recording are lost.")
        self._close_writer()

    def _parts(self) -> dict[int, Path]:
        return folder.parts(self._session, _NAME) if self._session.is_dir() else {}

    def _sync_until_closed(self) -> None:
        while True:
            with contextlib.suppress(OSError, ValueError):  # ValueError: closed meanwhile
                self.free_bytes = disk.free_bytes(self._session)
                if writer := self._writer:
                    writer.sync()
            if self._closing.wait(_SYNC_EVERY_S):
                return


def _open_next_part(session: Path) -> XdfWriter:
    path = folder.next_part_path(session, _NAME)
    try:
        return XdfWriter(path)
    except OSError:
        if path.exists() and not path.stat().st_size:
            path.unlink()  # or each new attempt would leave an empty part
        raise
