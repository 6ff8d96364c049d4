"""Shows a stored session at any speed, with pausing and seeking."""

from bisect import bisect_right

from acquisition.events import Event
from acquisition.session import Session
from bench.replay.stored import Leg, end_s
from simulator.overlay import Overlay, Phone
from simulator.sdl import pygame
from simulator.window import Input, Window
from simulator.world import STEP_HZ, World

MIN_SPEED, MAX_SPEED = 0.01, 1000.0
KEYS = (
    "Space  pause",
    "← →  10 s;  PgUp PgDn  1 min",
    "↑ ↓  speed",
    "N, P  next, previous crash",
    "Esc  close",
)
_JUMPS_S = {"left": -10.0, "right": 10.0, "pageup": -60.0, "pagedown": 60.0}
_BEFORE_CRASH_S = 5.0
_CAPTION_S = 4.0  # how long an event stays named


class Player:
    def __init__(self, session: Session, legs: list[Leg], speed: float, start_s: float) -> None:
        self._name = session.name
        self._legs = [leg for leg in legs if len(leg)]
        self._log = [event for event in session.log if event.name != "ALARM"]
        self._crashes_s = [event.onset_s for event in self._log if event.name == "CRASH"]
        self._phases = [event for event in self._log if event.name == "PHASE"]
        self._pauses = [event for event in self._log if event.name in ("PAUSE", "RESUME")]
        self._texts = [event for event in self._log if event.name in ("SMS", "REPLY", "PHASE")]
        self.end_s = end_s(session, legs)
        self.time_s, self.speed, self.paused = start_s, speed, False
        self._shown: tuple[Leg, World] | None = None

    def play(self, window: Window) -> None:
        """Until the end of the session, or until the window is closed."""
        clock = pygame.time.Clock()
        while self.paused or self.time_s < self.end_s:
            given = window.poll()
            if given.quit or "escape" in given.keys or "q" in given.text.lower():
                return
            self.handle(given)
            window.draw(self.world(), self.overlay())
            window.flip()
            self.advance(min(clock.tick(STEP_HZ) / 1000, 0.25))

    def handle(self, given: Input) -> None:
        for key in (*given.keys, *given.arrows, *given.text.lower()):
            if key == " ":
                self.paused = not self.paused
            elif key in ("up", "down"):
                self.speed = min(
                    max(self.speed * (2 if key == "up" else 0.5), MIN_SPEED), MAX_SPEED
                )
            else:
                self.time_s = min(max(self._destination_s(key), 0.0), self.end_s)
                self.paused |= self.time_s == self.end_s  # a jump must not close the window

    def _destination_s(self, key: str) -> float:
        stops_s = [crash_s - _BEFORE_CRASH_S for crash_s in self._crashes_s]
        if key == "n":
            return min((s for s in stops_s if s > self.time_s), default=self.time_s)
        if key == "p":
            return max((s for s in stops_s if s < self.time_s - 1), default=self.time_s)
        return {"home": 0.0, "end": self.end_s}.get(key, self.time_s + _JUMPS_S.get(key, 0.0))

    def advance(self, elapsed_s: float) -> None:
        if self.paused:
            return
        self.time_s += elapsed_s * self.speed
        pause = self._latest(self._pauses)
        if pause and (pause.name, pause.value) == ("PAUSE", "interrupted"):  # it may last for days
            later_s = (event.onset_s for event in self._pauses if event.onset_s > self.time_s)
            self.time_s = next(later_s, self.end_s)

    def world(self) -> World:
        begun = [leg for leg in self._legs if leg.times_s[0] <= self.time_s]
        leg = begun[-1] if begun else self._legs[0]
        earlier = self._shown[1] if self._shown and self._shown[0] is leg else None
        self._shown = leg, leg.world_at(self.time_s, earlier)
        return self._shown[1]

    def overlay(self) -> Overlay:
        pace = "paused" if self.paused else f"×{self.speed:g}"
        lines = [self._name]
        if phase := self._latest(self._phases):
            lines.append(f"{phase.detail.get('task', 'phase')}, {phase.value}")
        if (pause := self._latest(self._pauses)) and pause.name == "PAUSE":
            lines.append(f"PAUSE {pause.value}")
        elif (event := self._latest(self._log)) and self.time_s - event.onset_s < _CAPTION_S:
            lines.append(f"{event.name} {event.value[:80]}")
        phone = None
        if (text := self._latest(self._texts)) and text.name == "SMS":
            phone = Phone(f"SMS {text.value}", str(text.detail.get("text", "")))
        title = f"{_clock(self.time_s)} / {_clock(self.end_s)}   {pace}"
        return Overlay(title, "\n".join(lines), KEYS if self.paused else KEYS[:1], phone=phone)

    def _latest(self, events: list[Event]) -> Event | None:
        count = bisect_right(events, self.time_s, key=lambda event: event.onset_s)
        return events[count - 1] if count else None


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
