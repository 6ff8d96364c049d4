"""What the serial emulators share: sending each sample on time, and hearing commands."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from acquisition.clock import now_s
from acquisition.emulators.wires import Wire, open_wire
from acquisition.streams import Chunk, Floats, StreamSpec

_SHORTEST_NAP_S, _LONGEST_NAP_S = 0.001, 0.01


class SerialEmulator(ABC):
    def __init__(self, spec: StreamSpec, wire: Wire | None = None) -> None:
        self.spec = spec
        self._wire = wire or open_wire()
        self.port = self._wire.port
        self._due: deque[Chunk] = deque()
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @abstractmethod
    def encode(self, times: Floats, values: Floats) -> bytes:
        """The bytes of these samples; none while a board is stopped."""

    def obey(self, command: int) -> bytes:
        """Take one byte from the computer, and give the reply."""
        return b""

    def send(self, chunk: Chunk) -> None:
        if len(chunk):
            self._due.append(chunk)

    def discard(self) -> None:
        """Forget the samples that are not due yet."""
        with self._lock:
            self._due.clear()

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            self._wire.close()

    def _work(self) -> None:
        while not self._closing.is_set():
            self._wire.send(b"".join(map(self.obey, self._wire.receive())))
            with self._lock:
                wait_s = self._send_due()
            time.sleep(min(max(wait_s, _SHORTEST_NAP_S), _LONGEST_NAP_S))
        self._send_due()

    def _send_due(self) -> float:
        """Gives the time until the next sample."""
        while self._due:
            chunk, time_s = self._due[0], now_s()
            if count := int(np.searchsorted(chunk.times, time_s, "right")):
                self._wire.send(self.encode(chunk.times[:count], chunk.values[:count]))
            if count < len(chunk):
                self._due[0] = chunk[count:]
                return float(chunk.times[count]) - now_s()
            self._due.popleft()
        return _LONGEST_NAP_S / 2


class Board(SerialEmulator):
    """A device that the computer starts and stops, and whose rate it may set."""

    rate_hz: float
    is_started = False
    starts = 0

    def _start(self) -> None:
        self.discard()
        self.starts += 1
        self.is_started = True


def to_counts(values: Floats, lowest: int, highest: int) -> list[list[int]]:
    """As a converter would: rounded, and clipped to its range."""
    return np.clip(np.round(np.nan_to_num(values)), lowest, highest).astype(int).tolist()
