"""Ctrl-C, SIGTERM and a closed terminal ask the run to end; they never interrupt a write."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_requests() -> Iterator[list[str]]:
    """The names of the signals received so far."""
    received: list[str] = []
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    before = {}
    for number in (signal.Signals[name] for name in names):
        if number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
            continue  # started under nohup, to outlive the terminal
        before[number] = signal.signal(number, lambda n, _: received.append(signal.Signals(n).name))
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
