"""What of a session may leave the lab. Text is kept only where it is known to be a code."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from acquisition.events import Event
from acquisition.session import Session
from acquisition.streams import StreamSpec
from acquisition.typed.numbers import is_number

_WRITTEN = ("NOTE", "SMS", "REPLY", "CALL", "QUESTION", "ANSWER")
_OUR_NOTES = (
    *("warning", "prompt", "rating", "late_reply", "next_phase", "unanswered", "not_sent"),
    "calibrate_eyes",
)
_CODED_KEYS = (
    *("task", "eyes", "via", "by", "lane", "side", "state", "step", "cause"),
    *("type", "stream", "column"),  # of imported markers
)
_CODE = re.compile(r"[\w.:/+-]{0,32}(\s+\d{1,9})?|New Segment")
_FORM_NUMBERS = ("age", "hours_slept", "epworth")


@dataclass(frozen=True)
class Sharing:
    """What identifies a person is left out unless it is asked for."""

    video: bool = False
    voice: bool = False
    text: bool = False


def _coded(detail: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value
        for key, value in detail.items()
        if _CODE.fullmatch(key)
        and (
            not isinstance(value, str | list | dict)
            or (isinstance(value, str) and key in _CODED_KEYS)
        )
    }


def without_text(event: Event) -> Event:
    """The event keeps its time and its numbers."""
    if event.name in _WRITTEN:
        is_code = is_number(event.value) or event.value in _OUR_NOTES
    else:
        is_code = event.name in ("PHASE", "GAP") or bool(_CODE.fullmatch(event.value))
    name = event.name if _CODE.fullmatch(event.name) else "MARKER"
    return replace(event, name=name, value=event.value * is_code, detail=_coded(event.detail))


@dataclass
class Shared:
    """One session as it is handed on."""

    session: Session
    sharing: Sharing
    warn: Callable[[str], None] = field(repr=False)

    @property
    def stem(self) -> str:
        return re.sub(r"[^\w-]", "_", self.session.name)

    def note(self, text: str) -> None:
        self.warn(f"{self.session.name}: {text}")

    def streams(self, *roles: str) -> list[StreamSpec]:
        return [
            spec
            for spec in self.session.streams.values()
            if spec.role in roles
            and spec.format != "string"
            and self.session.sample_count(spec.name)
        ]

    def _markers(self) -> Iterator[Event]:
        for spec in self.session.streams.values():
            for chunk in self.session.chunks(spec.name) if spec.role == "markers" else ():
                for time_s, cells in zip(chunk.times.tolist(), chunk.values.tolist(), strict=True):
                    yield Event(time_s, "MARKER", " ".join(map(str, cells)), {"stream": spec.name})

    @cached_property
    def events(self) -> list[Event]:
        """The log, and what devices sent as markers."""
        events = sorted([*self.session.log, *self._markers()], key=lambda event: event.onset_s)
        if self.sharing.text:
            return events
        cleaned = [without_text(event) for event in events]
        if count := sum(before != after for before, after in zip(events, cleaned, strict=True)):
            self.note(f"the free text of {count} events is left out. --with-text keeps it.")
        return cleaned

    def date_at(self, time_s: float) -> datetime | None:
        started = self.session.meta.get("started")
        return datetime.fromisoformat(started) + timedelta(seconds=time_s) if started else None

    def facts(self) -> dict[str, Any]:
        """From session.json. Its rig, protocol and sources name ports, files and people."""
        meta = self.session.meta
        form = meta.get("form") or {}
        facts = {"synthetic": self.session.synthetic, "ended": meta.get("ended")}
        facts |= {key: form.get(key) for key in _FORM_NUMBERS}
        if self.sharing.text or form.get("condition") in (meta.get("condition_order") or ()):
            facts["condition"] = form.get("condition")
        if self.sharing.text:
            facts |= {"pseudonym": form.get("pseudonym"), "account": meta.get("account")}
        return facts
