"""Progress and warnings go to standard error; standard output is for results."""

import contextlib
import sys


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not end a session
        print(text, file=sys.stderr, flush=True)


def warn(text: str) -> None:
    say(f"warning: {text}")
