"""The virtual subject's hands and feet.

People steer in separate corrections, when an error has grown large enough to notice. Drowsiness
makes the corrections rarer, later and coarser. With the eyes off the road there are none.
"""

from random import Random

from bench.virtual.mind import Mind
from simulator.state import lane_centre_m
from simulator.vehicle import full_lock_mps
from simulator.world import STEP_HZ, Controls, World

ARM_LAG_S = 0.12
LOOK_AHEAD_S = 0.45  # the driver corrects where the car is going to be


class Driver:
    def __init__(self, seed: int) -> None:
        self._rng = rng = Random(f"{seed} driver")
        self._reaction_s = rng.uniform(0.42, 0.65)
        self._slowing = rng.uniform(0.7, 1.5)  # reaction time added at drowsiness 1, as a share
        self._tolerance_m = rng.uniform(0.08, 0.22)
        self._gain_hz = rng.uniform(1.0, 1.3)
        self._steering = self._wanted = 0.0
        self._look_in_steps = 0
        self._lane_m: float | None = None
        self._unnoticed_steps: dict[int, float] = {}  # by obstacle: watching still needed
        self._was_asleep = False

    def controls(self, world: World, mind: Mind) -> Controls:
        if mind.asleep:
            if not self._was_asleep:  # the arms go slack, and their weight pulls to one side
                self._wanted = self._rng.choice((-1, 1)) * self._rng.uniform(0.02, 0.14)
                self._look_in_steps = round(0.3 * STEP_HZ)
        elif mind.looking_away:
            self._wanted *= 0.97
        else:
            self._watch(world, mind)
        self._was_asleep = mind.asleep
        self._steering += (self._wanted - self._steering) / (ARM_LAG_S * STEP_HZ)
        return Controls(self._steering, 0.0 if world.road.cruise else 0.5 if mind.asleep else 0.8)

    def _watch(self, world: World, mind: Mind) -> None:
        if world.crash_step == world.steps:
            self._lane_m = None
        if world.obstacles or self._unnoticed_steps:
            self._notice(world, mind)
        self._look_in_steps -= 1
        if self._look_in_steps <= 0:
            self._correct(world, mind)

    def _notice(self, world: World, mind: Mind) -> None:
        waiting = self._unnoticed_steps
        self._unnoticed_steps = waiting = {
            each.number: waiting[each.number] - 1 if each.number in waiting else self._delay(mind)
            for each in world.obstacles
        }
        if not waiting:
            return
        nearest = min(world.obstacles, key=lambda each: each.distance_m)
        if waiting[nearest.number] <= 0 and self._lane_m != -nearest.offset_m:
            self._lane_m = -nearest.offset_m
            self._look_in_steps = 0

    def _delay(self, mind: Mind) -> float:
        typical_s = self._reaction_s * (1 + self._slowing * mind.drowsiness**2 + 0.4 * mind.load)
        return typical_s * self._rng.lognormvariate(0, 0.16 + 0.2 * mind.drowsiness) * STEP_HZ

    def _correct(self, world: World, mind: Mind) -> None:
        if self._lane_m is None:
            self._lane_m = lane_centre_m(world.offset_m)
        sloppiness = 1 + 2.5 * mind.drowsiness**2
        tolerance_m = self._tolerance_m * sloppiness
        error_m = self._lane_m - world.offset_m - world.lateral_mps * LOOK_AHEAD_S
        error_m += self._rng.gauss(0, 0.5 * tolerance_m)
        if abs(error_m) < tolerance_m:
            self._wanted *= 0.3
        else:
            wanted = self._gain_hz * error_m / max(full_lock_mps(world.speed_mps), 0.5)
            self._wanted = min(max(wanted * self._rng.lognormvariate(0, 0.12), -1.0), 1.0)
        wait_s = 0.2 if abs(self._wanted) > 0.15 else 0.35 * sloppiness * (1 + 0.3 * mind.load)
        self._look_in_steps = round(wait_s * self._rng.uniform(0.7, 1.3) * STEP_HZ)
