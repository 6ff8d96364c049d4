"""Helper processes that end when their parent asks, or dies."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

_GRACE_S = 8.0
# These reach the whole process group, and the parent decides the order of closing.
_GROUP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


class Child:
    """Runs `target(stop, *args)` in a spawned process; `stop` is a `threading.Event`."""

    def __init__(self, name: str, target: Callable[..., None], *args: Any) -> None:
        self.name = name
        context = multiprocessing.get_context("spawn")
        # Closing this pipe and dying look the same from the far end.
        far_end, self._lifeline = context.Pipe(duplex=False)
        self._process = context.Process(target=_main, args=(far_end, target, args), name=name)
        with _signals_held():
            self._process.start()
        far_end.close()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        """None while it runs."""
        return self._process.exitcode

    def ask_to_stop(self) -> None:
        self._lifeline.close()

    def kill(self) -> None:
        self._process.kill()

    def stop(self, timeout_s: float = _GRACE_S) -> None:
        self.ask_to_stop()
        self._process.join(timeout_s)
        if self._process.is_alive():
            self._process.kill()
            self._process.join()


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """A child inherits the mask, which protects it until it has loaded enough to ignore them."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    before = signal.pthread_sigmask(signal.SIG_BLOCK, _GROUP_SIGNALS)
    try:
        resource_tracker.ensure_running()  # starting it lifts part of the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, _GROUP_SIGNALS)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _main(lifeline: Connection, target: Callable[..., None], args: tuple[Any, ...]) -> None:
    for number in _GROUP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    stop = threading.Event()
    threading.Thread(target=_watch, args=(lifeline, stop), daemon=True).start()
    target(stop, *args)


def _watch(lifeline: Connection, stop: threading.Event) -> None:
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv()
    stop.set()
    time.sleep(_GRACE_S)
    os._exit(1)  # stuck in a driver: leave no orphan
