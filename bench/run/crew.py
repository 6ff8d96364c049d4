"""The processes around the road. One that dies is started again; none can stop the drive."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from acquisition.bus import Address
from acquisition.child import Child
from acquisition.rig import Rig

RECORDER = "recorder"
CONSOLE = "console"
_RECORD = "acquisition.recorder:record"
_MEDIA = {"camera": "bench.camera:film", "microphone": "acquisition.microphone:listen"}
_LONGEST_WAIT_S = 30.0


def _enter(stop: threading.Event, target: str, *args: Any) -> None:
    """Import in the child, so that the road's process never loads a camera or a web server."""
    module, function = target.split(":")
    loaded = threading.Event()
    if target != _RECORD:  # which must store what has waited for it, however late
        threading.Thread(target=_leave_if_not_needed, args=(stop, loaded), daemon=True).start()
    work = getattr(import_module(module), function)
    loaded.set()
    work(stop, *args)


def _leave_if_not_needed(stop: threading.Event, loaded: threading.Event) -> None:
    """The end of a short run should not wait for libraries that take seconds to load."""
    stop.wait()
    if not loaded.is_set():
        os._exit(0)


class Crew:
    def __init__(self, address: Address, on_death: Callable[[str], None]) -> None:
        self._address, self._on_death = address, on_death
        self._recipes: dict[str, tuple[Any, ...]] = {}
        self._children: dict[str, Child] = {}
        self._deaths: dict[str, list[float]] = {}
        self.needs_repair = False  # one that writes a file has not closed it
        self._lock = threading.Lock()
        self._done = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def add(self, name: str, target: str, *args: Any) -> None:
        with self._lock:
            self._recipes[name] = (target, self._address, *args)
            self._children[name] = Child(name, _enter, *self._recipes[name])

    def add_rig(self, rig: Rig) -> None:
        self.add(RECORDER, _RECORD, rig)
        for device in rig.devices:
            if device.driver in _MEDIA:
                self.add(f"{device.driver} {device.name}", _MEDIA[device.driver], device)

    def kill(self, name: str) -> None:
        """For one that has frozen: it is started again like any that has died."""
        if child := self._children.get(name):
            child.kill()

    def stop(self, *, keep: tuple[str, ...] = ()) -> None:
        with self._lock:
            leaving = [self._children.pop(n) for n in list(self._children) if n not in keep]
        for child in leaving:
            child.ask_to_stop()
        for child in leaving:
            child.stop()
            self._note_exit(child)

    def _note_exit(self, child: Child) -> None:
        writes = self._recipes[child.name][0] in (_RECORD, *_MEDIA.values())
        self.needs_repair |= writes and child.exit_code != 0

    def close(self) -> None:
        self._done.set()
        self.stop(keep=(RECORDER,))  # it takes their last samples
        self.stop()

    def _watch(self) -> None:
        noticed: dict[str, float] = {}
        while not self._done.wait(0.1):
            with self._lock:
                for name, child in self._children.items():
                    if child.exit_code in (None, 0):
                        continue
                    if name not in noticed:
                        noticed[name] = time.monotonic() + self._note_death(name)
                    if time.monotonic() >= noticed[name]:
                        del noticed[name]
                        child.stop()
                        self._note_exit(child)
                        with contextlib.suppress(OSError):  # short of memory: it is tried again
                            self._children[name] = Child(name, _enter, *self._recipes[name])

    def _note_death(self, name: str) -> float:
        """How long to wait: one that dies again and again must not eat the processor."""
        now_s = time.monotonic()
        recent = [when for when in self._deaths.get(name, []) if now_s - when < 120]
        self._deaths[name] = [*recent, now_s]
        self._on_death(name)
        return min(_LONGEST_WAIT_S, 2.0 ** len(recent) - 1)
