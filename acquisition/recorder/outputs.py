"""What goes out for a lab's own recorder: LSL streams, and bytes to a trigger box."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from acquisition.drivers.base import Offline
from acquisition.drivers.ports import Port
from acquisition.outlets import Outlet
from acquisition.rig import Trigger
from acquisition.streams import EVENTS, VEHICLE, Chunk

_BACKLOG = 1000
_RETRY_S = 0.5


class Broadcast:
    """The outlets `vigilbench-events` and `vigilbench-vehicle`."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._chunks: queue.Queue[Chunk | None] = queue.Queue(_BACKLOG)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, chunk: Chunk, origin_s: float) -> None:
        if chunk.stream in (EVENTS.name, VEHICLE.name):
            with contextlib.suppress(queue.Full):
                self._chunks.put_nowait(Chunk(chunk.stream, chunk.times + origin_s, chunk.values))

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._chunks.put_nowait(None)
        self._thread.join(1.0)

    def _work(self) -> None:
        try:
            outlets = {s.name: Outlet(s, f"vigilbench-{s.name}") for s in (EVENTS, VEHICLE)}
            while (chunk := self._chunks.get()) is not None:
                outlets[chunk.stream].send(chunk)
            if any(outlet.has_listeners for outlet in outlets.values()):
                time.sleep(0.3)  # an outlet that closes drops what it has not sent, such as END
        except Exception as error:
            self._warn(f"Events no longer go out on LSL ({error}). The recording is not affected.")


class TriggerBox:
    """Sends each code and then zero, since a box misses a code that repeats the one before."""

    def __init__(self, trigger: Trigger) -> None:
        self._trigger = trigger
        self._codes: queue.Queue[int] = queue.Queue(_BACKLOG)
        self._state, self._detail = "waiting", "connecting."
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, event_name: str) -> None:
        # While the box is away codes are dropped: a late trigger is worse than none.
        if self._state == "ok" and (code := self._trigger.codes.get(event_name)):
            with contextlib.suppress(queue.Full):
                self._codes.put_nowait(code)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1.0)

    def health(self) -> dict[str, Any]:
        empty: dict[str, Any] = {"rate_hz": None, "declared_hz": 0.0, "faults": [], "channels": {}}
        return {"state": self._state, "detail": self._detail, **empty}

    def _work(self) -> None:
        while not self._closing.is_set():
            try:
                with contextlib.closing(Port(self._trigger)) as port:
                    self._serve(port)
            except Exception as error:
                self._state = "waiting" if self._state == "waiting" else "lost"
                self._detail = str(error) if isinstance(error, Offline) else repr(error)
                self._closing.wait(_RETRY_S)

    def _serve(self, port: Port) -> None:
        self._codes = queue.Queue(_BACKLOG)
        self._state, self._detail = "ok", ""
        while not (self._closing.is_set() and self._codes.empty()):
            try:
                code = self._codes.get(timeout=0.2)
            except queue.Empty:
                port.require_present()
                continue
            for byte in (code, 0):
                port.write(bytes([byte]))
                time.sleep(self._trigger.pulse_ms / 1000)
