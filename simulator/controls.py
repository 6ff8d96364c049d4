"""Keyboard, gamepad, and wheel with pedals, as the world's `Controls`."""

import re
from collections.abc import Collection

from simulator.calibration import GAMEPAD_DEAD_ZONE, Axis, Calibration, Pedal, Steering
from simulator.sdl import pygame
from simulator.state import STEP_HZ, Controls

KEY_LOCK = 0.75  # a held key steers this hard: enough to dodge, and hard to overshoot with
KEY_RISE_S, KEY_FALL_S = 0.25, 0.1
_WHEEL_NAME = re.compile(r"wheel|racing|driving|fanatec|\bg(2[579]|92[03])\b", re.IGNORECASE)
_MOVED = 0.15


def steer_by_keys(steering: float, direction: int) -> float:
    """One step of the ramp that lets a tap make a small correction."""
    if steering * direction < 0:
        steering = 0.0
    rate = KEY_LOCK / STEP_HZ / (KEY_RISE_S if direction else KEY_FALL_S)
    return min(max(direction * KEY_LOCK, steering - rate), steering + rate)


class Keyboard:
    def __init__(self) -> None:
        self._steering = 0.0

    def controls(self, held: Collection[int]) -> Controls:
        direction = (pygame.K_RIGHT in held) - (pygame.K_LEFT in held)
        self._steering = steer_by_keys(self._steering, direction)
        return Controls(self._steering, float(pygame.K_UP in held), float(pygame.K_DOWN in held))


class Controllers:
    """The wheels, pedals and gamepads that are plugged in, by name."""

    def __init__(self) -> None:
        pygame.joystick.init()
        self.devices: dict[str, pygame.joystick.JoystickType] = {}
        self._indexes: dict[str, int] = {}
        self.rescan()

    def rescan(self) -> None:
        """Call this at each JOYDEVICEADDED and JOYDEVICEREMOVED."""
        devices, self._indexes = {}, {}
        for index in range(pygame.joystick.get_count()):
            try:
                device = pygame.joystick.Joystick(index)
            except pygame.error:  # gone again, or not ours to open
                continue
            name = first = (device.get_name() or "controller").strip()
            copies = 1
            while name in devices:
                name = f"{first} #{(copies := copies + 1)}"
            devices[name], self._indexes[name] = device, index
        self.devices = devices

    def read(self, axis: Axis) -> float | None:
        """None if it is unplugged. SDL itself would say 0, like a wheel that nobody turns."""
        device = self.devices.get(axis.device)
        if device is None or axis.axis >= device.get_numaxes():
            return None
        try:
            return device.get_axis(axis.axis)
        except pygame.error:
            return None

    def readings(self) -> dict[Axis, float]:
        axes = (
            Axis(device=name, axis=number)
            for name, device in self.devices.items()
            for number in range(device.get_numaxes())
        )
        return {axis: value for axis in axes if (value := self.read(axis)) is not None}

    def gamepad_mapping(self, name: str) -> dict[str, str] | None:
        """SDL's names for a gamepad's axes. None for a wheel or anything else."""
        from pygame._sdl2 import controller

        if _WHEEL_NAME.search(name):
            return None
        controller.init()
        try:
            return controller.Controller(self._indexes[name]).get_mapping()
        except (RuntimeError, KeyError):  # pygame's errors are RuntimeErrors
            return None

    def guess(self, name: str) -> Calibration:
        """Without a calibration: the first axis steers, and a gamepad's triggers are the pedals."""
        mapping = self.gamepad_mapping(name)

        def trigger(key: str) -> Pedal | None:
            match = re.fullmatch(r"a(\d+)", (mapping or {}).get(key, ""))
            return Pedal(device=name, axis=int(match[1])) if match else None

        dead_zone = 0.0 if mapping is None else GAMEPAD_DEAD_ZONE
        return Calibration(
            steering=Steering(device=name, axis=0, dead_zone=dead_zone),
            throttle=trigger("righttrigger"),
            brake=trigger("lefttrigger"),
        )


class Wheel:
    """The controller that drives. Without a calibration: any wheel, or the first one to be moved.

    Some mice and keyboards pose as joysticks, and must not take the wheel by being plugged in.
    """

    def __init__(self, controllers: Controllers, calibration: Calibration | None) -> None:
        self._controllers = controllers
        self._calibration = calibration
        self._first_readings: dict[str, float] = {}
        self._heard: set[Axis] = set()

    @property
    def lost(self) -> bool:
        axes = self._calibration.axes if self._calibration else []
        return any(self._controllers.read(axis) is None for axis in axes)

    def controls(self) -> Controls | None:
        """None while there is no controller to drive with."""
        self._calibration = calibration = self._calibration or self._adopt()
        if calibration is None or self.lost:
            self._heard.clear()
            return None
        steering = calibration.steering.value(self._controllers.read(calibration.steering) or 0.0)
        return Controls(steering, self._pedal(calibration.throttle), self._pedal(calibration.brake))

    def _pedal(self, pedal: Pedal | None) -> float:
        if pedal is None:
            return 0.0
        # Many pedals read exactly 0, which is half pressed, until they first move.
        if reading := self._controllers.read(pedal) or 0.0:
            self._heard.add(pedal)
        return pedal.value(reading) if pedal in self._heard else 0.0

    def _adopt(self) -> Calibration | None:
        for name in self._controllers.devices:
            reading = self._controllers.read(Axis(device=name, axis=0))
            if reading is None or "pedal" in name.lower():
                continue
            moved = abs(reading - self._first_readings.setdefault(name, reading)) > _MOVED
            if moved or _WHEEL_NAME.search(name):
                return self._controllers.guess(name)
        return None


def list_controllers() -> list[str]:
    """The names of the wheels, pedals and gamepads that are plugged in. It needs no screen."""
    try:
        return list(Controllers().devices)
    except pygame.error:
        return []
