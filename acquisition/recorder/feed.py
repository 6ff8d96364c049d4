"""Keeps one device open, on a thread of its own."""

import threading
from collections import deque
from collections.abc import Callable

from acquisition.clock import now_s
from acquisition.drivers.base import Driver, Offline
from acquisition.drivers.bitalino import BitalinoDriver
from acquisition.drivers.cyton import CytonDriver
from acquisition.drivers.lines import LinesDriver
from acquisition.drivers.lsl import LslDriver
from acquisition.rig import Device
from acquisition.streams import Chunk, StreamSpec

_RETRY_S = 0.2
_ENOUGH_REFUSALS = 8  # under 2 s


def make_driver(device: Device, lsl_scope: str) -> Driver:
    if device.driver == "lsl":
        return LslDriver(device, search_s=1.0 if lsl_scope == "lab" else 0.3)
    boards: dict[str, Callable[[Device], Driver]] = {
        "lines": LinesDriver,
        "cyton": CytonDriver,
        "bitalino": BitalinoDriver,
    }
    return boards[device.driver](device)


class Feed:
    """Opens the driver again whenever it fails, however it fails."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.opened_s: float | None = None  # None while it is not open
        self.failure: Offline | None = None  # why it is not
        self._refusals = 0
        self._chunks: deque[tuple[StreamSpec, Chunk]] = deque()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work, name=driver.device.name, daemon=True)
        self._thread.start()

    @property
    def has_chunks(self) -> bool:
        return bool(self._chunks)

    @property
    def is_absent(self) -> bool:
        """There is no point in waiting for this port. An LSL sender may just be slow to answer."""
        return self._refusals > _ENOUGH_REFUSALS and self.driver.device.driver != "lsl"

    def take(self) -> list[tuple[StreamSpec, Chunk]]:
        return [self._chunks.popleft() for _ in range(len(self._chunks))]

    def ask_to_stop(self) -> None:
        self._stop.set()

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _work(self) -> None:
        while not self._stop.is_set():
            failure = self._attempt(self._read_until_stopped)
            # The samples held back come before the failure, so that the gap starts after them.
            self._attempt(lambda: self._hand_over(self.driver.close()))
            self.failure, self.opened_s = failure, None
            self._stop.wait(_RETRY_S)

    def _attempt(self, action: Callable[[], None]) -> Offline | None:
        try:
            action()
        except Offline as error:
            return Offline(str(error), error.cause)  # a traceback would keep the inlet open
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return Offline(f"its driver failed ({cause}). It is being opened again.", "error")
        return None

    def _read_until_stopped(self) -> None:
        self._refusals += 1
        self.driver.open()
        self.failure, self.opened_s, self._refusals = None, now_s(), 0
        while not self._stop.is_set():
            self._hand_over(self.driver.read())

    def _hand_over(self, chunks: list[Chunk]) -> None:
        specs = {spec.name: spec for spec in self.driver.specs}
        self._chunks.extend((specs[chunk.stream], chunk) for chunk in chunks if len(chunk))
