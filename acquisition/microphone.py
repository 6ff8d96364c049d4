"""The microphone's process: sound into `voice.wav`, and its times and level into the XDF.

In the XDF each sample would carry a stamp four times its size, and no player would open it.
"""

import contextlib
import math
import os
import queue
import threading
import wave
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from acquisition import media
from acquisition.bus import Address, Member, Topic
from acquisition.clock import now_s
from acquisition.errors import BenchError
from acquisition.rig import Device
from acquisition.streams import Channel, Chunk, StreamSpec

VOICE = "voice.wav"
RATE_HZ = 16_000  # enough for speech
_BLOCK = 1024
_LONGEST_FILE = 1_000_000_000  # samples; many programs read no WAV over 2 GB
_DRIFT = 1e-3  # the most by which a sound card's clock is slow
_SLIP_S = 0.25
_SILENT_S = 3.0


def audio_spec(name: str) -> StreamSpec:
    """One row for each block of sound: where its first sample lies, and how loud it is."""
    channels = (Channel("position", unit="s"), Channel("file"), Channel("level", unit="dBFS"))
    return StreamSpec(name, 0.0, channels, "double64", "audio")


def list_microphones() -> list[str]:
    """Their names, for `source` in the rig."""
    try:
        return _audio().get_audio_device_names(True)
    except RuntimeError:  # no sound system
        return []


def _audio() -> ModuleType:
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
    from pygame._sdl2 import audio, sdl2

    sdl2.init_subsystem(sdl2.INIT_AUDIO)
    return audio


def _chosen(source: int | str | None) -> str:
    """By name, by part of a name, or by place in the list; else the first."""
    names = list_microphones()
    if isinstance(source, str):
        matches = [name for name in names if source.casefold() in name.casefold()]
        matches = [source] if source in names else matches
    else:
        matches = names[source or 0 :][:1]
    if not names:
        raise BenchError("there is no microphone. Plug one in.")
    if len(matches) != 1:
        raise BenchError(
            f"{len(matches) or 'no'} microphones match {source!r}. "
            f"Set `source` to one of: {'; '.join(names)}."
        )
    return matches[0]


class _Input:
    """Blocks of 16-bit mono sound, each with the time of its first sample."""

    def __init__(self, source: int | str | None, rate_hz: int) -> None:
        self._source, self._rate_hz = source, rate_hz
        self._blocks: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        self._device: Any = None
        self._reopen_s = 0.0
        self._first_s = self._end_s = -math.inf
        self.trouble = "the microphone is starting."

    def take(self, timeout_s: float) -> tuple[float, bytes] | None:
        try:
            arrived_s, block = self._blocks.get(timeout=timeout_s)
        except queue.Empty:
            return None
        self._reopen_s = arrived_s + 2 * media.STALL_S
        self.trouble = "the microphone sends no sound. Check its cable."
        # A block can be late but never early, so the earliest arrivals tell the time.
        length_s = len(block) / 2 / self._rate_hz
        due_s = self._end_s + length_s * (1 + _DRIFT)
        self._end_s = arrived_s if arrived_s - due_s > _SLIP_S else min(arrived_s, due_s)
        self._first_s = max(self._end_s - length_s, self._first_s + 1 / self._rate_hz)
        return self._first_s, block

    def reopen_if_silent(self) -> None:
        if now_s() < self._reopen_s:
            return
        self.close()
        try:
            name, audio = _chosen(self._source), _audio()
            shape = (self._rate_hz, audio.AUDIO_S16, 1, _BLOCK)
            self._device = audio.AudioDevice(name, True, *shape, 0, self._on_block)
            self._device.pause(0)
        except BenchError as error:
            self.trouble = str(error)
        except RuntimeError as error:
            self.trouble = f"the microphone does not open ({error}). Replug it."
        self._reopen_s = now_s() + (2 if self._device else 1) * media.STALL_S

    def close(self) -> None:
        device, self._device = self._device, None
        if device:
            device.close()

    def _on_block(self, _: Any, block: memoryview) -> None:
        self._blocks.put((now_s(), bytes(block)))


class _VoiceTrack(media.Track):
    """`wave` corrects the header after every block, so a killed file plays as it is."""

    file_name = VOICE

    def __init__(self, bus: Member, name: str, rate_hz: int) -> None:
        super().__init__(bus, audio_spec(name))
        self._rate_hz = rate_hz

    def _open(self, path: Path, item: bytes) -> None:
        self._file = path.open("xb")
        self._wave = wave.Wave_write(self._file)
        self._wave.setparams((1, 2, self._rate_hz, 0, "NONE", ""))

    def _write(self, item: bytes, time_s: float, part: int) -> Chunk:
        position_s = self._wave.tell() / self._rate_hz
        self._wave.writeframes(item)
        self._file.flush()
        if self._wave.tell() >= _LONGEST_FILE:
            self._end_file()
        row = [position_s, part, _level_db(item)]
        return Chunk(self.spec.name, np.array([time_s]), np.array([row]))

    def _close(self) -> None:
        with self._file:
            self._wave.close()


def _level_db(block: bytes) -> float:
    return 20 * math.log10(max(float(np.frombuffer(block, "<i2").std()), 0.1) / 32768)


def listen(stop: threading.Event, address: Address, device: Device) -> None:
    """A `Child` target."""
    rate_hz = round(device.rate or RATE_HZ)
    with (
        contextlib.closing(Member(address, media.TOPICS)) as bus,
        contextlib.closing(_VoiceTrack(bus, device.name, rate_hz)) as track,
        contextlib.closing(_Input(device.source, rate_hz)) as sound,
    ):
        report_s, heard_s, level_db = 0.0, now_s(), None
        while not stop.is_set():
            for message in bus.receive():
                track.hear(*message)
            if block := sound.take(0.1):
                track.add(*block)
                level_db = _level_db(block[1])
                heard_s = block[0] if any(block[1]) else heard_s
            else:
                sound.reopen_if_silent()
                track.miss(sound.trouble)
            if now_s() >= report_s:
                report_s = now_s() + 0.2
                status = {**track.status(sound.trouble), "level_db": level_db, "faults": []}
                if status["state"] == "ok" and now_s() - heard_s > _SILENT_S:
                    status["faults"] = ["it hears nothing at all. Unmute it, or allow access."]
                bus.publish(Topic.MICROPHONE, status)
