"""Lets a loop that must go on outlive a fault in one of its parts."""

import contextlib
from collections.abc import Callable, Iterator

from acquisition.errors import BenchError

_MOST_WARNINGS = 50


class Shield:
    """`with shield("a frame"):` turns an exception into a warning, given once."""

    def __init__(self, who: str, warn: Callable[[str], None]) -> None:
        self._who, self._warn = who, warn
        self._warned: set[str] = set()

    @contextlib.contextmanager
    def __call__(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            sentence = f"{self._who} skipped {what} ({type(error).__name__}: {error})."
            if isinstance(error, BenchError):  # it has a remedy of its own
                sentence = str(error)
            if sentence not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(sentence)
                self._warn(sentence)
