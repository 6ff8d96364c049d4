"""The recorder's main loop."""

import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from acquisition import disk
from acquisition.bus import Address, Begin, Host, Message, Topic
from acquisition.clock import now_s, set_lsl_scope
from acquisition.events import Event
from acquisition.recorder.feed import Feed, make_driver
from acquisition.recorder.outputs import Broadcast, TriggerBox
from acquisition.recorder.storage import Storage
from acquisition.recorder.tracks import Tracks
from acquisition.recorder.watch import Gap, Watch
from acquisition.rig import TRIGGER_NAME, Rig
from acquisition.shield import Shield
from acquisition.streams import EVENTS, VEHICLE, Chunk, StreamSpec

PRE_ROLL_S = 10.0
_TICK_S = 0.02
_HEALTH_EVERY_S = 0.25
_QUIET_S, _LONGEST_DRAIN_S = 0.25, 1.5
_MOST_EARLY_MESSAGES = 100_000


class _Bus(Host):
    """Lets the recorder change clocks at the very place where members see BEGIN."""

    def __init__(self, address: Address, trigger: TriggerBox | None) -> None:
        self.gate = threading.RLock()
        self.begin: Begin | None = None
        self._trigger = trigger
        super().__init__(address, (Topic.EVENT, Topic.DECLARE, Topic.RECORD))

    def publish(self, topic: Topic, payload: Any) -> None:
        if topic == Topic.EVENT and self._trigger and isinstance(payload, Event):
            self._trigger.send(payload.name)  # here, so that it does not wait for the main loop
        if topic != Topic.BEGIN:
            super().publish(topic, payload)
        elif isinstance(payload, Begin):
            with self.gate:
                self.begin = self.begin or payload
                super().publish(topic, payload)


