"""Reads the terminal key by key, so that a half-typed line can be drawn under a live display."""

import codecs
import contextlib
import os
import sys
import time
from collections.abc import Iterator


@contextlib.contextmanager
def unbuffered() -> Iterator[None]:
    if sys.platform == "win32" or not sys.stdin.isatty():
        yield
        return
    import termios
    import tty

    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):  # the terminal may have been closed
            termios.tcsetattr(sys.stdin, termios.TCSANOW, before)


def typed() -> Iterator[str]:
    """Characters from standard input, until it ends."""
    if sys.platform == "win32" and sys.stdin.isatty():
        import msvcrt

        while True:
            if msvcrt.kbhit():
                yield msvcrt.getwch().replace("\r", "\n")
            else:
                time.sleep(0.03)
    decoder = codecs.getincrementaldecoder(sys.stdin.encoding or "utf-8")(errors="replace")
    with contextlib.suppress(OSError, ValueError):
        while data := os.read(sys.stdin.fileno(), 1024):
            yield from decoder.decode(data)


def is_foreground() -> bool:
    """A background job that touches its terminal is suspended, and the recording with it."""
    if not sys.stdin.isatty():
        return False
    if sys.platform == "win32":
        return True
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:  # a terminal, but not ours to be suspended by
        return True
