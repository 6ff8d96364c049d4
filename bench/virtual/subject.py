"""A made-up person in the seat. It shows that the chain works, never that a detector does."""

from itertools import cycle
from random import Random
from typing import TYPE_CHECKING

from bench.virtual.driver import Driver
from bench.virtual.mind import Brain, Mind
from simulator.world import Controls, World

if TYPE_CHECKING:
    from bench.virtual.schedule import Schedule

__all__ = ["Mind", "VirtualSubject"]

_REPLIES = (
    "Mostly cycling",
    "I like to cook at weekends",
    "Football, when I have time",
    "Reading and long walks",
    "Not much lately",
    "Playing the guitar",
)


class VirtualSubject:
    """Without a schedule, drowsiness grows over `duration_s`, however long that is."""

    def __init__(
        self,
        seed: int,
        duration_s: float,
        schedule: "Schedule | None" = None,
        sleep_deprived: bool = False,
    ) -> None:
        self._brain = Brain(seed, duration_s, schedule, sleep_deprived)
        self._driver = Driver(seed)
        self._rng = Random(f"{seed} answers")  # apart, so that an answer never changes the driving
        self._letters_per_s = self._rng.uniform(1.5, 3.0)
        self._replies = cycle(self._rng.sample(_REPLIES, len(_REPLIES)))
        self._kss_bias = self._rng.gauss(0, 0.5)

    def mind(self, time_s: float, activity: str) -> Mind:
        """Live until `time_s`. Call it before `controls` in each step."""
        return self._brain.advance(time_s, activity)

    def controls(self, world: World) -> Controls:
        return self._driver.controls(world, self._brain.mind)

    def hear_alarm(self) -> None:
        self._brain.hear_alarm()

    def reply(self, message: str) -> tuple[float, str]:
        """Seconds until the reply to a text is sent, and the reply."""
        text = next(self._replies)
        return self._latency_s(1.5 + len(message) / 20 + len(text) / self._letters_per_s), text

    def answer(self, correct: int) -> tuple[float, int]:
        """Seconds until a sum is answered, and the answer, which may be a slip."""
        slips = self._rng.random() < 0.08 + 0.25 * self._brain.mind.drowsiness
        slip = self._rng.choice((-10, -1, 1, 10) if correct >= 10 else (1, 2)) if slips else 0
        return self._latency_s(3.5), correct + slip

    def kss(self) -> tuple[float, int]:
        """Seconds until the Karolinska rating is given, and the rating."""
        felt = 2 + 7.3 * self._brain.mind.drowsiness + self._kss_bias + self._rng.gauss(0, 0.5)
        return self._latency_s(2.5), min(max(round(felt), 1), 9)

    def _latency_s(self, alert_s: float) -> float:
        slowed_s = alert_s * (1 + 0.6 * self._brain.mind.drowsiness)
        return round(slowed_s * self._rng.lognormvariate(0, 0.25), 3)
