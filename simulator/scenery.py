"""Curves, traffic and trees: functions of the world that only the views ask for.

The car's position is relative to the road, so a curve needs no steering and throws nobody off.
Traffic stays on the other carriageway or beyond the sight distance, so it is never in the way.
"""

from collections.abc import Iterator
from math import ceil, floor
from typing import NamedTuple

from simulator.chance import Purpose, uniform, wander
from simulator.state import LANE_M, SHOULDER_M, STEP_HZ, World

MEDIAN_M = 3.0
EDGE_M = LANE_M + SHOULDER_M  # of the asphalt, from a carriageway's centre
OPPOSITE_M = -(2 * EDGE_M + MEDIAN_M)  # the centre of the other carriageway
DASH_M, DASH_PERIOD_M = 4.0, 12.0
_SWING_RAD, _CURVE_M = 0.22, 600.0  # no radius under 900 m
_ONCOMING_MPS, _ONCOMING_GAP_M = 25.0, 700.0
_TREE_GAP_M, _POST_GAP_M = 70.0, 50.0


class Thing(NamedTuple):
    kind: str  # oncoming | leading | tree | post | barrier
    ahead_m: float
    offset_m: float
    variety: float = 0.0  # 0 to 1: picks a colour or a size


def heading_rad(seed: int, distance_m: float) -> float:
    return _SWING_RAD * wander(seed, Purpose.CURVE, distance_m / _CURVE_M)


def marks_ahead_m(world: World, period_m: float, near_m: float, far_m: float) -> list[float]:
    """How far ahead the marks are that repeat along the road."""
    first, last = (ceil((world.distance_m + edge_m) / period_m) for edge_m in (near_m, far_m))
    return [index * period_m - world.distance_m for index in range(first, last)]


def barriers(world: World) -> Iterator[Thing]:
    for obstacle in (*world.course.passed, *world.obstacles):
        yield Thing("barrier", obstacle.distance_m - world.distance_m, obstacle.offset_m)


def traffic(world: World, near_m: float, far_m: float) -> Iterator[Thing]:
    if not world.road.traffic:
        return
    time_s = world.steps / STEP_HZ
    met_m = world.distance_m + _ONCOMING_MPS * time_s
    for ahead_m, luck in _scatter(world, Purpose.TRAFFIC, met_m, _ONCOMING_GAP_M, near_m, far_m):
        lane_m = LANE_M / 2 if luck < 0.25 else -LANE_M / 2
        yield Thing("oncoming", ahead_m, OPPOSITE_M + lane_m, luck * 7 % 1)
    drawing_away = 1 + wander(world.seed, Purpose.LEADER, time_s / 120)
    if (ahead_m := world.road.sight_m + 40 + 250 * drawing_away**2) < far_m:
        yield Thing("leading", ahead_m, LANE_M / 2)


def roadside(world: World, far_m: float) -> Iterator[Thing]:
    here_m = world.distance_m
    for ahead_m, luck in _scatter(world, Purpose.SCENERY, here_m, _TREE_GAP_M, 0, far_m):
        aside_m = EDGE_M + 9 + 45 * (luck * 13 % 1)
        yield Thing("tree", ahead_m, aside_m if luck < 0.5 else OPPOSITE_M - aside_m, luck * 7 % 1)
    for ahead_m in marks_ahead_m(world, _POST_GAP_M, 0, far_m / 4):
        yield Thing("post", ahead_m, EDGE_M + 0.6)
        yield Thing("post", ahead_m, -EDGE_M - 0.6)


def _scatter(
    world: World, purpose: Purpose, here_m: float, gap_m: float, near_m: float, far_m: float
) -> Iterator[tuple[float, float]]:
    """One thing in each stretch of `gap_m`: how far ahead it is, and a random number of its own."""
    for index in range(floor((here_m + near_m) / gap_m), ceil((here_m + far_m) / gap_m)):
        ahead_m = (index + 0.95 * uniform(world.seed, purpose, 2 * index)) * gap_m - here_m
        if near_m < ahead_m < far_m:
            yield ahead_m, uniform(world.seed, purpose, 2 * index + 1)
