"""What one open console page is sent."""

import base64
from dataclasses import asdict
from typing import Any

from acquisition.bus import Topic
from acquisition.events import Event
from bench.web import verdicts
from bench.web.live import Heard, Live
from bench.web.phone import Phone
from bench.web.traces import Scope
from bench.web.wrapup import WrapUp

_TOLD = ("text", "cause", "rater", "state")


class View:
    """Remembers what its page has, so that events, picture and traces are sent once."""

    def __init__(self, live: Live, phone: Phone, wrap_up: WrapUp) -> None:
        self._live, self._phone, self._wrap_up = live, phone, wrap_up
        self._scope = Scope(live)
        self._events: tuple[Event, ...] | None = None
        self._frame: Heard | None = None

    def next(self, visible: bool, channels: dict[str, int]) -> dict[str, Any]:
        live = self._live
        state, outages = live.state, verdicts.outages(live)
        view: dict[str, Any] = {
            "stage": live.stage,
            "state": state,
            "status": verdicts.status(live),
            "disk": verdicts.disk(live),
            "stale": bool(outages),
            "alarms": outages,
            "notices": state.get("warnings", []),
            "phone": self._phone.describe(),
            "events": self._new_events(),
        }
        if view["stage"] == "finished":
            return {**view, "after": self._wrap_up.describe()}
        if view["stage"] in ("starting", "saving"):
            return view
        sensors = verdicts.sensors(live)
        return {
            **view,
            "alarms": outages or verdicts.alarms(live, sensors),
            "sensors": [asdict(sensor) for sensor in sensors],
            "camera": verdicts.camera(live),
            "detectors": live.decisions(),
            "picture": self._new_picture() if visible else None,
            "lanes": self._scope.updates(channels) if visible else None,
        }

    def _new_events(self) -> list[dict[str, Any]] | None:
        events, sent = self._live.events, self._events
        self._events = events
        if events is sent:
            return None
        return [{"onset_s": e.onset_s, "name": e.name, "text": _tell(e)} for e in events]

    def _new_picture(self) -> str | None:
        frame, sent = self._live.newest.get(Topic.FRAME), self._frame
        self._frame = frame
        return base64.b64encode(frame.payload).decode() if frame and frame is not sent else None


def _tell(event: Event) -> str:
    parts = [event.value, *(str(event.detail.get(key) or "") for key in _TOLD)]
    if event.detail.get("rejoined"):
        parts.append(f"back after {event.duration_s:.1f} s")
    if event.detail.get("correct") is not None:
        parts.append("right" if event.detail["correct"] else "wrong")
    return " · ".join(dict.fromkeys(part for part in parts if part))
