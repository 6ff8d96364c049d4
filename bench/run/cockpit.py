"""The subject's window and loudspeaker, or nothing where a run is headless."""

from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.errors import BenchError, InputError
from bench.messages import say
from bench.run.setup import Setup
from simulator.errors import DisplayError
from simulator.overlay import Overlay
from simulator.world import World

if TYPE_CHECKING:
    from simulator.window import Input


class Cockpit:
    def __init__(self, setup: Setup) -> None:
        from simulator.sound import Speaker  # a headless run never loads pygame
        from simulator.window import Window

        options = setup.options
        self._window = Window(options.display, options.window_size, setup.rig.controls)
        for road in {phase.road for phase in setup.plan.phase}:
            self._window.prepare(road)
        self._speaker = Speaker()

    @classmethod
    def open(cls, setup: Setup) -> "Cockpit | None":
        try:
            return cls(setup)
        except DisplayError as error:
            if setup.options.window_if_possible:
                say("There is no screen, so the road is not shown.")
                return None
            if setup.options.display:
                raise InputError(f"--display: {error}") from error
            raise BenchError(f"{error} With nobody in the seat, add --headless.") from error

    @property
    def has_sound(self) -> bool:
        return self._speaker.available

    def poll(self) -> "Input":
        return self._window.poll()

    def draw(self, world: World, overlay: Overlay) -> None:
        self._window.draw(world, overlay)

    def flip(self) -> None:
        self._window.flip()

    def play(self, sounds: list[str | Path], noise_speed_mps: float) -> None:
        self._speaker.road_noise(noise_speed_mps)
        for sound in sorted(sounds, key=lambda sound: isinstance(sound, Path)):  # the alarm first
            if not isinstance(sound, Path):
                getattr(self._speaker, sound)()
            elif not self._speaker.play(sound):
                raise BenchError(f"{sound} cannot be played. Read that sum aloud.")

    def close(self) -> None:
        self._speaker.close()
        self._window.close()
