"""What someone else's detector implements: `bench.Detector`."""

from abc import ABC, abstractmethod

from acquisition.streams import Signal


class Detector(ABC):
    """A streaming detector, made anew for each session. It is never shown a later sample.

    Keyword arguments of `__init__`, with their defaults, are its parameters.
    """

    name: str = ""  # in reports; the class's name by default
    kinds: tuple[str, ...] = ()  # what it reads: channel kinds, or `vehicle`
    step_s: float = 2.0  # time between decisions

    @abstractmethod
    def push(self, signal: Signal) -> None:
        """Take one step's samples of one kind, which `signal.kind` names. A gap brings no call."""

    @abstractmethod
    def decide(self, time_s: float) -> tuple[float, str]:
        """Return a score, higher when less vigilant, and a state; `unknown` if there is none."""
