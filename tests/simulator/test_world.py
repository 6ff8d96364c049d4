import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simulator import chance
from simulator.controls import steer_by_keys
from simulator.world import STEP_HZ, Controls, Obstacles, Road, configure, sketch, start, step

CALM = Road(disturbance=0)
NONE = Obstacles(None)


def drive(world, seconds, driver=lambda world: Controls()):
    """The last world, and (step, event) pairs."""
    log = []
    for _ in range(round(seconds * STEP_HZ)):
        world, events = step(world, driver(world))
        log += [(world.steps, event) for event in events]
    return world, log


def named(log, *names):
    return [(at, event) for at, event in log if event.name in names]


def weave(world):
    """A triangle wave with a touch of the brake, in exact arithmetic."""
    return Controls((abs(world.steps % 512 - 256) - 128) / 256, 0, float(world.steps % 900 < 30))


def test_the_mixer_is_splitmix64():
    # The reference generator's first two outputs from state 0.
    assert chance._mix(0) == 0xE220A8397B1DCDAF
    assert chance._mix(0x9E3779B97F4A7C15) == 0x6E789E6AA1B965F4


def test_stored_sessions_still_replay():
    """If this fails, so does `replay` of every session that a lab has recorded."""
    world, first = drive(start(2026, Road(), Obstacles(6, 1, "random")), 30, weave)
    world = configure(world, Road(speed_kmh=110, disturbance=1), Obstacles(5), 20 * STEP_HZ)
    world, second = drive(world, 20, weave)
    seen = [
        (at, event.name, event.value, event.detail.get("reaction_s"))
        for at, event in named(first + second, "OBSTACLE", "PASS", "CRASH")
    ]
    assert seen == [
        (346, "OBSTACLE", "1", None),
        (526, "CRASH", "1", None),
        (606, "CRASH", "offroad", None),
        (1036, "OBSTACLE", "2", None),
        (1216, "CRASH", "2", None),
        (1283, "OBSTACLE", "3", None),
        (1403, "OBSTACLE", "4", None),
        (1463, "PASS", "3", None),
        (1492, "OBSTACLE", "5", None),
        (1556, "OBSTACLE", "6", None),
        (1583, "CRASH", "4", None),
        (1673, "CRASH", "5", None),
        (1737, "CRASH", "6", 2.25),
        (1981, "OBSTACLE", "7", None),
        (2098, "CRASH", "offroad", None),
        (2179, "PASS", "7", 0.4333),
        (2196, "CRASH", "offroad", None),
        (2285, "OBSTACLE", "8", None),
        (2466, "CRASH", "8", None),
        (2491, "OBSTACLE", "9", None),
        (2672, "PASS", "9", 0.4333),
        (2672, "OBSTACLE", "10", None),
        (2859, "CRASH", "10", 0.4833),
    ]
    assert (world.offset_m.hex(), world.distance_m.hex()) == (
        "0x1.3fd279393db46p-2",
        "0x1.1d0d12a1bfdcbp+10",
    )


def test_a_step_leaves_its_world_alone_and_the_looks_change_nothing():
    world, _ = drive(start(1, Road(), Obstacles(4)), 10, weave)
    copy = pickle.loads(pickle.dumps(world))
    _, log = drive(world, 30, weave)
    assert world == copy
    night = Road(view="driver", light="night", traffic=True, noise=False)
    assert log and log == drive(configure(copy, night, Obstacles(4)), 30, weave)[1]
    assert log != drive(copy._replace(seed=2), 30, weave)[1]


@pytest.mark.parametrize(("mean_s", "min_gap_s"), [(2, 0), (3, 1)])
def test_gaps_are_the_minimum_plus_an_exponential(mean_s, min_gap_s):
    _, log = drive(start(3, CALM, Obstacles(mean_s, min_gap_s)), 1200)
    gaps_s = np.diff([at for at, _ in named(log, "OBSTACLE")]) / STEP_HZ
    assert gaps_s.min() >= min_gap_s
    assert stats.kstest(gaps_s, "expon", (min_gap_s, mean_s - min_gap_s)).pvalue > 0.05
    assert stats.kstest(gaps_s, "expon", (min_gap_s + 0.5, mean_s - min_gap_s)).pvalue < 0.001


@pytest.mark.parametrize(("lane", "view"), [("driver", "driver"), ("random", "top")])
def test_hands_off_hits_every_obstacle_in_its_lane_and_no_other(lane, view):
    road = Road(view=view, disturbance=0)
    _, log = drive(start(4, road, Obstacles(3, 0, lane), steps_left=300 * STEP_HZ), 300)
    lanes = {event.value: event.detail["lane"] for _, event in named(log, "OBSTACLE")}
    outcomes = {event.value: event.name for _, event in named(log, "PASS", "CRASH")}
    assert outcomes == {n: "CRASH" if side == "right" else "PASS" for n, side in lanes.items()}
    assert set(lanes.values()) == ({"right"} if lane == "driver" else {"left", "right"})
    assert len(named(log, "ALARM")) == len(named(log, "CRASH"))


