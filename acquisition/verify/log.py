"""Checks and mends `events.tsv`. The recording holds a second copy of the events."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from acquisition.errors import InputError
from acquisition.events import Event, EventLog, read_events
from acquisition.files import AppendFile
from acquisition.folder import EVENT_LOG
from acquisition.session import Session
from acquisition.streams import EVENTS
from acquisition.verify.findings import Finding, cut


def check(folder: Path) -> Iterator[Finding]:
    path = folder / EVENT_LOG
    try:
        yield from _check_end(path)
        if not path.exists() or not path.stat().st_size:
            yield Finding(f"{EVENT_LOG} is missing or empty.", partial(_append, path, []))
        logged = read_events(path)
    except InputError as error:
        yield Finding(str(error))
        return
    with contextlib.suppress(InputError):  # the check of the recording has said why
        yield from _compare(path, logged, Session(folder))


def _check_end(path: Path) -> Iterator[Finding]:
    data = path.read_bytes() if path.exists() else b""
    whole, newline, tail = data.rpartition(b"\n")
    if not tail:
        return
    rows = sum(bool(line.strip()) for line in whole.split(b"\n")[1:])
    if not tail.endswith(b"\0") and len(read_events(path)) > rows:
        # It reads as an event, but the next one would be joined to it.
        yield Finding(f"{EVENT_LOG} lacks its last line break.", partial(_end_line, path))
    else:
        yield Finding(
            f"{EVENT_LOG} ends in part of a line.", partial(cut, path, len(whole + newline))
        )


def _compare(path: Path, logged: list[Event], session: Session) -> Iterator[Finding]:
    if EVENTS.name not in session.streams or session.streams[EVENTS.name].role != EVENTS.role:
        return
    recorded = list(_recorded(session))
    if lacking := _without(recorded, logged):
        text = f"{EVENT_LOG} lacks {_some(lacking)}, which the recording has."
        yield Finding(text, partial(_append, path, lacking))
    if extra := _without(logged, recorded):
        yield Finding(f"Only {EVENT_LOG}, which scoring reads, has {_some(extra)}.", fault=False)


def _recorded(session: Session) -> Iterator[Event]:
    rows = session.read(EVENTS.name)
    for onset_s, (name, value, text) in zip(rows.times, rows.values, strict=True):
        try:
            detail = dict(json.loads(text))
        except (ValueError, TypeError):
            detail = {}
        yield Event(float(onset_s), name, value, detail)


def _without(events: list[Event], others: list[Event]) -> list[Event]:
    """Compared by onset and name as the log spells them, so that a corrected value still pairs."""

    def key(event: Event) -> tuple[float, str]:
        return float(f"{event.onset_s:.6f}"), event.name

    unpaired = Counter(map(key, others))
    left = []
    for event in events:
        unpaired[key(event)] -= 1
        if unpaired[key(event)] < 0:
            left.append(event)
    return left


def _some(events: list[Event]) -> str:
    first = f"{events[0].name} at {events[0].onset_s:.2f} s"
    return first if len(events) == 1 else f"{len(events)} events, from {first}"


def _end_line(path: Path) -> str:
    with contextlib.closing(AppendFile(path, new=False)) as file:
        file.append(b"\n")
    return f"{EVENT_LOG}: ended its last line."


def _append(path: Path, events: list[Event]) -> str:
    with contextlib.closing(EventLog(path)) as log:
        for event in events:
            log.append(event)
    return f"{EVENT_LOG}: " + (f"restored {_some(events)}." if events else "made an empty one.")
