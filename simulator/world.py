"""The road as a pure function: `step(world, controls) -> world, events`, 60 times a second.

The same seed and controls give the same events on any platform and in any release: stored
sessions replay by that. View, light and traffic never change an event.
"""

from typing import Any

from simulator import vehicle
from simulator.obstacles import appear, schedule, settle
from simulator.state import (
    BARRIER_M,
    CAR_WIDTH_M,
    LANE_M,
    SHOULDER_M,
    STEP_HZ,
    Controls,
    Course,
    Obstacle,
    Obstacles,
    Road,
    World,
    WorldEvent,
    lane_centre_m,
)

__all__ = [
    "STEP_HZ",
    "Controls",
    "Obstacle",
    "Obstacles",
    "Road",
    "World",
    "WorldEvent",
    "configure",
    "sketch",
    "start",
    "step",
]

OFFROAD_M = LANE_M + SHOULDER_M - CAR_WIDTH_M / 2  # the outer wheels leave the asphalt


def start(
    seed: int,
    road: Road,
    obstacles: Obstacles,
    first_number: int = 1,
    steps_left: int | None = None,
) -> World:
    """A car in the right lane: at speed under cruise control, else at rest.

    With `steps_left`, every obstacle gets its outcome within that many steps.
    """
    course = schedule(Course(obstacles, first_number), seed, 0)
    speed_mps = road.speed_kmh / 3.6 if road.cruise else 0.0
    return World(seed, road, course, steps_left, speed_mps=speed_mps)


def configure(
    world: World, road: Road, obstacles: Obstacles, steps_left: int | None = None
) -> World:
    """Begin a new phase. Obstacles on the road stay, and so does the wait if its law does."""
    course = world.course
    if obstacles != course.settings:
        course = schedule(course._replace(settings=obstacles), world.seed, world.steps)
    last_step = None if steps_left is None else world.steps + steps_left
    return world._replace(road=road, course=course, last_step=last_step)


def step(world: World, controls: Controls) -> tuple[World, tuple[WorldEvent, ...]]:
    world = vehicle.move(world, controls)
    events: list[WorldEvent] = []
    if world.course.ahead:
        world = world._replace(course=settle(world, controls, events))
    if abs(world.offset_m) > OFFROAD_M:
        side = "right" if world.offset_m > 0 else "left"
        events += WorldEvent("CRASH", "offroad", {"side": side}), WorldEvent("ALARM", "offroad")
        world = world._replace(offset_m=lane_centre_m(world.offset_m), lateral_mps=0.0)
    if world.course.due_step <= world.steps:
        world = world._replace(course=appear(world, controls, events))
    if events and any(event.name == "CRASH" for event in events):
        world = world._replace(crash_step=world.steps)
    return world, tuple(events)


def sketch(world: World) -> dict[str, Any]:
    """Enough, as JSON, to draw a small road elsewhere."""
    return {
        "half_width_m": LANE_M,
        "lanes": 2,
        "sight_m": round(world.road.sight_m, 1),
        "offset_m": round(world.offset_m, 3),
        "speed_kmh": round(world.speed_mps * 3.6, 1),
        "obstacles": [
            {
                "ahead_m": round(obstacle.distance_m - world.distance_m, 2),
                "offset_m": obstacle.offset_m,
                "width_m": BARRIER_M,
            }
            for obstacle in world.obstacles
        ],
    }
