"""A real recorder process with a stand-in for the runner, and samples to feed it."""

import contextlib
import threading
import time
from collections import defaultdict

import numpy as np

from acquisition import folder
from acquisition.bus import Address, Begin, Member, Topic
from acquisition.child import Child
from acquisition.clock import now_s
from acquisition.recorder import record
from acquisition.rig import Rig
from acquisition.session import Session
from acquisition.streams import Chunk
from tests.support import wait_for

_TOPICS = (Topic.HEALTH, Topic.LOG, Topic.WARNING, Topic.SAMPLES, Topic.BEGIN)


class Recording:
    def __init__(self, path, *devices, target=record, **rig):
        self.path = path / "sub-01" / "ses-1"
        address = Address.new()
        self.child = Child("recorder", target, address, Rig(device=list(devices), **rig))
        self.bus = Member(address, _TOPICS)
        self._heard = defaultdict(list)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.finish()

    def heard(self, topic):
        for heard_topic, payload in self.bus.receive():
            if heard_topic == Topic.BEGIN:
                self._heard[Topic.SAMPLES].clear()
            self._heard[heard_topic].append(payload)
        return self._heard[topic]

    def health(self):
        return wait_for(lambda: self.heard(Topic.HEALTH))[-1]

    def device(self, name):
        return self.health()["devices"][name]

    def await_state(self, name, state):
        wait_for(lambda: self.device(name)["state"] == state)

    def await_samples(self, name, count):
        """Wait for this many more."""
        goal = self._sample_count(name) + count
        wait_for(lambda: self._sample_count(name) >= goal)

    def _sample_count(self, name):
        return sum(len(chunk) for chunk in self.heard(Topic.SAMPLES) if chunk.stream == name)

    def begin(self):
        folder.claim(self.path)
        folder.write_meta(self.path, folder.new_meta(self.path))
        self.origin_s = now_s()
        self.bus.publish(Topic.BEGIN, Begin(self.path, self.origin_s))
        wait_for(lambda: self.heard(Topic.BEGIN))

    def gaps(self, name):
        return [event for event in self.heard(Topic.LOG) if event.value == name]

    def finish(self):
        self.bus.close()
        self.child.stop()

    @property
    def session(self):
        return Session(self.path)


@contextlib.contextmanager
def playing(emulator, rate_hz, values_at=lambda times: times[:, None]):
    """Keep an emulator supplied. By default each sample's value is its true time."""
    stop = threading.Event()

    def supply():
        start_s, sent = now_s(), 0
        while not stop.is_set():
            due = int((now_s() + 0.1 - start_s) * rate_hz)
            times = start_s + np.arange(sent, due) / rate_hz
            emulator.send(Chunk("", times, values_at(times)))
            sent = due
            time.sleep(0.04)

    thread = threading.Thread(target=supply, daemon=True)
    thread.start()
    try:
        yield emulator
    finally:
        stop.set()
        thread.join()
        emulator.close()
