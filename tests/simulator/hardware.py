"""A real X server, real key presses, and SDL's own virtual wheel.

As a program, this is `vigilbench` with a wheel that obeys a file: a virtual wheel exists only
inside the process that attached it.
"""

import contextlib
import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from acquisition.files import write_atomically
from tests.support import ROOT, wait_for

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds SDL through /proc")
needs_x = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)
GAMEPAD, WHEEL, JOYSTICK = 1, 2, 4  # SDL_JoystickType


class VirtualWheel:
    def __init__(self, kind=WHEEL, axes=3):
        from simulator.sdl import pygame

        pygame.joystick.init()
        mapped = Path("/proc/self/maps").read_text().split()
        self._sdl = sdl = ctypes.CDLL(next(path for path in mapped if "/libSDL2-2" in path))
        sdl.SDL_JoystickOpen.restype = ctypes.c_void_p
        self._kind, self._axes, self._handle = kind, axes, None

    def plug(self):
        if self._handle is None:
            index = self._sdl.SDL_JoystickAttachVirtual(self._kind, self._axes, 12, 0)
            self._handle = ctypes.c_void_p(self._sdl.SDL_JoystickOpen(index))
        return self

    def move(self, *readings):
        for axis, reading in enumerate(readings):
            value = ctypes.c_int16(min(round(reading * 32768), 32767))
            assert self._sdl.SDL_JoystickSetVirtualAxis(self._handle, axis, value) == 0

    def unplug(self):
        if self._handle is not None:
            wanted = self._sdl.SDL_JoystickInstanceID(self._handle)
            for index in range(self._sdl.SDL_NumJoysticks()):
                if self._sdl.SDL_JoystickGetDeviceInstanceID(index) == wanted:
                    self._sdl.SDL_JoystickDetachVirtual(index)
            self._handle = None


class Desktop:
    """An X display on which one `vigilbench` runs at a time."""

    def __init__(self, number, folder):
        self.env = {**os.environ, "DISPLAY": f":{number}", "SDL_VIDEODRIVER": "x11"}
        self._orders = folder / "wheel.json"

    def xdotool(self, *arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.run(command, env=self.env, capture_output=True, text=True).stdout.strip()

    @contextlib.contextmanager
    def running(self, *arguments, wheel=None):
        """`wheel` is the readings of a wheel that is plugged in from the start."""
        self._orders.write_text(json.dumps(wheel))
        with subprocess.Popen(
            [sys.executable, "-m", "tests.simulator.hardware", self._orders, *map(str, arguments)],
            cwd=ROOT,
            env=self.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                wait_for(lambda: process.poll() is not None or not self._orders.exists())
                assert process.poll() is None
                self.window = self.xdotool("search", "--onlyvisible", "--pid", process.pid)
                self.settle()
                yield process
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    def wheel(self, readings):
        """Move the wheel, or unplug it with None, and wait until the program has polled it."""
        write_atomically(self._orders, json.dumps(readings))
        wait_for(lambda: not self._orders.exists())

    def settle(self):
        """Wait until the program has taken the keys sent so far."""
        self.wheel("as it is")
        self.wheel("as it is")

    def press(self, key):
        self.xdotool("key", key)
        self.settle()


@contextlib.contextmanager
def desktop(folder, size="640x360"):
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-screen",
        "0",
        f"{size}x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield Desktop(int(server.stdout.readline()), folder)
        finally:
            server.terminate()


def _run_with_wheel(orders):
    from bench.cli import main
    from simulator.sdl import pygame

    wheel, get_events = VirtualWheel(), pygame.event.get

    def obey():
        readings = json.loads(orders.read_text())
        if readings is None:
            wheel.unplug()
        elif isinstance(readings, list):
            wheel.plug().move(*readings)

    def obey_then_get_events():
        if not orders.exists():
            return get_events()
        obey()
        events = get_events()
        orders.unlink()
        return events

    obey()
    pygame.event.get = obey_then_get_events
    main()


if __name__ == "__main__":
    _run_with_wheel(Path(sys.argv.pop(1)))
