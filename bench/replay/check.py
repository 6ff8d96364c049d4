"""Checks that the stored controls give the stored events."""

import json
from dataclasses import dataclass, field
from itertools import zip_longest

from acquisition import folder
from acquisition.events import Event
from acquisition.session import Session
from acquisition.streams import VEHICLE
from bench.replay.stored import SAME_STEP_S, Leg

_ROAD_EVENTS = ("OBSTACLE", "PASS", "CRASH", "ALARM")
_KILL_LOSS_S = 1.0  # the most that a kill takes from the event log
_SAME_PLACE_M = 1e-6


@dataclass
class Verdict:
    steps: int = 0
    events: int = 0
    fault: str = ""  # the first difference, or why the check could not be finished
    notes: list[str] = field(default_factory=list)


def check(session: Session, legs: list[Leg]) -> Verdict:
    verdict = Verdict()
    if not legs or legs[0].start.seed != session.meta.get("seed"):
        verdict.fault = f"the seed in {folder.META} is not that of the first of its starts."
    for leg in legs:
        fault = _check_leg(leg, verdict)
        verdict.fault = verdict.fault or fault
    return verdict


def _check_leg(leg: Leg, verdict: Verdict) -> str:
    replayed, strayed = _drive(leg)
    last_s = float(leg.times_s[-1]) if len(leg) else leg.start.onset_s - 1
    logged = [event for event in leg.log if event.name in _ROAD_EVENTS]
    closed = any(e.name == "END" and e.value in ("complete", "stopped") for e in leg.log)
    stored = logged
    if leg.has_hole or not closed:
        stored = [event for event in logged if event.onset_s <= last_s + SAME_STEP_S]
    if not closed:
        unlogged = replayed[len(stored) :]
        if unlogged and unlogged[0].onset_s > last_s - _KILL_LOSS_S:
            replayed = replayed[: len(stored)]
    verdict.steps += len(leg)
    verdict.events += len(stored)
    for old, new in zip_longest(stored, replayed):
        if not (old and new and _same(old, new)):
            return f"{_difference(old, new)} {strayed}".strip()
    if leg.has_hole:
        return strayed or (
            f"the recording lacks the controls from {max(last_s, leg.start.onset_s):.3f} s "
            f"(step {len(leg) + 1}), so what follows cannot be checked. Until then all agrees."
        )
    if not closed and len(leg):
        verdict.notes.append(
            f"The run was cut short at {last_s:.3f} s, and is checked up to there. "
            f"Road events after its last stored step: {len(logged) - len(stored)}."
        )
    return strayed


def _drive(leg: Leg) -> tuple[list[Event], str]:
    """The events that the controls give, and a sentence if the car leaves its stored track."""
    replayed: list[Event] = []
    strayed = ""
    offsets_m, distances_m = (leg.rows[:, VEHICLE.column(name)] for name in ("offset", "distance"))
    for row, (world, events) in enumerate(leg.steps()):
        apart_m = abs(world.offset_m - offsets_m[row]) + abs(world.distance_m - distances_m[row])
        if not (strayed or apart_m < _SAME_PLACE_M):
            strayed = f"The car leaves its stored track at {leg.times_s[row]:.3f} s."
        if events:
            replayed += [Event(float(leg.times_s[row]), e.name, e.value, e.detail) for e in events]
    return replayed, strayed


def _same(stored: Event, replayed: Event) -> bool:
    return _same_moment(stored, replayed) and not _changed_keys(stored, replayed)


def _same_moment(stored: Event, replayed: Event) -> bool:
    same_time = abs(stored.onset_s - replayed.onset_s) < SAME_STEP_S
    return same_time and (stored.name, stored.value) == (replayed.name, replayed.value)


def _changed_keys(stored: Event, replayed: Event) -> list[str]:
    """The runner adds details of its own, such as `shown_s`."""
    return [key for key, value in replayed.detail.items() if stored.detail.get(key) != value]


def _difference(stored: Event | None, replayed: Event | None) -> str:
    if stored and replayed and _same_moment(stored, replayed):
        key = _changed_keys(stored, replayed)[0]
        old, new = (json.dumps(event.detail.get(key)) for event in (stored, replayed))
        return (
            f"{folder.EVENT_LOG} has {key} {old} for {_name(stored)}, but the controls give {new}."
        )
    return f"{folder.EVENT_LOG} has {_name(stored)} where the controls give {_name(replayed)}."


def _name(event: Event | None) -> str:
    return f"{event.name} {event.value} at {event.onset_s:.3f} s" if event else "no further event"
