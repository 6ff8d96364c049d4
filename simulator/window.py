"""The subject's screen, and everything that the subject presses or turns."""

import os
import sys
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from simulator.calibration import Calibration
from simulator.controls import Controllers, Keyboard, Wheel
from simulator.errors import DisplayError
from simulator.overlay import Overlay
from simulator.sdl import pygame, quiet_stderr
from simulator.state import Controls, Road, World
from simulator.views import Painter

GIVE_UP_WHEEL_KEY = "f2"
_KEY_NAMES = {
    pygame.K_RETURN: "enter",
    pygame.K_KP_ENTER: "enter",
    pygame.K_ESCAPE: "escape",
    pygame.K_BACKSPACE: "backspace",
    pygame.K_HOME: "home",
    pygame.K_END: "end",
    pygame.K_PAGEUP: "pageup",
    pygame.K_PAGEDOWN: "pagedown",
    **{getattr(pygame, f"K_F{number}"): f"f{number}" for number in range(1, 13)},
}
_ARROW_NAMES = {
    pygame.K_LEFT: "left",
    pygame.K_RIGHT: "right",
    pygame.K_UP: "up",
    pygame.K_DOWN: "down",
}
_NO_SCREEN = ("offscreen", "dummy", "evdev")


@dataclass(frozen=True)
class Input:
    """One step's input. It has text or a key but never both, so that their order is kept."""

    controls: Controls = field(default_factory=Controls)
    keys: tuple[str, ...] = ()
    text: str = ""
    quit: bool = False  # the window was asked to close
    wheel_lost: bool = False
    focus_lost: bool = False  # the keyboard steers, and its keys now go to another window
    arrows: tuple[str, ...] = ()  # those just pressed: left, right, up, down


class Window:
    """Full screen on `display`, counted from 0, unless a `size` is given."""

    def __init__(
        self,
        display: int = 0,
        size: tuple[int, int] | None = None,
        calibration: dict[str, Any] | None = None,
    ) -> None:
        known = Calibration.model_validate(calibration) if calibration else None
        try:
            _open(display, size)
            self.controllers = Controllers()
        except (pygame.error, DisplayError) as error:
            pygame.display.quit()
            if isinstance(error, DisplayError):
                raise
            raise DisplayError(f"no window can be opened ({error}). {_remedy()}") from error
        self._painter = Painter()
        self._keyboard = Keyboard()
        self._wheel = Wheel(self.controllers, known)
        self._held: set[int] = set()
        self._typed: deque[tuple[str, str]] = deque()  # a key's name, or else text
        self._unfocused = self._keys_stand_in = False

    @property
    def surface(self) -> pygame.Surface:
        surface = pygame.display.get_surface()
        if surface is None:
            raise DisplayError("the window is closed. Open a new one.")
        return surface

    @property
    def visible(self) -> bool:
        """False where SDL_VIDEODRIVER has asked for a driver that shows nothing."""
        return pygame.display.get_driver().lower() not in _NO_SCREEN

    def poll(self) -> Input:
        """Call once in each step: the keyboard's steering ramps by the call."""
        events = pygame.event.get()
        for event in events:
            self._take(event)
        pressed = [event.key for event in events if event.type == pygame.KEYDOWN]
        by_keys = self._keyboard.controls({*self._held, *pressed})  # a tap may end within a step
        by_wheel = self._wheel.controls()
        keys, text = self._next_typed()
        lost = self._wheel.lost
        self._keys_stand_in = lost and (self._keys_stand_in or GIVE_UP_WHEEL_KEY in keys)
        return Input(
            _combine(by_keys, by_wheel) if by_wheel else by_keys,
            keys,
            text,
            quit=any(event.type == pygame.QUIT for event in events),
            wheel_lost=lost and not self._keys_stand_in,
            focus_lost=self._unfocused and by_wheel is None,
            arrows=tuple(_ARROW_NAMES[key] for key in pressed if key in _ARROW_NAMES),
        )

    def _take(self, event: pygame.Event) -> None:
        if event.type == pygame.KEYDOWN:
            self._held.add(event.key)
            if event.key in _KEY_NAMES:
                self._typed.append((_KEY_NAMES[event.key], ""))
        elif event.type == pygame.KEYUP:  # SDL sends one for each held key when focus goes
            self._held.discard(event.key)
        elif event.type == pygame.TEXTINPUT:
            self._typed.append(("", event.text))
        elif event.type in (pygame.JOYDEVICEADDED, pygame.JOYDEVICEREMOVED):
            self.controllers.rescan()
        elif event.type in (pygame.WINDOWFOCUSLOST, pygame.WINDOWFOCUSGAINED):
            self._unfocused = event.type == pygame.WINDOWFOCUSLOST

    def _next_typed(self) -> tuple[tuple[str, ...], str]:
        if self._typed and self._typed[0][0]:
            return (self._typed.popleft()[0],), ""
        text = ""
        while self._typed and not self._typed[0][0]:
            text += self._typed.popleft()[1]
        return (), text

    def prepare(self, road: Road) -> None:
        """Build a road's view now, so that its first frame is not late."""
        self._painter.prepare(self.surface.get_size(), road.view, road.light)

    def draw(self, world: World, overlay: Overlay | None = None) -> None:
        self._painter.draw(self.surface, world, overlay)

    def flip(self) -> None:
        pygame.display.flip()

    def close(self) -> None:
        pygame.display.quit()


def _combine(keys: Controls, wheel: Controls) -> Controls:
    return Controls(
        keys.steering or wheel.steering,
        max(keys.throttle, wheel.throttle),
        max(keys.brake, wheel.brake),
    )


def _open(display: int, size: tuple[int, int] | None) -> None:
    with quiet_stderr():
        pygame.display.init()
    driver = pygame.display.get_driver().lower()
    if driver in _NO_SCREEN and driver not in os.environ.get("SDL_VIDEODRIVER", "").lower():
        raise DisplayError(f"there is no screen to show the road on. {_remedy()}")
    if driver == "x11":  # shared memory: 0.2 ms a frame, where OpenGL without a GPU takes 19
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
    desktops = pygame.display.get_desktop_sizes()
    if not 0 <= display < len(desktops):
        known = ", ".join(f"{index} ({w}×{h})" for index, (w, h) in enumerate(desktops))
        raise DisplayError(f"there is no display {display}. Choose from: {known}.")
    pygame.display.set_caption("vigilbench")
    flags = pygame.RESIZABLE if size else pygame.FULLSCREEN
    pygame.display.set_mode(size or desktops[display], flags, display=display)
    pygame.display.set_allow_screensaver(False)
    pygame.mouse.set_visible(size is not None)
    pygame.key.start_text_input()


def _remedy() -> str:
    where = "on a desktop" if sys.platform in ("win32", "darwin") else "on a desktop or set DISPLAY"
    return f"Run this {where}."
