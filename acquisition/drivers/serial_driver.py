"""What the serial drivers share: the port, the counter and the clock."""

import contextlib
import statistics
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from acquisition.clock import now_s
from acquisition.drivers.base import Driver, Offline
from acquisition.drivers.ports import Port
from acquisition.quality import burst_fault
from acquisition.rig import Device
from acquisition.streams import Channel, Chunk, StreamSpec
from acquisition.timing.counter import Counter
from acquisition.timing.sample_clock import SampleClock

Row = Sequence[float]
Frame = tuple[int, Row]  # the counter, and the values as sent

_HAND_OVER_S = 0.05
_SAME_BURST_S = 0.002
_LAST_WORDS_S = 1.0  # samples held back are given up after this much silence


class Parser(Protocol):
    def push(self, data: bytes) -> list[Frame]:
        """The frames that these bytes complete. How the bytes are split makes no difference."""


class SerialDriver(Driver):
    counted = True
    wrap: int | None = None
    stop_command = b""
    restart_after_s = 2.5  # of silence: a board that lost power waits to be started again
    has_latency_timer = True

    def __init__(
        self, device: Device, channels: Sequence[Channel], scales: Row, offsets: Row
    ) -> None:
        super().__init__(device)
        self._rate_hz = device.rate_hz or 0.0
        self.specs = (StreamSpec(device.name, self._rate_hz, tuple(channels), "double64"),)
        self._scales, self._offsets = np.array(scales), np.array(offsets)
        self._port: Port | None = None
        self._opened_s = 0.0
        self._bursts: deque[float] = deque(maxlen=100)
        self._forget()

    @abstractmethod
    def start(self, port: Port) -> Parser:
        """Set the device going."""

    def _forget(self) -> None:
        self._counter: Counter[Row] = Counter(self.wrap)
        self._clock = SampleClock(self._rate_hz or 1.0, self.counted)
        self._rows: list[Row] = []
        self._arrivals: list[float] = []  # the times of an irregular device's rows
        self._bursts.clear()
        self.byte_count = 0  # since the last sample

    def open(self) -> None:
        self._port = Port(self.device)
        self._forget()
        self._parser = self.start(self._port)
        self._opened_s = now_s()

    def read(self) -> list[Chunk]:
        assert self._port
        until_s = now_s() + _HAND_OVER_S
        while True:
            data = self._port.read()
            arrival_s = now_s()
            self.byte_count += len(data)
            if frames := self._parser.push(data):
                self._note(frames, arrival_s)
            if arrival_s >= until_s:
                break
        silent_s = arrival_s - max(self.heard_s, self._opened_s) - 3 * self._clock.period_s
        if self._rate_hz and silent_s > self.restart_after_s and self._worth_reopening():
            raise Offline(self.why_silent(), "stalled")
        return self._take(everything=silent_s > _LAST_WORDS_S)

    def _worth_reopening(self) -> bool:
        return True

    def _note(self, frames: list[Frame], arrival_s: float) -> None:
        if self.counted and self._rate_hz:
            stepped = [step for count, row in frames for step in self._counter.push(count, row)]
        else:
            stepped = [(1, row) for _, row in frames]
        if not stepped:
            return
        self._rows += [row for _, row in stepped]
        if self._rate_hz:
            self._clock.observe([step for step, _ in stepped], arrival_s, self._counter.wrap)
        else:
            self._arrivals += [arrival_s] * len(stepped)
        if not self._bursts or arrival_s - self._bursts[-1] > _SAME_BURST_S:
            self._bursts.append(arrival_s)
        self.heard_s, self.byte_count = arrival_s, 0

    def _take(self, everything: bool) -> list[Chunk]:
        if self._rate_hz:
            times = self._clock.take(now_s(), everything)
        else:
            times, self._arrivals = np.array(self._arrivals), []
        if not len(times):
            return []
        rows, self._rows = self._rows[: len(times)], self._rows[len(times) :]
        values = np.array(rows, dtype=np.float64) * self._scales + self._offsets
        return [Chunk(self.device.name, times, values)]

    def close(self) -> list[Chunk]:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(Offline):
                port.write(self.stop_command)
            with contextlib.suppress(Exception):  # termios.error, from a port that is gone
                port.close()
        return self._take(everything=True)

    @property
    def gap_s(self) -> float:
        return 1.5 * self._clock.period_s

    def why_silent(self) -> str:
        if self.byte_count > 200:
            return f"{self.device.place} sends bytes that make no samples. Check driver and baud."
        return f"{self.device.place} sends nothing. Check its power and its cable."

    def faults(self) -> list[str]:
        bursts, port = list(self._bursts), self._port
        if len(bursts) < 5 or not (self._rate_hz and self.has_latency_timer and port):
            return []
        interval_s = statistics.median(b - a for a, b in pairwise(bursts))
        fault = None if port.is_socket else burst_fault(interval_s, self._clock.period_s)
        return [fault] if fault else []
