"""Drives an extractor. Stored sessions and live runs both go through here."""

import math
from typing import Any

import numpy as np
import pandas as pd

from acquisition.session import Session
from acquisition.streams import Chunk, Floats, join
from analysis.extractor import Extractor, before

# These bound memory; the rows do not depend on them.
_SLICE_S = 240.0
_SLICE_VALUES = 400_000
_WORKING_BYTES = 24 << 20


class Feed:
    """Holds samples back until their time has come, and collects the rows."""

    def __init__(self, extractor: Extractor) -> None:
        self.extractor = extractor
        self.now_s = extractor.setup.start_s
        self.newest_s = dict.fromkeys(extractor.streams, -math.inf)
        self._specs = {spec.name: spec for spec in extractor.setup.specs}
        self._waiting: dict[str, list[Chunk]] = {name: [] for name in extractor.streams}
        self._table = np.empty((64, 1 + len(extractor.columns)))
        self._count = 0

    def add(self, chunk: Chunk) -> None:
        """Samples whose time has passed are dropped, and a stamp never steps back."""
        if not np.isfinite(chunk.times).all():
            chunk = chunk[np.isfinite(chunk.times)]
        times = np.maximum(np.maximum.accumulate(chunk.times), self.newest_s[chunk.stream])
        chunk = Chunk(chunk.stream, times, chunk.values)[before(times, self.now_s) :]
        if len(times):
            self.newest_s[chunk.stream] = float(times[-1])
        if len(chunk):
            self._waiting[chunk.stream].append(chunk)

    def advance(self, now_s: float) -> int:
        """Push what lies before `now_s`, and return the number of new rows."""
        if now_s <= self.now_s:
            return 0
        self.now_s = now_s
        for name, chunks in self._waiting.items():
            if not chunks:
                continue
            chunk = chunks[0] if len(chunks) == 1 else join(self._specs[name], chunks)
            count = before(chunk.times, now_s)
            self._waiting[name] = [chunk[count:]] if count < len(chunk) else []
            if count:
                self.extractor.push(chunk[:count])
        times, rows = self.extractor.advance(now_s)
        self._append(times, rows)
        return len(times)

    def _append(self, times: Floats, rows: Floats) -> None:
        end = self._count + len(times)
        if end > len(self._table):
            grown = np.empty((2 * end, self._table.shape[1]))
            grown[: self._count] = self._table[: self._count]
            self._table = grown
        self._table[self._count : end] = np.column_stack([times, rows])
        self._count = end

    def table(self) -> pd.DataFrame:
        columns: Any = ["time", *self.extractor.columns]
        return pd.DataFrame(self._table[: self._count], columns=columns, copy=False)

    def play(self, session: Session, until_s: float) -> None:
        """Run through a stored session, a slice at a time. `add` may go on from `until_s`."""
        # Once glibc has freed a block this large it keeps freed memory, and does not hand each
        # slice's arrays back to the system only to fault them in again.
        np.empty(_WORKING_BYTES, np.uint8)
        readers = {name: session.chunks(name) for name in self.newest_s if name in session.streams}
        specs = [self._specs[name] for name in readers]
        values_hz = sum(spec.rate_hz * len(spec.channels) for spec in specs)
        slice_s = min(_SLICE_S, _SLICE_VALUES / max(values_hz, 1))
        while self.now_s < until_s:
            next_s = min(self.now_s + slice_s, until_s)
            for name, reader in readers.items():
                while self.newest_s[name] < next_s and (chunk := next(reader, None)):
                    self.add(chunk)
            self.advance(next_s)
        self._waiting = {name: [] for name in self._waiting}
        self.newest_s = dict.fromkeys(self.newest_s, -math.inf)
