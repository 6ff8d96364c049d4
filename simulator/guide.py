"""Guided calibration: asks for each position of the wheel and pedals, and finds their axes."""

from simulator.calibration import GAMEPAD_DEAD_ZONE, Axis, Calibration, Pedal, Steering
from simulator.controls import Controllers, Wheel
from simulator.overlay import Overlay
from simulator.sdl import pygame
from simulator.window import Input, Window
from simulator.world import STEP_HZ, Obstacles, Road, start

Readings = dict[Axis, float]
_MIN_TURN, _MIN_PRESS = 0.05, 0.2  # of an axis, which runs from -1 to 1
_REST = "Centre the wheel or stick, and take your feet off the pedals."
_PROMPTS = (
    _REST,
    "Turn left as far as full steering should be, and hold it. A quarter turn suits a wheel.",
    "Turn as far to the right, and hold it.",
    "Press the accelerator fully, and hold it. If there is none, just go on.",
    "Press only the brake, fully, and hold it. If there is none, just go on.",
    _REST,  # again, because many pedals report nothing until they have moved
)


def guide(window: Window) -> Calibration | None:
    """None if the user leaves before the end."""
    steps, clock = Guide(window.controllers), pygame.time.Clock()
    parked = start(0, Road(), Obstacles(None))
    while not steps.accepted:
        given = window.poll()
        if given.quit or "escape" in given.keys:
            return None
        steps.handle(given)
        window.draw(parked, steps.overlay())
        window.flip()
        clock.tick(STEP_HZ)
    return steps.accepted


class Guide:
    """Takes the window's input a step at a time. `accepted` holds the result at the end."""

    def __init__(self, controllers: Controllers) -> None:
        self._controllers = controllers
        self._taken: list[Readings] = []
        self._devices = set(controllers.devices)
        self._trouble = ""
        self._trial: tuple[Calibration, Wheel] | None = None
        self.accepted: Calibration | None = None

    def handle(self, given: Input) -> None:
        if self._devices != (devices := set(self._controllers.devices)):
            self._devices = devices
            self._restart("A controller was plugged in or out." if self._taken else "")
        elif "backspace" in given.keys:
            self._restart("")
        elif "enter" in given.keys and self._trial:
            self.accepted = self._trial[0]
        elif "enter" in given.keys and devices:
            self._take()

    def _restart(self, trouble: str) -> None:
        self._taken, self._trial, self._trouble = [], None, trouble

    def _take(self) -> None:
        self._taken.append(self._controllers.readings())
        self._trouble = ""
        if len(self._taken) == 3 and not _steering_axis(*self._taken):
            self._restart("Nothing moved to the left and then to the right.")
        elif len(self._taken) == len(_PROMPTS):
            if calibration := self._deduce():
                self._trial = calibration, Wheel(self._controllers, calibration)
            else:
                self._restart("The wheel was not centred at the end.")

    def _deduce(self) -> Calibration | None:
        _, left, right, throttle, brake, rest = self._taken
        axis = _steering_axis(rest, left, right)
        if axis is None:
            return None
        is_gamepad = self._controllers.gamepad_mapping(axis.device) is not None
        steering = Steering(
            **axis.model_dump(),
            left=round(left[axis], 4),
            centre=round(rest[axis], 4),
            right=round(right[axis], 4),
            dead_zone=GAMEPAD_DEAD_ZONE if is_gamepad else 0.0,
        )
        # A pedal that had not yet reported reads 0 until its turn, which is not a press.
        first = _pedal(rest, {a: v for a, v in throttle.items() if a != axis and v})
        second = _pedal(rest, {a: v for a, v in brake.items() if a != axis and v})
        if first and second and _is_same_press(first, second):
            second = None
        return Calibration(steering=steering, throttle=first, brake=second)

    def overlay(self) -> Overlay:
        if not self._devices:
            return _page("No controller", "Plug in the wheel or gamepad.", "Esc leaves.")
        if self._trial:
            calibration, wheel = self._trial
            controls = wheel.controls()
            values = (
                f"{name}: {getattr(controls, name, 0):+.2f}"
                if getattr(calibration, name)
                else f"{name}: by the arrow keys"
                for name in ("steering", "throttle", "brake")
            )
            return _page("Try it", "\n".join(values), "Enter saves. Backspace starts again.")
        title = f"Step {len(self._taken) + 1} of {len(_PROMPTS)}"
        prompt = f"{self._trouble} {_PROMPTS[len(self._taken)]}".strip()
        return _page(title, prompt, "Then press Enter. Esc leaves.")


def _page(title: str, body: str, keys: str) -> Overlay:
    return Overlay(title, f"{body}\n\n{keys}", hide_road=True)


def _steering_axis(rest: Readings, left: Readings, right: Readings) -> Axis | None:
    """The axis that went furthest both ways."""
    travels = {
        axis: min(abs(left[axis] - centre), abs(right[axis] - centre))
        for axis, centre in rest.items()
        if (left.get(axis, centre) - centre) * (right.get(axis, centre) - centre) < 0
    }
    return _furthest(travels, _MIN_TURN)


def _pedal(rest: Readings, pressed: Readings) -> Pedal | None:
    travels = {axis: abs(value - rest.get(axis, value)) for axis, value in pressed.items()}
    axis = _furthest(travels, _MIN_PRESS)
    if axis is None:
        return None
    return Pedal(
        **axis.model_dump(), released=round(rest[axis], 4), pressed=round(pressed[axis], 4)
    )


def _furthest(travels: Readings, least: float) -> Axis | None:
    axis = max(travels, key=travels.__getitem__, default=None)
    return axis if axis and travels[axis] >= least else None


def _is_same_press(first: Pedal, second: Pedal) -> bool:
    """Two pedals may share an axis, but then they move it in opposite directions."""
    same_axis = (first.device, first.axis) == (second.device, second.axis)
    return same_axis and first.value(second.pressed) > 0
