"""The detectors' process in a live run: samples in from the bus, decisions out to it and to LSL."""

import contextlib
import os
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from acquisition.bus import Address, Begin, Member, Message, Topic
from acquisition.clock import now_s, set_lsl_scope
from acquisition.errors import InputError
from acquisition.events import read_events
from acquisition.folder import EVENT_LOG
from acquisition.outlets import Outlet
from acquisition.rig import Rig
from acquisition.streams import STATES, Channel, Chunk, StreamSpec, join
from analysis import registry
from analysis.device import Device
from analysis.fitted import Fitted
from analysis.live import LiveAnalysis
from analysis.method import Method

_TICK_S = 0.25
_PATIENCE_S = 3.0  # how long a decision waits for a stream that lags behind the others
_WRITTEN_S = 2.0  # by then the recorder has written a sample to the file
_TOPICS = (Topic.BEGIN, Topic.STREAMS, Topic.SAMPLES, Topic.EVENT)


def detect_live(stop: threading.Event, address: Address, rig: Rig) -> None:
    """A `Child` target. Each plug-in has a thread, in case it hangs.

    A trained model is our own code, and runs with the built-ins so as to share their features.
    """
    set_lsl_scope(rig.lsl_scope)
    if hasattr(os, "nice"):
        os.nice(5)  # the road and the recorder come first
    built_in = [name for name in registry.BUILT_IN if name not in registry.FITTED]
    listed = dict.fromkeys(rig.detectors or ())
    built_in += [name for name in listed if registry.is_model(name)]
    others = [name for name in listed if name not in built_in]
    threads = [
        threading.Thread(target=_serve, args=(stop, address, rig, [name]), daemon=True)
        for name in others
    ]
    for thread in threads:
        thread.start()
    _serve(stop, address, rig, built_in)
    for thread in threads:
        thread.join(2.0)


def live_method(name: str) -> Method:
    """Raises InputError for a name that cannot run live."""
    method = registry.create(name)
    if isinstance(method, Fitted) and name != "clock":
        raise InputError(f"{name} has to be fitted first. List the JSON file that `train` saves.")
    if isinstance(method, Device):
        raise InputError(f"{name} is a table of past decisions. Give it to `score` instead.")
    return method


def _serve(stop: threading.Event, address: Address, rig: Rig, names: list[str]) -> None:
    # Joining before the slow imports would fill the mailbox; what is missed is in the recording.
    methods, faults = [], []
    for name in names:
        try:
            methods.append(live_method(name))
        except InputError as error:
            faults.append(f"A detector will not run live. {error}")
    with contextlib.closing(Member(address, _TOPICS)) as bus:
        for fault in faults:
            bus.publish(Topic.WARNING, fault)
        station = Station(methods, rig.mains_hz, bus.publish)
        while methods and not stop.wait(_TICK_S):
            station.hear(bus.receive(), now_s())
        station.hear(bus.receive(), now_s(), closing=True)
    station.close()


def decision_spec(name: str) -> StreamSpec:
    """Irregular, so that no reader evens out its stamps. `state` counts through STATES."""
    channels = (Channel("score"), Channel("state"))
    return StreamSpec(f"live-{name}", 0.0, channels, "double64", "detector")


class Station:
    """Turns what is heard on the bus into published decisions."""

    def __init__(
        self, methods: list[Method], mains_hz: float, publish: Callable[[Topic, object], None]
    ) -> None:
        self._methods, self._mains_hz, self._publish = methods, mains_hz, publish
        self._specs: dict[str, StreamSpec] = {}
        self._outlets: dict[str, Outlet | None] = {}
        self._run: tuple[Begin, LiveAnalysis] | None = None
        self._joined_s: float | None = None
        self._ready_s: float | None = None  # when the recording holds what was missed

    def hear(self, messages: list[Message], clock_s: float, closing: bool = False) -> None:
        if messages and self._joined_s is None:
            self._joined_s = clock_s
        samples: dict[str, list[Chunk]] = {}
        for topic, payload in messages:
            if topic == Topic.STREAMS:
                self._specs |= {s.name: s for s in payload if s.role in ("signal", "vehicle")}
            elif topic == Topic.BEGIN and not self._run:
                self._begin(payload)
            elif topic == Topic.EVENT and self._run:
                self._run[1].log(payload)
            elif topic == Topic.SAMPLES and self._is_wanted(payload, clock_s):
                samples.setdefault(payload.stream, []).append(payload)
        if not self._run:
            return
        begin, analysis = self._run
        analysis.specs = self._specs
        for name, chunks in samples.items():
            analysis.add(join(self._specs[name], chunks))
        time_s = clock_s - begin.origin_s
        if self._is_ready(begin, analysis, time_s):
            # While samples come they tell the time, for this process may be behind the clock.
            heard_s = (
                min(max(analysis.newest_s.values()), time_s) if samples else time_s - _PATIENCE_S
            )
            settled_s = max(heard_s - _PATIENCE_S, min(heard_s, analysis.laggard_s()))
            for name, frame in analysis.advance(time_s if closing else settled_s).items():
                self._send(name, frame, begin.origin_s)

    def close(self) -> None:
        for outlet in filter(None, self._outlets.values()):
            outlet.close()

    def _begin(self, begin: Begin) -> None:
        heard_from_s = max(begin.start_s, (self._joined_s or 0.0) - begin.origin_s)
        self._ready_s = heard_from_s + _WRITTEN_S if heard_from_s > 0 else None
        analysis = LiveAnalysis(
            Path(begin.folder), self._methods, self._mains_hz, heard_from_s, self._warn
        )
        self._run = (begin, analysis)

    def _is_wanted(self, chunk: Chunk, clock_s: float) -> bool:
        if not self._run or not len(chunk) or chunk.stream not in self._specs:
            return False
        # A restarted recorder sends samples on the raw clock until it hears of the start again.
        late_s = clock_s - chunk.times[-1]
        return abs(late_s - self._run[0].origin_s) <= abs(late_s)

    def _is_ready(self, begin: Begin, analysis: LiveAnalysis, time_s: float) -> bool:
        if self._ready_s is not None and time_s >= self._ready_s:
            self._ready_s = None
            for event in read_events(Path(begin.folder) / EVENT_LOG):
                analysis.log(event)
        return self._ready_s is None

    def _send(self, name: str, frame: pd.DataFrame, origin_s: float) -> None:
        spec = decision_spec(name)
        if name not in self._outlets:
            self._publish(Topic.DECLARE, spec)
            self._outlets[name] = self._open(spec)
        if len(frame):
            times = frame["time"].to_numpy()
            values = np.column_stack([frame["score"], [STATES.index(s) for s in frame["state"]]])
            self._publish(Topic.RECORD, Chunk(spec.name, times, values))
            self._publish(Topic.DECISION, (name, frame["state"].iloc[-1]))
            if outlet := self._outlets[name]:
                outlet.send(Chunk(spec.name, times + origin_s, values))

    def _open(self, spec: StreamSpec) -> Outlet | None:
        try:
            return Outlet(spec, spec.name)
        except RuntimeError as error:  # LSL has run out of ports
            self._warn(f"{spec.name} does not go out on LSL ({error}). It is still recorded.")
            return None

    def _warn(self, sentence: str) -> None:
        self._publish(Topic.WARNING, sentence)
