"""The alarm, the phone, cues and road noise. With no sound card, everything is silent."""

import os
import wave
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from simulator.sdl import pygame, quiet_stderr

RATE_HZ = 44_100
_BUFFER_SAMPLES = 512  # 12 ms, so that the alarm is close to its logged time
# One mixer channel each, so that no sound cuts the alarm off.
_ROAD, _ALARM, _PHONE, _CUE, _SPEECH = range(5)
_LOUDEST_AT_MPS = 35.0


class Speaker:
    """No call waits for its sound to end."""

    def __init__(self) -> None:
        try:
            with quiet_stderr():
                pygame.mixer.init(RATE_HZ, -16, 2, _BUFFER_SAMPLES, allowedchanges=0)
        except (pygame.error, NotImplementedError):
            self.available = False
            return
        self.available = True
        self._sounds = {name: _sound(samples) for name, samples in _synthesise().items()}
        self._road_volume = 0.0

    def alarm(self) -> None:
        self._start(_ALARM, "alarm")

    def ring(self) -> None:
        self._start(_PHONE, "ring")

    def buzz(self) -> None:
        self._start(_PHONE, "buzz")

    def chime(self) -> None:
        self._start(_CUE, "chime")

    def play(self, wav_path: str | PathLike[str]) -> float:
        """Start a recording and return its length in seconds: 0 if the file cannot be read."""
        try:
            if not self.available:
                with wave.open(os.fspath(wav_path)) as file:
                    return file.getnframes() / file.getframerate()
            sound = pygame.mixer.Sound(os.fspath(wav_path))
        except (pygame.error, wave.Error, OSError, EOFError, ZeroDivisionError):
            return 0.0
        pygame.mixer.Channel(_SPEECH).play(sound)
        return sound.get_length()

    def road_noise(self, speed_mps: float) -> None:
        """Set the rumble for a speed; 0 stops it. Cheap enough to call in every step."""
        volume = round(min(max(speed_mps / _LOUDEST_AT_MPS, 0.0), 1.0), 2)
        if not self.available or volume == self._road_volume:
            return
        channel, road = pygame.mixer.Channel(_ROAD), self._sounds["road"]
        road.set_volume(volume)
        if not volume:
            channel.fadeout(200)
        elif not self._road_volume:
            channel.play(road, loops=-1, fade_ms=200)
        self._road_volume = volume

    def close(self) -> None:
        if self.available:
            self.available = False
            pygame.mixer.quit()

    def _start(self, channel: int, name: str) -> None:
        if self.available:
            pygame.mixer.Channel(channel).play(self._sounds[name])


def _tone(duration_s: float, *pitches_hz: float, decay_s: float = np.inf) -> NDArray[np.float64]:
    times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    edges = np.minimum(np.minimum(times_s, duration_s - times_s) / 0.005, 1)  # no clicks
    waves = np.sin(2 * np.pi * np.outer(pitches_hz, times_s)).sum(axis=0)
    return waves / max(len(pitches_hz), 1) * edges * np.exp(-times_s / decay_s)


def _rumble(duration_s: float) -> NDArray[np.float64]:
    """Noise made from its spectrum, which loops without a seam."""
    pitches_hz = np.fft.rfftfreq(round(duration_s * RATE_HZ), 1 / RATE_HZ)
    sizes = (pitches_hz > 30) / (1 + (pitches_hz / 140) ** 1.3)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, len(sizes))
    noise = np.fft.irfft(sizes * np.exp(1j * phases))
    return noise / np.abs(noise).max()


def _synthesise() -> dict[str, NDArray[np.float64]]:
    trill = np.tile(np.concatenate([_tone(0.04, 1300), _tone(0.04, 1600)]), 6)
    chime = [_tone(0.25, 660, decay_s=0.3), _tone(0.9, 523, decay_s=0.25)]
    return {
        "alarm": 0.75 * np.tile(np.concatenate([_tone(0.125, 1000), _tone(0.125, 750)]), 4),
        "ring": 0.3 * np.concatenate([trill, _tone(0.2), trill]),
        "buzz": 0.4 * np.tile(np.concatenate([_tone(0.2, 170, 340, 510), _tone(0.1)]), 2),
        "chime": 0.35 * np.concatenate(chime),
        "road": 0.25 * _rumble(6.0),
    }


def _sound(samples: NDArray[np.float64]) -> "pygame.mixer.Sound":
    return pygame.mixer.Sound(buffer=np.repeat((samples * 32767).astype(np.int16), 2).tobytes())
