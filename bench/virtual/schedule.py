"""A TOML file that says when the virtual subject is in which state, and when it nods off."""

from bisect import bisect_right
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from acquisition.typed import Duration, StrictModel

LEVELS = {"normal": 0.1, "fatigued": 0.5, "drowsy": 0.85, "visual": 0.1, "cognitive": 0.1}
_ACTIVITIES = {"visual": "sms", "cognitive": "call"}
Time = Annotated[Duration, Field(ge=0, le=24 * 3600)]


class State(StrictModel):
    at: Time
    state: Literal["normal", "fatigued", "drowsy", "visual", "cognitive"]
    drowsiness: Annotated[float, Field(ge=0, le=1)] | None = None
    ramp: Time = 0.0

    @property
    def level(self) -> float:
        return LEVELS[self.state] if self.drowsiness is None else self.drowsiness


class Microsleep(StrictModel):
    at: Time
    duration: Annotated[Time, Field(gt=0)]


class Wiring(StrictModel):
    """The sensors that `--rig virtual` puts on the subject."""

    belts: Annotated[int, Field(ge=1, le=3)] = 1
    ecg_placement: Literal["chest", "wheel", "seat"] = "chest"


class Schedule(StrictModel):
    """Each state lasts until the next. Before the first, the subject is `normal`."""

    spontaneous_microsleeps: bool = True
    body: Wiring = Wiring()
    state: list[State] = Field(default_factory=list)
    microsleep: list[Microsleep] = Field(default_factory=list)

    @field_validator("state")
    @classmethod
    def _one_at_a_time(cls, states: list[State]) -> list[State]:
        states = sorted(states, key=lambda state: state.at)
        for earlier, later in pairwise(states):
            if earlier.at == later.at:
                raise ValueError(f"two states begin at {later.at:g} s. Move or delete one.")
        return states

    @field_validator("microsleep")
    @classmethod
    def _apart(cls, sleeps: list[Microsleep]) -> list[Microsleep]:
        sleeps = sorted(sleeps, key=lambda sleep: sleep.at)
        for earlier, later in pairwise(sleeps):
            if later.at < earlier.at + earlier.duration:
                raise ValueError(
                    f"the microsleeps at {earlier.at:g} s and {later.at:g} s overlap. Join them."
                )
        return sleeps

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.sets_behaviour and "body" not in self.model_fields_set:
            raise ValueError(
                'the schedule is empty. Add a [[state]] with at = "0s" and state = "normal".'
            )
        return self

    @property
    def sets_behaviour(self) -> bool:
        return bool(self.state or self.microsleep)

    @cached_property
    def _starting_levels(self) -> list[float]:
        """Where each ramp starts, which is short of the last state's level if it cuts that ramp."""
        levels = [LEVELS["normal"]]
        for earlier, later in pairwise(self.state):
            levels.append(_ramped(levels[-1], earlier, later.at))
        return levels

    def _index(self, time_s: float) -> int:
        return bisect_right(self.state, time_s, key=lambda state: state.at) - 1

    def drowsiness(self, time_s: float) -> float:
        index = self._index(time_s)
        if index < 0:
            return LEVELS["normal"]
        return _ramped(self._starting_levels[index], self.state[index], time_s)

    def activity(self, time_s: float) -> str:
        index = self._index(time_s)
        return "drive" if index < 0 else _ACTIVITIES.get(self.state[index].state, "drive")

    def microsleep_onset_s(self, time_s: float) -> float | None:
        """When the microsleep that covers this time began, if one does."""
        index = bisect_right(self.microsleep, time_s, key=lambda sleep: sleep.at) - 1
        if index < 0:
            return None
        sleep = self.microsleep[index]
        return sleep.at if time_s < sleep.at + sleep.duration else None


def _ramped(level: float, state: State, time_s: float) -> float:
    share = min((time_s - state.at) / state.ramp, 1.0) if state.ramp else 1.0
    return level + (state.level - level) * share
