"""The car: steering sets its sideways speed, after a lag; wind and camber push it off line.

Only + - * / are used, which give the same bits on every platform.
"""

from simulator.chance import Purpose, wander
from simulator.state import STEP_HZ, Controls, World

FULL_LOCK_SLOPE = 0.2  # metres sideways for each metre forward
MAX_LATERAL_MPS = 4.0
STEERING_LAG_S = 0.3
ENGINE_MPS2 = 3.0
BRAKE_MPS2 = 7.0
DRAG_MPS2 = 0.9  # at the speed cap; a third of it is rolling resistance
WIND_MPS, WIND_PERIOD_S = 0.8, 6.0  # the greatest drift at disturbance 1, and how fast it changes
CAMBER_MPS, CAMBER_PERIOD_S = 0.6, 37.0


def full_lock_mps(speed_mps: float) -> float:
    """The sideways speed that full steering settles at."""
    return min(FULL_LOCK_SLOPE * speed_mps, MAX_LATERAL_MPS)


def move(world: World, controls: Controls) -> World:
    speed_mps = _next_speed_mps(world, controls)
    wanted_mps = _clamp(controls.steering, -1.0) * full_lock_mps(speed_mps)
    lateral_mps = world.lateral_mps + (wanted_mps - world.lateral_mps) / (STEERING_LAG_S * STEP_HZ)
    return World(
        world.seed,
        world.road,
        world.course,
        world.last_step,
        world.steps + 1,
        world.offset_m + (lateral_mps + _drift_mps(world)) / STEP_HZ,
        lateral_mps,
        speed_mps,
        world.distance_m + speed_mps / STEP_HZ,
        world.crash_step,
    )


def _next_speed_mps(world: World, controls: Controls) -> float:
    cap_mps = world.road.speed_kmh / 3.6
    brake = _clamp(controls.brake, 0.0)
    # Cruise control ignores a foot that merely rests on the brake.
    if world.road.cruise and brake < 0.05:
        return min(world.speed_mps + ENGINE_MPS2 / STEP_HZ, cap_mps)
    throttle = 0.0 if world.road.cruise else _clamp(controls.throttle, 0.0)
    drag_mps2 = DRAG_MPS2 * (1.0 + 2.0 * world.speed_mps / cap_mps) / 3.0
    change_mps2 = throttle * ENGINE_MPS2 - brake * BRAKE_MPS2 - drag_mps2
    return min(max(world.speed_mps + change_mps2 / STEP_HZ, 0.0), cap_mps)


def _drift_mps(world: World) -> float:
    if not world.road.disturbance:
        return 0.0
    time_s = world.steps / STEP_HZ
    wind_mps = WIND_MPS * wander(world.seed, Purpose.WIND, time_s / WIND_PERIOD_S)
    camber_mps = CAMBER_MPS * wander(world.seed, Purpose.CAMBER, time_s / CAMBER_PERIOD_S)
    rolling = full_lock_mps(world.speed_mps) / MAX_LATERAL_MPS  # a parked car does not drift
    return world.road.disturbance * (wind_mps + camber_mps) * rolling


def _clamp(value: float, low: float) -> float:
    if low <= value <= 1.0:
        return value
    return 1.0 if value > 1.0 else low if value < low else 0.0  # NaN is no input
