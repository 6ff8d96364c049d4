"""Parsed numbers, parked on disk so that a file is parsed once and memory stays flat."""

import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from acquisition.importers.recording import BATCH_VALUES
from acquisition.streams import Floats


class Spool:
    """A growing table of doubles in a temporary file, which goes when the object does."""

    def __init__(self, width: int = 1) -> None:
        self.width = width
        self._rows = 0
        self._file = tempfile.SpooledTemporaryFile(1 << 16)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: Floats) -> None:
        self._file.seek(8 * self.width * self._rows)
        self._file.write(np.ascontiguousarray(rows, np.float64).tobytes())
        self._rows += len(rows)

    def rows(self, start: int, stop: int) -> Floats:
        start, stop = max(start, 0), min(stop, self._rows)
        self._file.seek(8 * self.width * start)
        data = self._file.read(8 * self.width * max(stop - start, 0))
        return np.frombuffer(data).reshape(-1, self.width)

    def values(self, start: int, stop: int) -> Floats:
        """The first column."""
        return self.rows(start, stop)[:, 0]

    def batches(self) -> Iterator[tuple[int, int]]:
        size = max(1, BATCH_VALUES // max(self.width, 4))
        return ((at, min(at + size, self._rows)) for at in range(0, self._rows, size))

    def column(self, index: int, divisor: float = 1.0, zero: float = 0.0) -> "Spool":
        result = Spool()
        for batch in self.batches():
            result.append((self.rows(*batch)[:, index] - zero) / divisor)
        return result
