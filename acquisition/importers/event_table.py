"""A table of events: our own, a typed one, or another simulator's log of passes and crashes."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.events import NAMES, Event
from acquisition.importers.recording import MAX_SPAN_S, Recording
from acquisition.streams import STATES, Floats
from acquisition.typed.numbers import is_missing, is_number
from acquisition.typed.table import Table, read_table
from acquisition.typed.text import fold, shown

_ALIASES = {
    "onset": ("time", "timestamp", "t", "start", "seconds", "elapsed", "elapsed time", "sim time"),
    "event": ("trial type", "event type", "type", "outcome", "result", "marker", "name"),
    "value": ("label", "obstacle"),
}
_SYNONYMS = {"PASSED": "PASS", "CRASHED": "CRASH", "COLLISION": "CRASH"}
_LABELS = (*STATES, "rest", "break")


def open_table(path: Path, encoding: str | None = None) -> Table:
    optional = ("duration", "value", "detail")
    return read_table(path, ("onset", "event"), optional, _ALIASES, encoding=encoding)


def _detail(table: Table, row: int, text: str) -> dict:
    if is_missing(text):
        return {}
    if not text.startswith("{"):
        return {"text": text}
    try:
        return json.loads(text, parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        message = (
            f'{shown(text)} is not a JSON object. Write it like {{"key": 1}}, or leave it empty.'
        )
        raise table.fault(row, message, "detail") from None


def _value(name: str, text: str) -> str:
    if name == "PHASE":
        return fold(text) if fold(text) in _LABELS else text
    if name in ("OBSTACLE", "PASS", "CRASH", "KSS") and text.replace(",", ".").endswith(".0"):
        return text[:-2]  # a spreadsheet's way with whole numbers
    return "" if text == "n/a" else "offroad" if fold(text) == "offroad" else text


def _onsets_s(table: Table, recording: Recording, offset_s: float | None) -> Floats:
    cells = table.text("onset")
    start = recording.start
    numbers = bool(cells) and all(map(is_number, cells))
    if numbers and start and not start.tzinfo:
        start = start.astimezone()  # for Unix time: the file's clock is taken for this computer's
    if numbers and offset_s is not None:
        return table.durations_s("onset") + offset_s
    origin_s = recording.origin_s if "table" in recording.format else None
    span_s = recording.duration_s + max(origin_s or 0, 0)
    onsets = table.times_s("onset", start, span_s)
    if offset_s is not None or not origin_s or not len(onsets) or (start and not numbers):
        return onsets + (offset_s or 0)
    # The samples' time column does not begin at 0, and the events may be timed by it or not.
    by_column, from_first = (_inside(t, recording).sum() for t in (onsets - origin_s, onsets))
    if origin_s < 0.1 or recording.format.startswith("vigilbench") or by_column > 2 * from_first:
        return onsets - origin_s
    if from_first > 2 * by_column:
        return onsets
    raise InputError(
        f"{table.path}: the samples' time column begins at {origin_s:.15g} s. "
        "Give --events-offset 0 if onsets count from the first sample, "
        f"or --events-offset={-origin_s:.15g} if they go by that column."
    )


def _inside(onsets: Floats, recording: Recording) -> np.ndarray:
    return (onsets >= -1) & (onsets <= recording.duration_s + 1)


def read_events(
    table: Table, recording: Recording, offset_s: float | None
) -> tuple[list[Event], list[str]]:
    """The events in session time, and what to warn of."""
    onsets, durations = _onsets_s(table, recording, offset_s), table.durations_s("duration", 0.0)
    columns = zip(onsets, durations, *map(table.text, ("event", "value", "detail")), strict=True)
    events = []
    for row, (onset_s, duration_s, name, value, detail) in enumerate(columns):
        if not name:
            raise table.fault(row, "the event has no name. Write one, such as CRASH.", "event")
        if duration_s < 0 or abs(onset_s) + duration_s > MAX_SPAN_S:
            raise table.fault(row, "the onset or duration is impossible. Write them in seconds.")
        known = _SYNONYMS.get(name.upper(), name.upper())
        name = known if known in NAMES else name
        if name == "PHASE" and is_missing(value):
            raise table.fault(
                row, f"a PHASE needs its label. Write one of: {', '.join(_LABELS)}.", "value"
            )
        event = Event(float(onset_s), name, _value(name, value), _detail(table, row, detail))
        events.append(replace(event, duration_s=float(duration_s)))
    outside = int(np.sum(~_inside(onsets, recording)))
    far = events and np.median(onsets) > 20 * recording.duration_s + 600
    if offset_s is None and events and (outside == len(events) or far):
        raise InputError(
            f"{table.path}: its events run from {onsets.min():g} to {onsets.max():g} s, "
            f"and the samples from 0 to {recording.duration_s:g} s. Head the column 'onset (ms)' "
            "if it is in ms, or shift it with --events-offset SECONDS."
        )
    return events, _warnings(table, events, outside)


def _warnings(table: Table, events: list[Event], outside: int) -> list[str]:
    phases = sorted((e for e in events if e.name == "PHASE"), key=lambda event: event.onset_s)
    unscored = sorted({e.name for e in events} - {*NAMES, "MARKER"})
    labels = sorted({phase.value for phase in phases} - set(_LABELS))
    early = [
        a for a, b in pairwise(phases) if a.duration_s and a.onset_s + a.duration_s < b.onset_s - 1
    ]
    notes = {
        "it has no events.": not events,
        f"{outside} of its events lie outside the recording.": outside,
        f"these events are kept, but not scored: {shown(', '.join(unscored))}.": unscored,
        f"these PHASE labels name no state, rest or break: {shown(', '.join(labels))}.": labels,
        "a PHASE lasts until the next, whatever its duration. End one with PHASE unknown.": early,
        f"these columns are not used: {shown(', '.join(table.others))}.": table.others,
    }
    return [note for note, applies in notes.items() if applies]