class Recorder:
    def __init__(self, address: Address, rig: Rig) -> None:
        self._rig = rig
        self._trigger = TriggerBox(rig.trigger) if rig.trigger else None
        self._bus = _Bus(address, self._trigger)
        self._surviving = Shield("The recorder", self._warn)
        self._tracks = Tracks()
        self._begin: Begin | None = None
        self._storage: Storage | None = None
        self._pre_roll: deque[Chunk] = deque()
        self._early: deque[Message] = deque(maxlen=_MOST_EARLY_MESSAGES)
        self._dropped_since_s: dict[str, float] = {}
        self._ticked_s = now_s()
        self._reported_s = 0.0
        self._free_here = disk.free_bytes(Path(sys.prefix))
        self._broadcast = Broadcast(self._warn)
        drivers = [make_driver(device, rig.lsl_scope) for device in rig.sensors]
        self._watches = [Watch(Feed(driver), now_s()) for driver in drivers]
        for spec in (*(spec for driver in drivers for spec in driver.specs), VEHICLE, EVENTS):
            self._declare(spec)

    def tick(self) -> bool:
        """Do what is due. True if any message came."""
        messages = self._bus.receive(_TICK_S)
        with self._bus.gate:
            if self._bus.begin and not self._begin:
                with self._surviving("the start"):
                    self._start(self._bus.begin)
                messages = [*self._early, *messages]
            time_s = now_s()
            # After a freeze of this process every device looks stalled, until its thread has run.
            is_punctual, self._ticked_s = time_s - self._ticked_s < 0.5, time_s
            for watch in self._watches:
                with self._surviving(f"samples of {watch.name}"):
                    self._attend(watch, time_s, is_punctual)
        for topic, payload in messages:
            with self._surviving(f"a {topic} message"):
                self._handle(topic, payload)
        if time_s - self._reported_s >= _HEALTH_EVERY_S:
            self._reported_s = time_s
            with self._surviving("a report of health"):
                self._bus.publish(Topic.HEALTH, self._health(time_s))
        return bool(messages)

    def close(self) -> None:
        deadline = time.monotonic() + _LONGEST_DRAIN_S
        heard = time.monotonic()
        while time.monotonic() < min(heard + _QUIET_S, deadline):
            heard = time.monotonic() if self.tick() else heard
        for watch in self._watches:
            watch.feed.ask_to_stop()
        deadline = time.monotonic() + 0.5
        for watch in self._watches:
            watch.feed.join(max(0.0, deadline - time.monotonic()))
        self.tick()
        for watch in self._watches:
            self._log(watch.name, watch.take_gaps(closing=True))
        for part in (self._storage, self._trigger, self._broadcast, self._bus):
            with self._surviving("the closing"):
                if part:
                    part.close()

    def _warn(self, sentence: str) -> None:
        self._bus.publish(Topic.WARNING, sentence)

    def _start(self, begin: Begin) -> None:
        self._begin = begin
        self._storage = Storage(Path(begin.folder), self._warn)
        for spec in self._tracks.specs.values():
            self._storage.declare(spec)
        earliest_s = begin.origin_s + begin.start_s - PRE_ROLL_S
        while self._pre_roll:
            chunk = self._pre_roll.popleft()
            self._pass_on(chunk[chunk.times >= earliest_s])
        for watch in self._watches:
            self._log(watch.name, [watch.outage] if watch.outage else [])

    def _attend(self, watch: Watch, time_s: float, is_punctual: bool) -> None:
        for spec in watch.feed.driver.specs:
            self._declare(spec)
        for spec, raw in watch.feed.take():
            self._declare(spec)
            chunk = self._tracks.admit(raw)
            self._pass_on(chunk)
            watch.saw(spec, chunk, time_s)
        if is_punctual and watch.update(time_s):
            self._reported_s = 0.0  # a loss is shown at once
        self._log(watch.name, watch.take_gaps())

    def _pass_on(self, raw: Chunk) -> None:
        """A device's samples, which are on the raw clock."""
        if self._begin:
            self._store(Chunk(raw.stream, raw.times - self._begin.origin_s, raw.values))
            return
        self._bus.publish(Topic.SAMPLES, raw)
        self._pre_roll.append(raw)
        while self._pre_roll and self._pre_roll[0].times[-1] < self._ticked_s - PRE_ROLL_S - 1:
            self._pre_roll.popleft()

    def _handle(self, topic: Topic, payload: Any) -> None:
        if topic == Topic.DECLARE:
            self._declare(payload)
        elif not self._begin:  # after a restart, others may be heard before the runner
            self._early.append((topic, payload))
        else:
            chunk = self._tracks.admit(payload.chunk() if topic == Topic.EVENT else payload)
            self._store(chunk)
            self._broadcast.send(chunk, self._begin.origin_s)

    def _declare(self, spec: StreamSpec) -> None:
        if self._tracks.declare(spec):
            if self._storage:
                self._storage.declare(spec)
            self._bus.publish(Topic.STREAMS, tuple(self._tracks.specs.values()))

    def _store(self, chunk: Chunk) -> None:
        if not len(chunk) or not self._storage:
            return
        name, first_s = chunk.stream, float(chunk.times[0])
        is_event = name == EVENTS.name
        if not self._storage.add(chunk, always=is_event):
            if name not in self._dropped_since_s:
                self._dropped_since_s[name] = first_s
                self._bus.publish(Topic.LOG, Event(first_s, "GAP", name, {"cause": "disk full"}))
            return
        if (since_s := self._dropped_since_s.pop(name, None)) is not None:
            detail = {"cause": "disk full", "rejoined": True}
            self._bus.publish(Topic.LOG, Event(since_s, "GAP", name, detail, first_s - since_s))
        if not is_event:
            self._bus.publish(Topic.SAMPLES, chunk)

    def _log(self, name: str, gaps: list[Gap]) -> None:
        """Only what a gap takes from this run is logged."""
        if not (begin := self._begin):
            return
        for gap in gaps:
            onset_s = max(gap.onset_s - begin.origin_s, begin.start_s)
            duration_s = gap.onset_s - begin.origin_s + gap.duration_s - onset_s
            if duration_s >= 0 or "samples" not in gap.detail:
                event = Event(onset_s, "GAP", name, gap.detail, max(0.0, duration_s))
                self._bus.publish(Topic.LOG, event)

    def _health(self, time_s: float) -> dict[str, Any]:
        devices = {watch.name: watch.health(time_s) for watch in self._watches}
        if self._trigger:
            devices[TRIGGER_NAME] = self._trigger.health()
        storage = self._storage
        free, refused = (storage.free_bytes, storage.refused) if storage else (None, False)
        specs = self._tracks.specs.values()
        room = disk.status(self._free_here if free is None else free, specs, self._rig, refused)
        if free is None and not refused:  # which disk will be used is not known yet
            room["state"] = "ok"
        return {
            "devices": devices,
            "judged": all(watch.judged(time_s) for watch in self._watches),
            "recording": bool(storage and storage.is_open),
            "disk": room,
        }


def record(stop: threading.Event, address: Address, rig: Rig) -> None:
    """A `Child` target: host the bus and record until `stop`."""
    set_lsl_scope(rig.lsl_scope)
    sys.setswitchinterval(0.001)  # a serial thread must note an arrival promptly
    recorder = Recorder(address, rig)
    try:
        while not stop.is_set():
            recorder.tick()
    finally:
        recorder.close()
