"""Progress and warnings go to standard error; standard output is for results."""

import contextlib
import os
import sys
from typing import TextIO


def say(text: str) -> None:
    _print(text, sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")


def tell(result: str) -> None:
    """A line of standard output from a command that must go on though nobody reads it."""
    _print(result, sys.stdout)


def _print(text: str, stream: TextIO | None) -> None:
    try:
        if stream:
            print(text, file=stream, flush=True)
    except OSError:  # a closed terminal must not end a session
        silence(stream)


def silence(stream: TextIO | None) -> None:
    """Or what is left in its buffer fails again at every flush, as when a process is started."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        if stream:
            os.dup2(nowhere.fileno(), stream.fileno())
