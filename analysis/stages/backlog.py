"""Samples that wait for the step in which they fall."""

import numpy as np

from acquisition.streams import Chunk, Floats
from analysis.extractor import before


class Backlog:
    """Work done a whole step at a time cannot depend on the size of the chunks."""

    def __init__(self, columns: list[int]) -> None:
        self._columns = columns
        self._times: list[Floats] = [np.empty(0)]
        self._values: list[Floats] = [np.empty((0, len(columns)))]

    def push(self, chunk: Chunk) -> None:
        self._times.append(chunk.times)
        self._values.append(chunk.values[:, self._columns].astype(float))

    def take(self, until_s: float) -> tuple[Floats, Floats]:
        """Remove and return the times and values before `until_s`."""
        times, values = np.concatenate(self._times), np.concatenate(self._values)
        count = before(times, until_s)
        self._times, self._values = [times[count:]], [values[count:]]
        return times[:count], values[:count]
