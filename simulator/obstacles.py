"""When and where barriers appear, how the driver reacts to each, and how each ends."""

import math

from simulator.chance import Purpose, uniform
from simulator.state import (
    LANE_M,
    STEP_HZ,
    Controls,
    Course,
    Obstacle,
    World,
    WorldEvent,
    lane_centre_m,
    overlaps,
)

REACTION_STEERING = 0.1
REACTION_BRAKE = 0.2
# Barriers closer than this share of the sight distance share a lane, or they would form a wall.
SLALOM_SHARE = 0.7
# Slower than this, the wait for the next barrier stands still, or they would pile up.
CRAWL_MPS = 0.25


def schedule(course: Course, seed: int, after_step: float) -> Course:
    """Draw the time of the next barrier."""
    settings = course.settings
    if settings.mean_interval_s is None:
        return course._replace(due_step=math.inf)
    spread_s = max(settings.mean_interval_s - settings.min_gap_s, 0.0)
    gap_s = settings.min_gap_s - spread_s * math.log(uniform(seed, Purpose.GAP, course.draws))
    # Whole 1/1024 steps, so that the last bit of `log`, which varies by platform, does not count.
    gap_steps = math.ceil(gap_s * STEP_HZ * 1024) / 1024
    return course._replace(draws=course.draws + 1, due_step=after_step + max(gap_steps, 1 / 1024))


def appear(world: World, controls: Controls, events: list[WorldEvent]) -> Course:
    """Put the barriers that are due on the road."""
    course = world.course
    if world.speed_mps < CRAWL_MPS:
        return course._replace(due_step=course.due_step + 1)
    while course.due_step <= world.steps:
        if _reachable(world):
            obstacle = _place(world, course, controls)
            course = course._replace(
                ahead=(*course.ahead, obstacle), next_number=obstacle.number + 1
            )
            detail = {**_describe(obstacle), "ahead_m": round(world.road.sight_m, 2)}
            events.append(WorldEvent("OBSTACLE", str(obstacle.number), detail))
        course = schedule(course, world.seed, course.due_step)
    return course


def _reachable(world: World) -> bool:
    if world.last_step is None:
        return True
    return (world.last_step - world.steps - 1) * world.speed_mps / STEP_HZ >= world.road.sight_m


def _place(world: World, course: Course, controls: Controls) -> Obstacle:
    distance_m = world.distance_m + world.road.sight_m
    close_m = SLALOM_SHARE * world.road.sight_m
    close = [other for other in course.ahead if abs(distance_m - other.distance_m) < close_m]
    if close:
        offset_m = close[-1].offset_m
    elif course.settings.lane == "random":
        offset_m = lane_centre_m(uniform(world.seed, Purpose.LANE, course.draws) - 0.5)
    else:
        offset_m = lane_centre_m(world.offset_m)
    in_path = overlaps(world.offset_m, offset_m)
    return Obstacle(course.next_number, distance_m, offset_m, world.steps, in_path, controls)


def settle(world: World, controls: Controls, events: list[WorldEvent]) -> Course:
    """Time reactions, and give each barrier its outcome as the car's nose draws level with it.

    PASS and CRASH thus fall at the same point of an approach, so their epochs are comparable.
    """
    ahead, passed = [], world.course.passed
    for obstacle in world.course.ahead:
        if obstacle.reaction_steps is None and _reacts(obstacle, controls):
            obstacle = obstacle._replace(reaction_steps=world.steps - obstacle.onset_step)
        reached = world.distance_m >= obstacle.distance_m
        if reached and overlaps(world.offset_m, obstacle.offset_m):
            events.append(_outcome("CRASH", obstacle, reached))
            events.append(WorldEvent("ALARM", str(obstacle.number)))
        elif reached or world.steps == world.last_step:
            events.append(_outcome("PASS", obstacle, reached))
            passed = (*passed[-7:], obstacle)
        else:
            ahead.append(obstacle)
    settings, next_number, draws, due_step, _, _ = world.course
    return Course(settings, next_number, draws, due_step, tuple(ahead), passed)


def _reacts(obstacle: Obstacle, controls: Controls) -> bool:
    """New steering towards the free lane, or new braking. Letting go of the wheel is neither."""
    if not obstacle.in_path:
        return False
    before = obstacle.onset_controls
    free_side = -obstacle.offset_m / (LANE_M / 2)
    turned = free_side * controls.steering - max(free_side * before.steering, 0.0)
    return turned >= REACTION_STEERING or controls.brake - before.brake >= REACTION_BRAKE


def _describe(obstacle: Obstacle) -> dict[str, str | bool]:
    return {"lane": "right" if obstacle.offset_m > 0 else "left", "in_path": obstacle.in_path}


def _outcome(name: str, obstacle: Obstacle, reached: bool) -> WorldEvent:
    steps = obstacle.reaction_steps
    reaction_s = None if steps is None else round(steps / STEP_HZ, 4)
    detail = {**_describe(obstacle), "reaction_s": reaction_s}
    return WorldEvent(
        name, str(obstacle.number), detail if reached else detail | {"reached": False}
    )
