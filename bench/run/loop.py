"""The frame loop: one step of the drive per deadline. Nothing in it may block."""

import gc
import sys

from acquisition.bus import Begin, Topic
from acquisition.clock import now_s
from acquisition.events import Event
from acquisition.streams import VEHICLE
from bench.run.cockpit import Cockpit
from bench.run.exchange import Exchange
from bench.run.journal import Journal, note_start
from bench.run.pacing import FrameTimes, sleep_until
from protocols.screen import Screen
from simulator.overlay import Overlay
from simulator.world import STEP_HZ, Controls

_STEPS_PER_REPORT = 6
_STALL_S = 0.5  # nobody can drive on a picture that has stood still for this long
_LEAD_IN_S = 0.1


class FrameLoop:
    def __init__(self, exchange: Exchange, cockpit: Cockpit | None) -> None:
        self._exchange, self._cockpit = exchange, cockpit
        self._setup, self._drive = exchange.setup, exchange.drive
        self._timeline = exchange.drive.timeline
        self._screen = Screen(self._timeline)
        self._origin_s = 0.0
        self._shown_s = 0.0
        self._window_failed = False  # in this frame or the last
        self.frames = FrameTimes()

    def run(self, journal: Journal) -> None:
        gc.freeze()  # a full collection takes longer than a frame
        sys.setswitchinterval(0.0005)  # so that no other thread keeps the road waiting
        self._begin(journal)
        try:
            while not self._timeline.ended:
                self._frame()
        finally:
            self._timeline.end("failed")  # does nothing after a proper end
            self._drive.collect()
            self._exchange.report()
            for event in self._drive.take_events():
                self._exchange.log(event)

    def _begin(self, journal: Journal) -> None:
        setup, drive, before = self._setup, self._drive, self._setup.interruption
        drive.begin(before.start_s(setup.meta["started"]) + _LEAD_IN_S if before else 0.0)
        self._origin_s = now_s() + _LEAD_IN_S - drive.time_s
        note_start(setup, journal, drive.time_s, drive.first_number, _LEAD_IN_S)
        begin = Begin(setup.folder.resolve(), self._origin_s, drive.time_s)
        self._exchange.publish(Topic.DECLARE, VEHICLE)
        self._exchange.publish(Topic.BEGIN, begin)
        self._exchange.desk.stage = "running"

    def _frame(self) -> None:
        drive, exchange = self._drive, self._exchange
        deadline_s = self._origin_s + drive.time_s
        behind_s = now_s() - deadline_s
        stalled, self._window_failed = behind_s > _STALL_S or self._window_failed, False
        if stalled and self._setup.human and self._timeline.phase.driving:
            self._sit_out_stall()
        exchange.listen()
        controls = self._read_controls()
        if exchange.stop_requests:
            self._timeline.end("stopped")
        drive.step(controls)
        events = drive.take_events()
        if self._cockpit:
            self._show(self._cockpit, events, deadline_s, late=behind_s > 1 / STEP_HZ)
        else:
            sleep_until(deadline_s)
        self._timeline.stage.sounds.clear()
        for event in events:
            exchange.log(event)
        if drive.tick % _STEPS_PER_REPORT == 0:
            exchange.report()

    def _sit_out_stall(self) -> None:
        """Catching up on stale controls would crash the car, and blame the subject."""
        if self._timeline.paused in ("", "stall"):
            self._timeline.pause("stall")
            self._timeline.resume()

    def _read_controls(self) -> Controls | None:
        if not self._cockpit:
            return None
        human = self._setup.human
        with self._exchange.surviving("the subject's input"):
            given = self._cockpit.poll()
            if human:
                self._screen.watch_controls(given.wheel_lost, given.focus_lost)
            self._screen.handle(given.keys, given.text, given.quit)
            return given.controls if human else None
        self._window_failed = True
        return Controls() if human else None

    def _show(self, cockpit: Cockpit, events: list[Event], deadline_s: float, late: bool) -> None:
        """Draw ahead and flip on the deadline. A late frame is skipped, to catch up."""
        timeline, world = self._timeline, self._drive.world
        appearing = [event for event in events if event.name == "OBSTACLE"]
        shown = not late or bool(appearing) or now_s() - self._shown_s > 0.1
        shown = shown and self._draw(cockpit)
        sleep_until(deadline_s)
        self.frames.add(now_s() - deadline_s, shown)
        shown = shown and self._flip(cockpit)
        for event in appearing if shown else ():
            event.detail["shown_s"] = round(self._shown_s - self._origin_s, 4)
        rolls = timeline.phase.driving and not (timeline.paused or timeline.ended)
        noise_mps = world.speed_mps if rolls and world.road.noise else 0.0
        with self._exchange.surviving("a sound"):
            cockpit.play(timeline.stage.sounds, noise_mps)

    def _draw(self, cockpit: Cockpit) -> bool:
        with self._exchange.surviving("the words over the road"):
            cockpit.draw(self._drive.world, self._screen.overlay())
            return True
        with self._exchange.surviving("a frame"):
            cockpit.draw(self._drive.world, Overlay())
            return True
        self._window_failed = True
        return False

    def _flip(self, cockpit: Cockpit) -> bool:
        with self._exchange.surviving("a frame"):
            cockpit.flip()
            self._shown_s = now_s()
            return True
        self._window_failed = True
        return False
