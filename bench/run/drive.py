"""One step of a session: timeline, driver and world. Live and fast runs share it."""

import math

import numpy as np

from acquisition.events import Event
from acquisition.streams import VEHICLE, Chunk
from bench.run.seat import Seat
from bench.run.setup import Setup
from protocols.sums import Sum
from protocols.timeline import Timeline
from simulator import world as road
from simulator.world import STEP_HZ, Controls, World


class Drive:
    """Session time is the step count over the step rate, so it is the same live and fast."""

    def __init__(self, setup: Setup, sums: list[Sum]) -> None:
        self.timeline = Timeline(setup.plan, sums, attended=setup.human)
        self.seat = Seat(setup)
        self._before = before = setup.interruption
        self._seed = setup.world_seed
        self.first_number = before.first_number if before else 1
        self.passes, self.crashes = (before.passes, before.crashes) if before else (0, 0)
        first = setup.plan.phase[before.place.phase if before else 0]
        self.world: World = road.start(self._seed, first.road, first.obstacles)  # only to be shown
        self.tick = 0
        self._down_ticks = 0
        self._world_phase: int | None = None
        self._events: list[Event] = []
        self._rows: list[tuple[float, ...]] = []

    @property
    def time_s(self) -> float:
        return self.tick / STEP_HZ

    def begin(self, start_s: float) -> None:
        self.tick = math.ceil(start_s * STEP_HZ)
        if before := self._before:
            earlier = self.timeline.plan.phase[: before.place.phase]
            self._down_ticks = self.tick - before.place.steps - sum(p.steps for p in earlier)
            self._events += before.closing
            self.timeline.begin(before.place, announce=before.announce)
        else:
            self.timeline.begin()
        self.collect()

    def step(self, controls: Controls | None) -> None:
        """`controls` are a person's; with None the seat's occupant drives."""
        timeline = self.timeline
        moves = timeline.tick()
        own_time_s = (self.tick - self._down_ticks) / STEP_HZ
        if not timeline.ended:
            self.seat.act(timeline, own_time_s)
        if timeline.stage.happenings:
            self.collect()
        if moves:
            if self._world_phase != timeline.index:
                self._enter_phase()
            self._move(controls or self.seat.controls(self.world, own_time_s))
        self.tick += 1

    def collect(self) -> None:
        """Stamp what the timeline has logged with the present step's time."""
        happenings = self.timeline.stage.happenings
        self._events += [Event(self.time_s, *happening) for happening in happenings]
        happenings.clear()

    def _enter_phase(self) -> None:
        phase = self.timeline.phase
        steps_left = (self.timeline.steps_left or 0) + 1  # the timeline has counted this step
        if self._world_phase is None:
            self.world = road.start(
                self._seed, phase.road, phase.obstacles, self.first_number, steps_left
            )
        else:
            self.world = road.configure(self.world, phase.road, phase.obstacles, steps_left)
        self._world_phase = self.timeline.index

    def _move(self, controls: Controls) -> None:
        world, events = road.step(self.world, controls)
        self.world, time_s = world, self.time_s
        self._rows.append(
            (
                *(time_s, controls.steering, controls.throttle, controls.brake),
                *(world.offset_m, world.speed_mps, world.distance_m, world.hazard),
                *(world.steps, self.timeline.index),
            )
        )
        for event in events:
            self._events.append(Event(time_s, event.name, str(event.value), dict(event.detail)))
            self.passes += event.name == "PASS"
            self.crashes += event.name == "CRASH"
            if event.name == "ALARM":
                self.seat.subject.hear_alarm()
                self.timeline.stage.sounds.append("alarm")

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def take_vehicle(self) -> Chunk:
        rows = np.array(self._rows, dtype=float).reshape(-1, 1 + len(VEHICLE.channels))
        self._rows = []
        return Chunk(VEHICLE.name, rows[:, 0], rows[:, 1:])
