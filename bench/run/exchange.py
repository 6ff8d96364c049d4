"""Carries messages between the drive and everything around it: bus, terminal and journal."""

import time
from typing import Any

from acquisition.bus import Address, Host, Member, Topic
from acquisition.events import Event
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
        self._address = address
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
        if process == RECORDER and self.journal:
            onset_s = max(0.0, self.drive.time_s - _UNWRITTEN_S)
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
        for topic, payload in self._bus.receive():
            if topic == Topic.COMMAND:
                self.desk.obey(payload)
            elif topic == Topic.LOG:
                self.log(payload)
            elif topic == Topic.WARNING:
                self.warn(payload)
            else:
                self.sensors.take(topic, payload)
                if topic == Topic.HEALTH:
                    self._close_gaps(payload["devices"])
        for command in self.terminal.commands():
            self.desk.obey(command)
        self.desk.route_texts()

    def report(self) -> None:
        if len(vehicle := self.drive.take_vehicle()):
            self.publish(Topic.RECORD, vehicle)
        if self.setup.virtual_rig:
            self.publish(Topic.MIND, self.drive.seat.mind)
        if self.desk.unsaved and self.journal:
            self.journal.update(**self.desk.take_unsaved())
        state = self.desk.state()
        self.publish(Topic.STATE, state)
        self.terminal.show(state, self.sensors)
