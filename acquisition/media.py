"""What the camera and the microphone share: files of their own, with their times in the XDF.

Either gives way when the disk runs short, since the signals matter more.
"""

import contextlib
import math
import os
import re
import threading
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from acquisition.bus import Begin, Member, Topic
from acquisition.clock import now_s
from acquisition.events import Event
from acquisition.folder import part_path
from acquisition.streams import Chunk, StreamSpec

TOPICS = (Topic.BEGIN, Topic.HEALTH)
STALL_S = 1.0
_SYNC_EVERY_S = 5.0  # bounds what a power cut takes
_RETRY_S = 30.0


class Track(ABC):
    """Stores what one device delivers from BEGIN on, and logs a GAP for whatever is not stored.

    Times given to it are on the raw clock.
    """

    file_name: str

    def __init__(self, bus: Member, spec: StreamSpec, stall_s: float = STALL_S) -> None:
        self._bus, self.spec, self._stall_s = bus, spec, stall_s
        self.begin: Begin | None = None
        self.given_up = ""  # why nothing is being stored
        self._path: Path | None = None
        self._part = 0
        self._arrived_s = self._stored_s = self._sync_s = -math.inf
        self._gap = ""  # the cause of the gap that is open
        self._retry_s = math.inf
        self._restarted = False

    @abstractmethod
    def _open(self, path: Path, item: Any) -> None: ...

    @abstractmethod
    def _write(self, item: Any, time_s: float, part: int) -> Chunk:
        """Store an item at its session time, and return its row of the XDF."""

    @abstractmethod
    def _close(self) -> None: ...

    def hear(self, topic: Topic, payload: Any) -> None:
        if topic == Topic.BEGIN and not self.begin:
            self._start(payload)
        elif topic == Topic.HEALTH:
            if payload["disk"]["state"] in ("critical", "full"):
                self._give_up("the disk is nearly full")
                self._retry_s = min(self._retry_s, now_s() + _RETRY_S)
            elif now_s() >= self._retry_s:  # someone has made room
                self.given_up, self._retry_s = "", math.inf

    def add(self, time_s: float, item: Any) -> None:
        self._arrived_s = now_s()  # a busy computer is not a lost device
        if not self.begin:
            return
        if not self.given_up:
            try:
                self._store(self.begin, time_s, item)
            except OSError as error:
                self._give_up(f"{self.file_name} cannot be written: {error.strerror}")
        if self.given_up:
            self.miss(self.given_up)

    def miss(self, cause: str) -> None:
        """Call it whenever nothing has arrived."""
        if self.begin and not self._gap and now_s() - self._stored_s > self._stall_s:
            self._gap = self._cause(cause)
            self._log_gap(self.begin, 0.0, {"cause": self._gap})

    def status(self, trouble: str) -> dict[str, Any]:
        """`trouble` is what to say if the device is silent."""
        state, detail = "ok", ""
        if now_s() - self._arrived_s > self._stall_s:
            state, detail = "waiting" if math.isinf(self._arrived_s) else "lost", trouble
        elif self.given_up:
            state, detail = "lost", f"not stored: {self.given_up}. Free space on the disk."
        return {"name": self.spec.name, "state": state, "detail": detail}

    def close(self) -> None:
        self._end_file()
        if self.begin and self._gap:  # it lasted to the end
            self._log_gap(self.begin, now_s() - self._stored_s, {"cause": self._gap})

    def _end_file(self) -> None:
        """The next item begins another."""
        path, self._path = self._path, None
        if path:
            with contextlib.suppress(OSError):  # what it holds so far stays playable
                self._close()
            _sync(path)

    def _start(self, begin: Begin) -> None:
        self.begin, self._stored_s = begin, begin.origin_s + begin.start_s
        self._bus.publish(Topic.DECLARE, self.spec)
        for path in self._earlier(begin.folder).values():
            # Where an earlier process of this run died, the gap began with its last write.
            written_s = now_s() - (time.time() - path.stat().st_mtime)
            if self._stored_s < written_s < now_s():
                self._stored_s, self._restarted = written_s, True

    def _earlier(self, folder: Path) -> dict[int, Path]:
        """Also files that a repair has set aside: the recording may still list their numbers."""
        stem, suffix = self.file_name.split(".")
        pattern = re.compile(rf"{stem}(?:-(\d+))?\.{suffix}")
        names = ((pattern.match(path.name), path) for path in sorted(folder.iterdir())[::-1])
        return {int(match[1] or 1): path for match, path in names if match}

    def _store(self, begin: Begin, time_s: float, item: Any) -> None:
        if not self._path:
            self._part = max(self._earlier(begin.folder), default=0) + 1
            path = part_path(begin.folder, self.file_name, self._part)
            self._open(path, item)
            self._path = path
        self._bus.publish(Topic.RECORD, self._write(item, time_s - begin.origin_s, self._part))
        lost_s = time_s - self._stored_s
        if self._gap:
            self._log_gap(begin, max(0.0, lost_s), {"cause": self._gap, "rejoined": True})
        elif lost_s > self._stall_s or self._restarted:
            self._log_gap(begin, max(0.0, lost_s), {"cause": self._cause("it stalled")})
        self._stored_s, self._gap, self._restarted = time_s, "", False
        if time_s >= self._sync_s:
            self._sync_s = time_s + _SYNC_EVERY_S
            threading.Thread(target=_sync, args=(self._path,), daemon=True).start()

    def _cause(self, otherwise: str) -> str:
        return "its process was restarted" if self._restarted else self.given_up or otherwise

    def _log_gap(self, begin: Begin, duration_s: float, detail: dict[str, Any]) -> None:
        onset_s = self._stored_s - begin.origin_s
        self._bus.publish(Topic.LOG, Event(onset_s, "GAP", self.spec.name, detail, duration_s))

    def _give_up(self, cause: str) -> None:
        if not self.given_up:
            self.given_up = cause
            self._bus.publish(Topic.WARNING, f"{self.spec.name} is not being stored: {cause}.")
            self._end_file()


def _sync(path: Path) -> None:
    with contextlib.suppress(OSError), path.open("r+b") as file:
        os.fsync(file.fileno())
