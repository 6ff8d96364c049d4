"""The runner's two files, `events.tsv` and `session.json`. A slow disk never holds up the road."""

import contextlib
import copy
import queue
import threading
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import Any

from acquisition import folder as files
from acquisition.errors import BenchError, InputError
from acquisition.events import Event, EventLog
from acquisition.shield import Shield
from bench.run.setup import Setup


class Journal:
    def __init__(self, setup: Setup, warn: Callable[[str], None]) -> None:
        self._folder, self._meta, self._warn = setup.folder, setup.meta, warn
        self._log = EventLog(setup.folder / files.EVENT_LOG)
        self._queue: queue.SimpleQueue[Event | dict[str, Any] | None] = queue.SimpleQueue()
        self._unsaved: dict[str, Any] | None = None
        self._failure: OSError | None = None
        self._surviving = Shield("The event log", warn)
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def log(self, event: Event) -> None:
        self._queue.put(event)

    def update(self, **fields: Any) -> None:
        self._meta.update(fields)
        self._queue.put(copy.deepcopy(self._meta))

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()
        with contextlib.suppress(OSError):
            self._log.close()
        if self._failure:
            raise BenchError(
                f"{self._folder}: the last events were not stored ({self._failure.strerror}). "
                "Free some space, then run `vigilbench verify --repair` on the folder."
            )

    def _write(self) -> None:
        while True:
            try:
                item = self._queue.get(timeout=1.0 if self._failure else None)
            except queue.Empty:
                item = self._unsaved or {}  # try again: space may have been freed
            with self._surviving("an entry"):
                self._try_storing(item)
            if item is None:
                return

    def _try_storing(self, item: Event | dict[str, Any] | None) -> None:
        try:
            self._store(item)
            self._failure = None
        except OSError as error:
            if not self._failure:
                self._warn(f"Events cannot be written ({error.strerror}). Free some space now.")
            self._failure = error

    def _store(self, item: Event | dict[str, Any] | None) -> None:
        if isinstance(item, Event):
            self._log.append(item)
        else:
            self._unsaved = item or self._unsaved
            self._log.flush()
        if self._unsaved:
            files.write_meta(self._folder, self._unsaved)
            self._unsaved = None
        if self._queue.empty():
            self._log.sync()


@contextlib.contextmanager
def open_journal(setup: Setup, warn: Callable[[str], None]) -> Iterator[Journal]:
    """Claim a new folder or take up an interrupted one, and keep other programs out of it."""
    if not setup.interruption:
        files.claim(setup.folder, setup.meta)
    with files.lock(setup.folder):
        if files.read_meta(setup.folder)["starts"] != setup.meta["starts"]:
            raise InputError(f"Another run has gone on with {setup.folder}. Give --resume again.")
        with contextlib.closing(Journal(setup, warn)) as journal:
            yield journal


def note_start(
    setup: Setup, journal: Journal, start_s: float, first_number: int, lead_s: float = 0.0
) -> None:
    """`lead_s` is how long it still is until that start."""
    start = {"onset_s": start_s, "seed": setup.world_seed, "first_number": first_number}
    if not setup.interruption:
        setup.meta["started"] = (
            datetime.now().astimezone() + timedelta(seconds=lead_s)
        ).isoformat()
    journal.update(starts=[*setup.meta["starts"], start], ended=None)
