"""A session's stored controls, and the world that they give."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from acquisition import folder
from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import VEHICLE, Floats
from simulator import world as road
from simulator.world import STEP_HZ, Controls, Obstacles, Road, World, WorldEvent

SAME_STEP_S = 0.25 / STEP_HZ  # events.tsv rounds its times
_CONTROLS = [VEHICLE.column(name) for name in ("steering", "throttle", "brake")]
_STEP, _PHASE = VEHICLE.column("step"), VEHICLE.column("phase")
_KEEP_EVERY = 10 * STEP_HZ  # worlds kept for seeking


@dataclass(frozen=True)
class Start:
    """The first run of a session, or one that took it up again."""

    onset_s: float
    until_s: float
    seed: int
    first_number: int


class Leg:
    """The steps of one start, from its first up to the first that was not stored."""

    def __init__(
        self,
        session: Session,
        start: Start,
        phases: list[tuple[Road, Obstacles]],
        times_s: Floats,
        rows: Floats,
    ) -> None:
        self.start = start
        self.log = [
            event
            for event in session.log
            if start.onset_s <= event.onset_s + SAME_STEP_S < start.until_s
        ]
        # A restarted recorder stores some steps a second time.
        steps, firsts = np.unique(rows[:, _STEP], return_index=True)
        count = int(np.sum(steps == np.arange(1, len(steps) + 1)))
        self.has_hole = count < len(steps)
        whole = count == len(rows)
        self.times_s = times_s if whole else times_s[firsts[:count]]
        self.rows = rows if whole else rows[firsts[:count]]
        self._phases = phases
        self._kept: dict[int, World] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def steps(self, world: World | None = None) -> Iterator[tuple[World, tuple[WorldEvent, ...]]]:
        """Every step after `world`. It mirrors the runner's calls to `start` and `configure`."""
        done = world.steps if world else 0
        phase = self.rows[done - 1, _PHASE] if world else None
        for first in range(done, len(self), _KEEP_EVERY):
            batch = self.rows[first : first + _KEEP_EVERY, [*_CONTROLS, _PHASE]].tolist()
            for steering, throttle, brake, row_phase in batch:
                if world is None or row_phase != phase:
                    world, phase = self._enter(world, int(row_phase)), row_phase
                world, events = road.step(world, Controls(steering, throttle, brake))
                if world.steps % _KEEP_EVERY == 0:
                    self._kept[world.steps] = world
                yield world, events

    def _enter(self, world: World | None, phase: int) -> World:
        time_s = self.times_s[world.steps if world else 0] + SAME_STEP_S
        limits = [
            event.detail["steps_left"]
            for event in self.log
            if event.onset_s <= time_s and "steps_left" in event.detail
        ]
        steps_left = limits[-1] if limits else None
        if world:
            return road.configure(world, *self._phases[phase], steps_left)
        return road.start(
            self.start.seed, *self._phases[phase], self.start.first_number, steps_left
        )

    def world_at(self, time_s: float, earlier: World | None = None) -> World:
        """The world on screen at a time. `earlier`, one of this leg's, saves work."""
        wanted = max(int(np.searchsorted(self.times_s, time_s + SAME_STEP_S)), 1)
        known = (self._kept.get(wanted - wanted % _KEEP_EVERY), earlier)
        usable = [world for world in known if world and world.steps <= wanted]
        nearest = max(usable, key=lambda world: world.steps, default=None)
        if nearest and nearest.steps == wanted:
            return nearest
        return next(world for world, _ in self.steps(nearest) if world.steps == wanted)


def read_legs(session: Session) -> list[Leg]:
    if not session.meta.get("protocol"):
        raise InputError(
            f"{session.path} was not driven on this road, so it has no controls to replay. "
            "`vigilbench score` shows its signals."
        )
    starts, phases = _read_settings(session)
    if VEHICLE.name not in session.streams or not session.sample_count(VEHICLE.name):
        raise InputError(
            f"{session.path} holds no step of driving, so there is nothing to replay. "
            "`vigilbench verify` tells if its recording is damaged."
        )
    vehicle = session.read(VEHICLE.name)
    if not 0 <= vehicle.values[:, _PHASE].min() <= vehicle.values[:, _PHASE].max() < len(phases):
        raise _damaged(session, "it lacks a phase that was driven")
    times_s = vehicle.times + SAME_STEP_S
    legs = []
    for start in starts:
        own = vehicle[(start.onset_s <= times_s) & (times_s < start.until_s)]
        legs.append(Leg(session, start, phases, own.times, own.values))
    return legs


def end_s(session: Session, legs: list[Leg]) -> float:
    steps_s = (float(leg.times_s[-1]) for leg in legs if len(leg))
    return max([0.0, *steps_s, *(event.onset_s for event in session.log if event.name == "END")])


def _read_settings(session: Session) -> tuple[list[Start], list[tuple[Road, Obstacles]]]:
    meta = session.meta
    try:
        onsets_s = [*(float(start["onset_s"]) for start in meta["starts"]), inf]
        starts = [
            Start(*span_s, int(start["seed"]), int(start["first_number"]))
            for span_s, start in zip(pairwise(onsets_s), meta["starts"], strict=True)
        ]
        phases = [
            (Road(**phase["road"]), Obstacles(**phase["obstacles"]))
            for phase in meta["protocol"]["phase"]
        ]
    except (LookupError, TypeError, ValueError) as error:
        raise _damaged(session, f"{type(error).__name__}: {error}") from error
    return starts, phases


def _damaged(session: Session, cause: str) -> InputError:
    return InputError(
        f"{session.path / folder.META} does not describe the drive ({cause}). "
        "Restore it from a backup."
    )
