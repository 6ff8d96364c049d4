"""What the console has heard on the bus. Hearing only stores: the work waits for a page to ask."""

import contextlib
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from acquisition.bus import Address, Begin, Member, Topic
from acquisition.clock import now_s
from acquisition.errors import InputError
from acquisition.events import Event, read_events
from acquisition.folder import EVENT_LOG
from acquisition.streams import STATES, Chunk, StreamSpec

KEEP_S = 45.0  # a newly opened page gets this much of each signal
_KEEP_CHUNKS = 10_000
_KEEP_EVENTS = 200
_SLOWEST_S = 120.0  # between two decisions of a detector
_LATE_S = 15.0
_UNLISTED = ("OBSTACLE", "PASS", "ALARM")  # too many to read; the counts show them
_NEWEST = (Topic.STATE, Topic.HEALTH, Topic.CAMERA, Topic.MICROPHONE, Topic.FRAME)
_TOPICS = (*_NEWEST, Topic.BEGIN, Topic.STREAMS, Topic.SAMPLES, Topic.EVENT)


@dataclass(frozen=True)
class Heard:
    payload: Any
    at_s: float  # time.monotonic

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.at_s


class Live:
    """One thread writes and pages read, so what they share is replaced whole or locked."""

    def __init__(self, address: Address) -> None:
        self._bus = Member(address, _TOPICS)
        self._lock = threading.Lock()
        self._chunks: dict[str, deque[Heard]] = {}
        self._started_s = time.monotonic()
        self.newest: dict[Topic, Heard] = {}
        self.begin: Begin | None = None
        self.specs: dict[str, StreamSpec] = {}
        self.events: tuple[Event, ...] = ()

    def listen(self, stop: threading.Event) -> None:
        now_s()  # loads the clock's library, which must not delay the first action's stamp
        while not stop.wait(0.04):
            for topic, payload in self._bus.receive(0.5):
                self.hear(topic, payload)

    def close(self) -> None:
        self._bus.close(0.5)

    def command(self, action: str, **fields: Any) -> None:
        self._bus.publish(Topic.COMMAND, {"action": action, "clock_s": now_s(), **fields})

    def hear(self, topic: Topic, payload: Any) -> None:
        heard = Heard(payload, time.monotonic())
        if topic == Topic.SAMPLES:
            self._keep(heard)
        elif topic == Topic.STREAMS:
            self.specs = {**self.specs, **{spec.name: spec for spec in payload}}
        elif topic == Topic.EVENT:
            self._list([payload])
        elif topic == Topic.BEGIN:
            self.begin = payload
            with self._lock:  # they were on the raw clock, and come again in session time
                self._chunks.clear()
            with contextlib.suppress(InputError, OSError):  # a restarted console catches up
                self._list(read_events(payload.folder / EVENT_LOG))
        else:
            self.newest[topic] = heard

    def latest(self, topic: Topic) -> dict[str, Any]:
        heard = self.newest.get(topic)
        return heard.payload if heard else {}

    def silent_s(self, topic: Topic) -> float:
        heard = self.newest.get(topic)
        return heard.age_s if heard else time.monotonic() - self._started_s

    @property
    def state(self) -> dict[str, Any]:
        return self.latest(Topic.STATE)

    @property
    def stage(self) -> str:
        """The runner's stage; `starting` before its first word, `saving` while it closes files."""
        state = self.state
        stage = state.get("stage", "starting")
        return "saving" if stage == "running" and state.get("ended") else stage

    def chunks_after(self, stream: str, seen: Heard | None) -> list[Heard]:
        """The stream's chunks since `seen`; all that are kept, if that one is gone."""
        newer = []
        with self._lock:
            for heard in reversed(self._chunks.get(stream, ())):
                if heard is seen:
                    break
                newer.append(heard)
        return newer[::-1]

    def decisions(self) -> list[dict[str, Any]]:
        """Each live detector's newest decision."""
        with self._lock:
            detectors = (spec for spec in self.specs.values() if spec.role == "detector")
            return [_decision(spec, list(self._chunks.get(spec.name, ()))) for spec in detectors]

    def _keep(self, heard: Heard) -> None:
        chunk: Chunk = heard.payload
        spec = self.specs.get(chunk.stream)
        if not len(chunk) or (spec and spec.role not in ("signal", "detector")):
            return
        with self._lock:
            chunks = self._chunks.setdefault(chunk.stream, deque(maxlen=_KEEP_CHUNKS))
            chunks.append(heard)
            # The second test bounds memory in a run that is faster than the clock.
            while len(chunks) > 1 and (
                heard.at_s - chunks[0].at_s > KEEP_S
                or chunk.times[-1] - chunks[0].payload.times[-1] > KEEP_S
            ):
                chunks.popleft()

    def _list(self, events: list[Event]) -> None:
        if listed := [event for event in events if event.name not in _UNLISTED]:
            by_line = {event.line(): event for event in (*self.events, *listed)}
            self.events = tuple(sorted(by_line.values(), key=lambda e: e.onset_s))[-_KEEP_EVENTS:]


def _decision(spec: StreamSpec, chunks: list[Heard]) -> dict[str, Any]:
    name = spec.name.removeprefix("live-")
    if not chunks:
        return {"name": name, "state": None, "score": None, "late": False}
    heard = chunks[-1]
    step_s = heard.payload.times[-1] - chunks[-2].payload.times[-1] if chunks[1:] else _SLOWEST_S
    row = heard.payload.values[-1]
    index = row[spec.column("state")]
    return {
        "name": name,
        "state": STATES[int(index)] if 0 <= index < len(STATES) else "unknown",
        "score": float(row[spec.column("score")]),
        "late": bool(heard.age_s > step_s + _LATE_S),
    }
