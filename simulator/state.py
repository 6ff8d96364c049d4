"""What the world is made of. Every value is immutable.

Positions are relative to the road: `offset_m` right of the centre of our two-lane carriageway,
and `distance_m` along it, at the car's nose.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

STEP_HZ = 60
LANE_M = 3.6
SHOULDER_M = 1.2
CAR_WIDTH_M = 1.8
# Wide enough that no position on the road clears a barrier in each lane.
BARRIER_M = 2.6
PREVIEW_S = 3.0
MIN_SIGHT_M = 25.0


@dataclass(frozen=True, slots=True)
class Controls:
    steering: float = 0.0  # -1 (left) to 1
    throttle: float = 0.0  # 0 to 1
    brake: float = 0.0


@dataclass(frozen=True, slots=True)
class Road:
    view: str = "top"  # top | driver
    speed_kmh: float = 70.0  # the cap, which cruise control holds
    light: str = "day"  # day | dusk | night
    disturbance: float = 0.3
    cruise: bool = True
    traffic: bool = False
    noise: bool = True

    @property
    def sight_m(self) -> float:
        """How far ahead obstacles appear."""
        return max(MIN_SIGHT_M, PREVIEW_S * self.speed_kmh / 3.6)


@dataclass(frozen=True, slots=True)
class Obstacles:
    """A gap is `min_gap_s` plus an exponential; `mean_interval_s` is the mean of the whole gap."""

    mean_interval_s: float | None = 20.0  # None: no obstacles
    min_gap_s: float = 3.0
    lane: str = "driver"  # driver | random


class Obstacle(NamedTuple):
    number: int
    distance_m: float  # of its near face
    offset_m: float  # of its centre, which is a lane's
    onset_step: int
    in_path: bool  # when it appeared
    onset_controls: Controls
    reaction_steps: int | None = None


@dataclass(frozen=True, slots=True)
class WorldEvent:
    name: str  # OBSTACLE | PASS | CRASH | ALARM
    value: str
    detail: dict[str, Any] = field(default_factory=dict, hash=False)


class Course(NamedTuple):
    """The part of the world that changes only when an obstacle appears or ends."""

    settings: Obstacles
    next_number: int
    draws: int = 0  # gaps drawn so far
    due_step: float = float("inf")  # not rounded, so that rounding errors do not add up
    ahead: tuple[Obstacle, ...] = ()
    passed: tuple[Obstacle, ...] = ()  # the last few, still in view beside the car


class World(NamedTuple):
    seed: int
    road: Road
    course: Course
    last_step: int | None  # where the driving ends, if that is known
    steps: int = 0
    offset_m: float = LANE_M / 2
    lateral_mps: float = 0.0  # from steering alone
    speed_mps: float = 0.0
    distance_m: float = 0.0
    crash_step: int | None = None  # of the latest crash

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """Those that still await their outcome."""
        return self.course.ahead

    @property
    def hazard(self) -> int:
        """The number of the first obstacle in the car's path, else 0."""
        for obstacle in self.course.ahead:
            if overlaps(self.offset_m, obstacle.offset_m):
                return obstacle.number
        return 0


def overlaps(car_offset_m: float, barrier_offset_m: float) -> bool:
    return abs(car_offset_m - barrier_offset_m) < (CAR_WIDTH_M + BARRIER_M) / 2


def lane_centre_m(offset_m: float) -> float:
    return LANE_M / 2 if offset_m >= 0 else -LANE_M / 2
