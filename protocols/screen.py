"""The subject's side of the timeline: what they see over the road, and what their keys do."""

import math

from protocols.tasks import Ask
from protocols.texts import fill
from protocols.timeline import Timeline
from simulator.overlay import Overlay
from simulator.world import STEP_HZ

MAX_TYPED = 2000
_NOTHING = Overlay()


def edit(typed: str, keys: tuple[str, ...], text: str) -> str:
    typed = (typed + text)[:MAX_TYPED]
    return typed[: max(0, len(typed) - keys.count("backspace"))]


class Screen:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._texts = timeline.plan.texts
        self._typed = ""
        self._typed_for: Ask | None = None
        self._leaving = False
        self._wheel_lost = False

    def watch_controls(self, wheel_lost: bool, focus_lost: bool) -> None:
        """Controls that do not reach the car would pass for a sleeping driver."""
        timeline = self._timeline
        self._wheel_lost = wheel_lost
        if (wheel_lost or focus_lost) and timeline.phase.driving:
            timeline.pause("wheel" if wheel_lost else "focus")
        elif timeline.paused == "focus":
            timeline.resume()

    def handle(self, keys: tuple[str, ...], text: str, close: bool) -> None:
        timeline = self._timeline
        if self._leaving and not timeline.paused:  # the operator has resumed
            self._leaving = False
        if self._leaving:
            self._confirm(keys)
        elif close or "escape" in keys:
            self._leaving = True
            timeline.pause("leaving")
        elif "f1" in keys and timeline.plan.breaks.on_request and timeline.phase.driving:
            timeline.pause("break")
        elif "enter" in keys and self._may_drive_on():
            timeline.resume()
        elif timeline.ask:
            self._type(timeline.ask, keys, text)

    def _confirm(self, keys: tuple[str, ...]) -> None:
        if "enter" in keys:
            self._timeline.end("stopped")
        elif "escape" in keys:
            self._leaving = False
            if self._timeline.paused == "leaving":
                self._timeline.resume()

    def _may_drive_on(self) -> bool:
        timeline = self._timeline
        if self._wheel_lost:
            return False
        if timeline.paused == "break":
            return not timeline.break_left_s
        return timeline.paused in ("wheel", "leaving") or timeline.awaits_subject

    def _type(self, ask: Ask, keys: tuple[str, ...], text: str) -> None:
        task = self._timeline.asking
        if ask is not self._typed_for:
            self._typed, self._typed_for = "", ask
        self._typed = edit(self._typed, keys, text)
        if ask.kind == "kss" and text:
            task.respond(text[-1], "subject")
        elif "enter" in keys:
            task.respond(self._typed, "subject")
            self._typed = ""

    def overlay(self) -> Overlay:
        timeline, texts = self._timeline, self._texts
        if self._leaving:
            return Overlay(texts.leave, texts.leave_keys)
        if timeline.countdown_steps:
            return Overlay(texts.get_ready, str(math.ceil(timeline.countdown_steps / STEP_HZ)))
        if timeline.paused == "break" or (timeline.phase.task == "break" and not timeline.paused):
            left = fill(texts.break_left, minutes=math.ceil(timeline.break_left_s / 60))
            return Overlay(texts.break_title, self._way_on(left), hide_road=True)
        if timeline.paused:
            return Overlay(texts.paused, self._way_on(texts.please_wait))
        if timeline.phase.task == "rest":
            cue = texts.eyes_closed if timeline.phase.eyes == "closed" else texts.rest
            return Overlay(cue, hide_road=True)
        typed = self._typed if timeline.ask is self._typed_for else ""
        return timeline.asking.overlay(typed) or _NOTHING

    def _way_on(self, otherwise: str) -> str:
        if self._wheel_lost:
            return self._texts.wheel_lost
        if self._timeline.paused == "focus":
            return self._texts.focus_lost
        return self._texts.press_to_continue if self._may_drive_on() else otherwise
