"""What the recorder, camera, microphone and live detectors report, put into sentences."""

import time
from typing import Any

from acquisition.bus import Topic
from acquisition.rig import Rig
from acquisition.streams import StreamSpec

TOPICS = (Topic.HEALTH, Topic.STREAMS, Topic.CAMERA, Topic.MICROPHONE, Topic.DECISION)
_PATIENCE_S = 12.0  # an Arduino resets on opening, and a camera is slow to start
_RECORDER_PATIENCE_S = 60.0
_SILENCE_S = 3.0
_MEDIA_SILENCE_S = 1.5


class Sensors:
    def __init__(self, rig: Rig) -> None:
        waiting = {"state": "waiting", "detail": "it has not answered yet"}
        self.devices: dict[str, dict[str, Any]] = {d.name: dict(waiting) for d in rig.devices}
        self.specs: tuple[StreamSpec, ...] = ()
        self.health: dict[str, Any] = {}
        self.decisions: dict[str, str] = {}
        self._made_s = time.monotonic()
        self._first_heard_s: float | None = None
        self._heard_s = 0.0
        self._media_heard_s: dict[str, float] = {}

    def take(self, topic: Topic, payload: Any) -> None:
        if topic == Topic.STREAMS:
            self.specs = payload
        elif topic == Topic.DECISION:
            self.decisions[payload[0]] = payload[1]
        elif topic == Topic.HEALTH:
            self.health = payload
            self.devices.update(payload["devices"])
            self._heard_s = time.monotonic()
            self._first_heard_s = self._first_heard_s or self._heard_s
        elif topic in TOPICS:
            self.devices[payload["name"]] = payload
            self._media_heard_s[payload["name"]] = time.monotonic()
        for name, heard_s in self._media_heard_s.items():
            if time.monotonic() - heard_s > _MEDIA_SILENCE_S:  # a frozen process cannot say so
                self.devices[name] = {"state": "lost", "detail": "its process does not answer."}

    @property
    def recorder_answers(self) -> bool:
        return time.monotonic() - self._heard_s < _SILENCE_S and bool(self.health)

    @property
    def settled(self) -> bool:
        """Every device has been seen for long enough to judge, or has had its chance."""
        if self._first_heard_s is None:
            return time.monotonic() - self._made_s > _RECORDER_PATIENCE_S
        if time.monotonic() - self._first_heard_s > _PATIENCE_S:
            return True
        known = all(d["state"] == "ok" or d.get("absent") for d in self.devices.values())
        return self.recorder_answers and known and self.health["judged"]

    @property
    def blockers(self) -> list[str]:
        if not self.recorder_answers:
            return [f"The recorder {'does not answer' if self.health else 'has not answered yet'}."]
        return [
            f"{name}: {device['detail']}"
            for name, device in list(self.devices.items())  # the terminal's thread asks too
            if device["state"] != "ok"
        ]

    @property
    def faults(self) -> list[str]:
        return [
            f"{name}: {fault}"
            for name, device in self.devices.items()
            for fault in device.get("faults", ())
        ]
