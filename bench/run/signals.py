"""Ctrl-C, SIGTERM and a closed terminal ask the run to end; they never interrupt a write."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_requests(live: bool = False) -> Iterator[list[str]]:
    """The names of the signals received so far."""
    received: list[str] = []
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    before = {}
    if live and hasattr(signal, "SIGTSTP"):  # Ctrl-Z would freeze the recorder with the rest
        before[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    for number in (signal.Signals[name] for name in names if hasattr(signal, name)):
        if number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
            continue  # started under nohup, to outlive the terminal
        before[number] = signal.signal(number, lambda n, _: received.append(signal.Signals(n).name))
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
