"""Carries messages between the drive and everything around it: bus, terminal and journal."""

import time
from collections.abc import Callable
from typing import Any

from acquisition.bus import Address, Host, Member, Topic
from acquisition.events import Event
from acquisition.shield import Shield
from bench.run import sensors as sensor_reports
from bench.run.crew import RECORDER
from bench.run.desk import Desk
from bench.run.drive import Drive
from bench.run.journal import Journal
from bench.run.sensors import Sensors
from bench.run.setup import Setup
from bench.run.terminal import Terminal

_TOPICS = (*sensor_reports.TOPICS, Topic.LOG, Topic.WARNING, Topic.COMMAND)
_UNWRITTEN_S = 0.5  # about what a recorder takes with it
_FROZEN_S = 15.0  # one that thaws by itself loses less than one that is replaced
_RECORDER_DIED = "the recorder died"


class Exchange:
    def __init__(
        self, setup: Setup, drive: Drive, address: Address, terminal: Terminal, signals: list[str]
    ) -> None:
        self.setup, self.drive, self.terminal = setup, drive, terminal
        self.stop_requests = signals
        self.sensors = Sensors(setup.rig)
        self.desk = Desk(setup, drive, self.sensors)
        self.journal: Journal | None = None  # while recording
        self.surviving = Shield("The drive", self.warn)
        self.kill: Callable[[str], None] = lambda process: None
        self._address = address
        self._listened_s = self._heard_s = 0.0
        self._unheard_s: float | None = None  # None until this recorder has reported
        self._gaps_s: dict[str, float] = {}  # when each device's open gap began
        self._bus: Member | Host = Member(address, _TOPICS)

    def publish(self, topic: Topic, payload: Any) -> None:
        self._bus.publish(topic, payload)

    def close(self) -> None:
        self._bus.close()

    def host_the_bus(self) -> None:
        """The recorder has gone, and the console still has things to say."""
        self._bus = Host(self._address, (Topic.COMMAND,))

    def warn(self, text: str) -> None:
        """Safe from any thread."""
        self.desk.warnings.append(f"{time.strftime('%H:%M')} {text}")
        self.terminal.say(f"warning: {text}")
        if not self.drive.timeline.ended:
            self.log(Event(self.drive.time_s, "NOTE", "warning", {"text": text}))

    def note_death(self, process: str) -> None:
        """Safe from any thread. A dead recorder cannot log the gap that it leaves."""
        self.warn(f"The {process} process died and is being started again.")
        if process != RECORDER:
            return
        self._unheard_s = None
        if self.journal:
            onset_s = max(0.0, self._heard_s - _UNWRITTEN_S)
            for device in self.setup.rig.sensors:
                if device.name not in self._gaps_s:
                    self._gaps_s[device.name] = onset_s
                    self.log(Event(onset_s, "GAP", device.name, {"cause": _RECORDER_DIED}))

    def _close_gaps(self, devices: dict[str, Any]) -> None:
        for name in [name for name in list(self._gaps_s) if devices[name]["state"] == "ok"]:
            onset_s = self._gaps_s.pop(name)
            detail = {"cause": _RECORDER_DIED, "rejoined": True}
            self.log(Event(onset_s, "GAP", name, detail, self.drive.time_s - onset_s))

    def log(self, event: Event) -> None:
        if journal := self.journal:
            journal.log(event)
            self.publish(Topic.EVENT, event)

    def listen(self) -> None:
        typed = [(Topic.COMMAND, command) for command in self.terminal.commands()]
        for topic, payload in [*self._bus.receive(), *typed]:
            with self.surviving(f"a {topic} message"):
                self._take(topic, payload)
        self.desk.route_texts()
        self._watch_recorder()

    def _take(self, topic: Topic, payload: Any) -> None:
        if topic == Topic.COMMAND:
            self.desk.obey(payload)
        elif topic == Topic.LOG:
            self.log(payload)
        elif topic == Topic.WARNING:
            self.warn(payload)
        else:
            self.sensors.take(topic, payload)
            if topic == Topic.HEALTH:
                self._unheard_s, self._heard_s = 0.0, self.drive.time_s
                self._close_gaps(payload["devices"])

    def _watch_recorder(self) -> None:
        """Only time spent listening counts, for it may be this process that froze."""
        before_s, self._listened_s = self._listened_s, time.monotonic()
        if (unheard_s := self._unheard_s) is None:
            return
        self._unheard_s = unheard_s + min(0.2, self._listened_s - before_s)
        if unheard_s > _FROZEN_S:
            self._unheard_s = None
            self.kill(RECORDER)

    def report(self) -> None:
        if len(vehicle := self.drive.take_vehicle()):
            self.publish(Topic.RECORD, vehicle)
        if self.setup.virtual_rig:
            self.publish(Topic.MIND, self.drive.seat.mind)
        if self.desk.unsaved and self.journal:
            self.journal.update(**self.desk.take_unsaved())
        with self.surviving("a report to the console"):
            state = self.desk.state()
            self.publish(Topic.STATE, state)
            self.terminal.show(state, self.sensors)
