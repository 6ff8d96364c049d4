"""The virtual subject's hidden state, which the driving and every signal follow."""

import math
from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from bench.virtual.schedule import Schedule

TICK_S = 0.1  # the mind changes on this grid, however often it is asked


class Mind(NamedTuple):
    activity: str = "drive"  # drive | rest | eyes_closed | break | sms | call
    drowsiness: float = 0.0  # 0 (wide awake) to 1 (fighting sleep)
    load: float = 0.0  # mental effort, 0 to 1
    startle: float = 0.0  # 1 at an alarm, then fading
    asleep: bool = False  # in a microsleep
    looking_away: bool = False  # at the phone
    hand_off: bool = False  # a hand is off the wheel
    talking: bool = False

    @property
    def eyes_closed(self) -> bool:
        return self.asleep or self.activity == "eyes_closed"


@dataclass(frozen=True)
class Temperament:
    """How one person grows drowsy when no schedule says."""

    fresh: float  # drowsiness at the start
    worst: float  # and at the end
    turn: float  # the share of the run at which it is half way
    lapse_interval_s: float  # mean time between microsleeps at drowsiness 1

    @classmethod
    def draw(cls, rng: Random, sleep_deprived: bool) -> "Temperament":
        debt = 1.0 if sleep_deprived else 0.0
        return cls(
            fresh=rng.uniform(0.03, 0.2) + 0.2 * debt,
            worst=rng.uniform(0.8, 0.95) + 0.05 * debt,
            turn=rng.uniform(0.5, 0.7) - 0.2 * debt,
            lapse_interval_s=rng.uniform(6.0, 12.0),
        )

    def drowsiness(self, share: float) -> float:
        rise = (1 + math.tanh((share - self.turn) / 0.2)) / 2
        return self.fresh + (self.worst - self.fresh) * rise


class Brain:
    """Drowsiness follows a trend, waxes and wanes around it, and lifts for a while at an alarm."""

    def __init__(
        self, seed: int, duration_s: float, schedule: "Schedule | None", sleep_deprived: bool
    ) -> None:
        self._rng = Random(f"{seed} mind")
        self._temperament = Temperament.draw(self._rng, sleep_deprived)
        self._duration_s = max(duration_s, TICK_S)
        self._schedule = schedule
        # A short run has to hold a whole decline, so its slow processes run faster.
        self._pace = 1.0 if schedule else min(max(1800 / self._duration_s, 1) ** 0.7, 14)
        self._tick: int | None = None
        self._wave = self._refreshed = self._load = self._startle = 0.0
        self._pressure = 1.0  # a microsleep begins when this is used up
        self._wakes_s = self._glance_ends_s = self._hand_back_s = self._voice_ends_s = -math.inf
        self._woken_s = -math.inf
        self._away = self._talking = False
        self.mind = Mind()

    def advance(self, time_s: float, activity: str) -> Mind:
        tick = math.floor(time_s / TICK_S + 1e-6)
        # The first call may come at any time (a resumed run), and a long jump is not lived through.
        first = tick if self._tick is None else max(self._tick + 1, tick - 600)
        for each in range(first, tick + 1):
            self.mind = self._think(each * TICK_S, activity)
            self._tick = each
        return self.mind

    def hear_alarm(self) -> None:
        self._startle = 1.0
        self._woken_s = (self._tick or 0) * TICK_S
        self._wakes_s = min(self._wakes_s, self._woken_s + 0.3)

    def _think(self, time_s: float, activity: str) -> Mind:
        if self._schedule and activity == "drive":
            activity = self._schedule.activity(time_s)
        drowsiness = self._drowsiness(time_s, activity)
        self._load += ({"call": 0.8, "sms": 0.5}.get(activity, 0.0) - self._load) * TICK_S / 4
        asleep = self._asleep(time_s, drowsiness, activity)
        away = self._looking_away(time_s, activity) and not asleep
        return Mind(
            activity,
            drowsiness,
            self._load,
            self._startle,
            asleep,
            away,
            self._hand_lifted(time_s) or away or activity == "break",
            self._speaking(time_s, activity) and not asleep,
        )

    def _drowsiness(self, time_s: float, activity: str) -> float:
        tick_s = TICK_S * self._pace
        self._wave += -self._wave * tick_s / 90 + self._rng.gauss(0, math.sqrt(2 * tick_s / 90))
        self._startle *= 1 - tick_s / 10
        if activity == "break":
            self._refreshed += (1 - self._refreshed) * TICK_S / 300
        else:
            self._refreshed *= 1 - TICK_S / 1200
        if self._schedule:
            trend = self._schedule.drowsiness(time_s)
        else:
            trend = self._temperament.drowsiness(time_s / self._duration_s)
            trend *= 1 - 0.5 * self._refreshed
        waves = self._wave * (0.04 + 0.06 * trend) / math.sqrt(self._pace)
        level = (trend + waves) * (1 - 0.3 * self._startle) * (1 - 0.2 * self._load)
        return min(max(level, 0.0), 1.0)

    def _asleep(self, time_s: float, drowsiness: float, activity: str) -> bool:
        if self._schedule:
            began_s = self._schedule.microsleep_onset_s(time_s)
            if began_s is not None and began_s > self._woken_s:
                return True
            if not self._schedule.spontaneous_microsleeps:
                return False
        if time_s >= self._wakes_s and activity != "break":
            urge = max(drowsiness - 0.35, 0.0) / 0.65
            self._pressure -= urge**2 * TICK_S * self._pace / self._temperament.lapse_interval_s
            if self._pressure <= 0:
                self._pressure = self._rng.gammavariate(2, 0.5)
                typical_s = (0.6 + 3.0 * urge) * self._pace**0.4
                self._wakes_s = time_s + min(typical_s * self._rng.lognormvariate(0, 0.5), 15.0)
        return time_s < self._wakes_s

    def _looking_away(self, time_s: float, activity: str) -> bool:
        if activity != "sms":
            return False
        if time_s >= self._glance_ends_s:
            self._away = not self._away
            typical_s = 1.3 if self._away else 1.5
            self._glance_ends_s = time_s + typical_s * self._rng.lognormvariate(0, 0.45)
        return self._away

    def _hand_lifted(self, time_s: float) -> bool:
        if self._rng.random() < TICK_S / 120:
            self._hand_back_s = time_s + self._rng.uniform(1.0, 6.0)
        return time_s < self._hand_back_s

    def _speaking(self, time_s: float, activity: str) -> bool:
        if activity != "call":
            return False
        if time_s >= self._voice_ends_s:
            self._talking = not self._talking
            self._voice_ends_s = time_s + self._rng.uniform(*(1, 4) if self._talking else (5, 20))
        return self._talking