@given(
    seed=st.integers(-(2**70), 2**70),
    speed_kmh=st.floats(5, 250),
    cruise=st.booleans(),
    held=st.lists(st.builds(Controls, st.floats(), st.floats(), st.floats(-1, 0.5)), min_size=1),
)
def test_each_obstacle_gets_one_outcome_whatever_the_driver_does(seed, speed_kmh, cruise, held):
    def driver(world):
        assert 0 <= world.speed_mps <= speed_kmh / 3.6
        assert abs(world.offset_m) <= 3.9 + 1e-9
        return held[world.steps // 40 % len(held)]

    road = Road(speed_kmh=speed_kmh, cruise=cruise)
    world, log = drive(start(seed, road, Obstacles(1, 0), 7, 30 * STEP_HZ), 30, driver)
    numbers = [int(event.value) for _, event in named(log, "OBSTACLE")]
    ended = [e.value for _, e in named(log, "PASS", "CRASH") if e.value != "offroad"]
    assert numbers == sorted(map(int, ended)) == list(range(7, 7 + len(numbers)))
    assert not world.obstacles


def test_an_obstacle_that_a_stopped_car_never_reaches_says_so():
    world = start(1, CALM, Obstacles(1, 1), steps_left=20 * STEP_HZ)
    _, log = drive(world, 20, lambda world: Controls(brake=float(world.steps >= 90)))
    outcomes = [event for _, event in named(log, "PASS", "CRASH")]
    assert 1 <= len(outcomes) <= 4  # none appears while the car stands
    assert all(e.name == "PASS" and e.detail["reached"] is False for e in outcomes)
    assert outcomes[0].detail["reaction_s"] == pytest.approx(31 / 60, abs=1e-3)


class KeyboardDriver:
    """Sees a barrier after a full second, and the car's position 0.2 s late."""

    def __init__(self):
        self.steering, self.lane_m, self.seen_m = 0.0, 1.8, [1.8] * 12

    def __call__(self, world):
        if world.obstacles and world.steps - world.obstacles[0].onset_step >= STEP_HZ:
            self.lane_m = -world.obstacles[0].offset_m
        self.seen_m.append(world.offset_m + 0.55 * world.lateral_mps)
        error_m = self.lane_m - self.seen_m.pop(0)
        direction = 0 if abs(error_m) < 0.9 else int(math.copysign(1, error_m))
        self.steering = steer_by_keys(self.steering, direction)
        return Controls(self.steering)


@pytest.mark.parametrize(
    "obstacles", [Obstacles(), Obstacles(3, 3), Obstacles(2, 0), Obstacles(2, 0, "random")]
)
def test_a_slow_but_awake_driver_avoids_everything_by_keyboard(obstacles):
    _, log = drive(start(5, Road(), obstacles), 400, KeyboardDriver())
    assert len(named(log, "PASS")) > 12
    assert not named(log, "CRASH")


@pytest.mark.parametrize(("steering", "reaction_s"), [(-0.6, 0.75), (0.15, None), (-0.05, None)])
def test_reaction_time_runs_to_the_first_real_turn_towards_the_free_lane(steering, reaction_s):
    def driver(world):  # the barrier appears in step 300, and this steers from step 345
        return Controls(steering if 344 <= world.steps < 430 else 0)

    _, log = drive(start(1, CALM, Obstacles(5, 5)), 9, driver)
    (appeared, _), (ended, outcome) = named(log, "OBSTACLE", "PASS", "CRASH")
    assert (appeared, ended) == (300, pytest.approx(480, abs=1))
    assert outcome.name == ("PASS" if reaction_s else "CRASH")
    assert outcome.detail["reaction_s"] == reaction_s


@pytest.mark.parametrize(("steering", "side"), [(1, "right"), (-1, "left")])
def test_leaving_the_road_is_a_crash_and_the_car_is_put_back(steering, side):
    world, events = start(1, CALM, NONE), ()
    while not events:
        world, events = step(world, Controls(steering))
    assert [(e.name, e.value) for e in events] == [("CRASH", "offroad"), ("ALARM", "offroad")]
    assert events[0].detail == {"side": side}
    assert world.offset_m == 1.8 * steering
    assert not drive(world, 10)[1]


def test_a_driver_who_stops_steering_drifts_off_but_not_at_once():
    firsts_s = [drive(start(seed, Road(), NONE), 240)[1][0][0] / STEP_HZ for seed in range(6)]
    assert min(firsts_s) > 5
    assert drive(start(1, CALM, NONE), 60)[0].offset_m == 1.8


def test_pedals_and_cruise_control():
    world = start(1, Road(cruise=False, disturbance=0), NONE)
    assert drive(world, 2)[0].distance_m == 0
    world, _ = drive(world, 15, lambda _: Controls(throttle=1))
    assert world.speed_mps == 70 / 3.6
    assert 10 < drive(world, 5)[0].speed_mps < 18
    world, _ = drive(configure(world, CALM, NONE), 4, lambda _: Controls(brake=1))
    assert world.speed_mps == 0
    assert drive(world, 8)[0].speed_mps == 70 / 3.6


def test_a_new_phase_keeps_the_obstacles_on_the_road():
    world, _ = drive(start(1, CALM, Obstacles(5, 5)), 6)
    assert world.hazard == 1
    assert json.loads(json.dumps(sketch(world)))["obstacles"] == [
        {"ahead_m": 38.89, "offset_m": 1.8, "width_m": 2.6}
    ]
    _, log = drive(configure(world, CALM, NONE), 30)
    assert [(e.name, e.value) for _, e in log] == [("CRASH", "1"), ("ALARM", "1")]


def test_the_world_and_the_virtual_subject_need_no_pygame():
    modules = "simulator.world, simulator.overlay, bench.virtual.subject, bench.replay.check"
    code = f"import sys, {modules}; sys.exit('pygame' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
