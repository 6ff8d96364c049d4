import contextlib
import os
import subprocess
import sys

import pytest

from simulator.controls import list_controllers
from simulator.errors import DisplayError
from simulator.guide import Guide
from simulator.sdl import pygame
from simulator.window import Input, Window
from tests.simulator.hardware import GAMEPAD, JOYSTICK, VirtualWheel, needs_linux

pytestmark = needs_linux
NAME = "Virtual Wheel"
CALIBRATION = {
    "steering": {"device": NAME, "axis": 0, "left": 0.35, "centre": 0.1, "right": -0.4},
    "throttle": {"device": NAME, "axis": 2, "released": 1, "pressed": -1},
}


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def open_window(stack, calibration=None):
    return stack.enter_context(contextlib.closing(Window(0, (160, 100), calibration)))


def plug(stack, *kind):
    wheel = VirtualWheel(*kind).plug()
    stack.callback(wheel.unplug)
    return wheel


def moved(window, wheel, *readings):
    wheel.move(*readings)
    window.poll()
    return window.poll().controls


def press(key):
    pygame.event.post(pygame.Event(pygame.KEYDOWN, key=key))


def test_a_wheel_has_no_dead_zone_and_steers_without_focus(stack):
    window, wheel = open_window(stack), plug(stack)
    assert list_controllers() == [NAME]
    pygame.event.post(pygame.Event(pygame.WINDOWFOCUSLOST))
    for reading in (0.002, -0.01, 0.5, -1):
        assert moved(window, wheel, reading).steering == pytest.approx(reading, abs=1e-4)
    assert not window.poll().focus_lost


def test_a_gamepad_has_a_dead_zone_and_its_triggers_are_pedals(stack):
    window, pad = open_window(stack), plug(stack, GAMEPAD, 6)
    moved(window, pad, 0, 0, 0, 0, -1, -1)
    assert moved(window, pad, -1).steering == -1
    assert moved(window, pad, 0.06).steering == 0
    controls = moved(window, pad, 0, 0, 0, 0, -1, 1)
    assert (controls.throttle, controls.brake) == (pytest.approx(1, abs=1e-3), 0)


def test_an_idle_joystick_neither_steers_nor_pauses(stack):
    window, stick = open_window(stack), plug(stack, JOYSTICK)
    assert moved(window, stick, 0.7).steering == 0
    stick.unplug()
    assert not window.poll().wheel_lost


def test_a_calibration_turns_readings_into_controls(stack):
    window, wheel = open_window(stack, CALIBRATION), plug(stack)
    assert moved(window, wheel, 0.1, 0, 0).throttle == 0  # it has not reported yet
    for reading, steering in ((0.225, -0.5), (0.9, -1), (-0.15, 0.5)):
        assert moved(window, wheel, reading).steering == pytest.approx(steering, abs=1e-3)
    assert moved(window, wheel, 0, 0, -1).throttle == 1
    assert moved(window, wheel, 0, 0, 0.98).throttle == 0


@pytest.mark.parametrize("calibration", [None, CALIBRATION])
def test_an_unplugged_wheel_is_lost_until_it_is_back(stack, calibration):
    window = open_window(stack, calibration)
    assert window.poll().wheel_lost == bool(calibration)
    wheel = plug(stack)
    steering = moved(window, wheel, 0.3).steering
    assert steering and not window.poll().wheel_lost
    wheel.unplug()
    assert window.poll().wheel_lost and window.poll().wheel_lost
    assert moved(window, wheel.plug(), 0.3).steering == steering
    assert not window.poll().wheel_lost


def test_f2_hands_a_broken_wheel_over_to_the_keyboard(stack):
    window = open_window(stack, CALIBRATION)
    press(pygame.K_LEFT)
    assert window.poll().wheel_lost
    press(pygame.K_F2)
    given = window.poll()
    assert not given.wheel_lost and given.controls.steering < 0


def test_text_and_keys_keep_their_order_within_a_step(stack):
    window = open_window(stack)
    pygame.event.post(pygame.Event(pygame.TEXTINPUT, text="я"))
    press(pygame.K_BACKSPACE)
    pygame.event.post(pygame.Event(pygame.TEXTINPUT, text="ω"))
    polls = [window.poll() for _ in range(3)]
    assert [(each.text, each.keys) for each in polls] == [
        ("я", ()),
        ("", ("backspace",)),
        ("ω", ()),
    ]


def guided(stack, positions):
    window, wheel = open_window(stack), plug(stack)
    window.poll()
    guide = Guide(window.controllers)
    for readings in positions:
        moved(window, wheel, *readings)
        guide.handle(Input(keys=("enter",)))
    return guide


def test_the_guide_finds_pedals_that_share_an_axis(stack):
    rest = (0, 0, 0)
    found = guided(stack, [rest, (0, 0, -1), (0, 0, 1), (0, -1, 0), (0, 1, 0), rest, rest]).accepted
    assert (found.steering.axis, found.throttle.axis, found.brake.axis) == (2, 1, 1)
    assert (found.throttle.value(-1), found.brake.value(-1)) == (1, 0)


def test_the_guide_is_not_fooled_by_pedals_that_report_late(stack):
    turns = [(0, 0, 0), (-0.2, 0, 0), (0.2, 0, 0)]
    found = guided(stack, [*turns, (0, -0.5, 0), (0, 1, -1), (0, 1, 1), (0, 1, 1)]).accepted
    assert (found.throttle.axis, found.throttle.released, found.throttle.pressed) == (1, 1, -0.5)
    assert (found.brake.axis, found.brake.released, found.brake.pressed) == (2, 1, -1)


def test_the_guide_starts_again_if_nothing_turns(stack):
    page = guided(stack, [(0, 0, 0)] * 3).overlay()
    assert page.title == "Step 1 of 6" and "Nothing moved" in page.body


def test_a_display_that_is_not_there_is_named():
    with pytest.raises(DisplayError, match=r"no display 3\. Choose from: 0"):
        Window(display=3)


def python(code, **env):
    unset = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER", "XDG_RUNTIME_DIR")
    env = {key: value for key, value in os.environ.items() if key not in unset} | env
    return subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)


def test_with_no_screen_there_is_an_error_and_no_invisible_drive():
    done = python("from simulator.window import Window; Window()")
    assert "DisplayError: there is no screen" in done.stderr
    assert done.stderr.startswith("Traceback") and not done.stdout  # SDL adds no noise


def test_sdl_leaves_sigterm_alone():
    code = (
        "import signal; from simulator.window import Window; from simulator.sound import Speaker;"
        "Speaker(); Window(); signal.raise_signal(signal.SIGTERM)"
    )
    assert python(code, SDL_VIDEODRIVER="dummy").returncode == -15
