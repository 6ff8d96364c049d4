"""What the recorder asks of a driver."""

import math
from abc import ABC, abstractmethod

from acquisition.rig import Device
from acquisition.streams import FATIGUED_WORD, STATES, Chunk, StreamSpec

STATE_WORDS = {word: float(index) for index, word in enumerate(STATES)}
STATE_WORDS |= dict.fromkeys(("awake", "alert"), STATE_WORDS["normal"])
STATE_WORDS |= {"fatigued": FATIGUED_WORD, "unknown": math.nan}  # among scores, 5 is an alarm


class Offline(Exception):
    """The device cannot be reached now. The message gives the cause and the remedy."""

    def __init__(self, sentence: str, cause: str = "unplugged") -> None:
        super().__init__(sentence)
        self.cause = cause


class Driver(ABC):
    """One thread opens, reads and closes a driver, again and again. Others only look at it."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.specs: tuple[StreamSpec, ...] = ()  # once known; the device's own stream is first
        self.heard_s = 0.0  # when a sample last arrived, even one that has no time yet

    @abstractmethod
    def open(self) -> None:
        """Connect and start the device, or raise Offline."""

    @abstractmethod
    def read(self) -> list[Chunk]:
        """Wait a few hundredths of a second for samples, or raise Offline."""

    @abstractmethod
    def close(self) -> list[Chunk]:
        """Let the device go, and give the samples that were held back."""

    @property
    @abstractmethod
    def gap_s(self) -> float:
        """A longer step from one stamp to the next means that samples were lost."""

    @abstractmethod
    def why_silent(self) -> str:
        """Cause and remedy, for a device that is open and gives no samples."""

    @abstractmethod
    def faults(self) -> list[str]:
        """What is wrong with the wire of a device that does give samples."""
