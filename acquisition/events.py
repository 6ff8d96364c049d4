"""The event log, `events.tsv`: one line per event, append-only."""

import csv
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.files import AppendFile, guard_cell, unguard_cell
from acquisition.streams import EVENTS, Chunk

COLUMNS = ("onset", "duration", "event", "value", "detail")
HEADER = "\t".join(COLUMNS) + "\n"
NAMES = (
    *("PHASE", "OBSTACLE", "PASS", "CRASH", "ALARM", "SMS", "REPLY", "CALL", "QUESTION"),
    *("ANSWER", "KSS", "NOTE", "PAUSE", "RESUME", "GAP", "END"),
)


@dataclass(frozen=True)
class Event:
    onset_s: float
    name: str
    value: str = ""
    detail: dict[str, Any] = field(default_factory=dict, hash=False)
    duration_s: float = 0.0

    @property
    def detail_json(self) -> str:
        text = json.dumps(self.detail, ensure_ascii=False)
        # A lone surrogate, which a browser can send, has no UTF-8 form.
        return text.encode(errors="replace").decode()

    def line(self) -> str:
        times = f"{self.onset_s:.6f}\t{self.duration_s:.6f}"
        return f"{times}\t{_cell(self.name)}\t{_cell(self.value)}\t{self.detail_json}\n"

    def chunk(self) -> Chunk:
        """The event as a sample of the recording's `events` stream."""
        values = np.array([[self.name, self.value, self.detail_json]], dtype=object)
        return Chunk(EVENTS.name, np.array([self.onset_s]), values)


def _cell(text: str) -> str:
    text = guard_cell(" ".join(text.replace("\t", " ").splitlines()))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


class EventLog:
    """Appends events. What a full disk refuses is kept, and written with the next event."""

    def __init__(self, path: Path) -> None:
        self._file = AppendFile(path, new=not path.exists())
        self._unwritten = "" if self._file.size else HEADER
        self.flush()

    def append(self, event: Event) -> None:
        self._unwritten += event.line()
        self.flush()

    def flush(self) -> None:
        self._file.append(self._unwritten.encode(errors="replace"))
        self._unwritten = ""

    def sync(self) -> None:
        self._file.sync()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._file.close()


def read_events(path: Path) -> list[Event]:
    """Read a log in order of onset. A last line that a kill cut short is left out."""
    if not path.exists():
        return []
    data = path.read_bytes().rstrip(b"\0")
    *lines, tail = data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").split("\n")
    if not (lines[0] if lines else HEADER).startswith("onset\t"):
        raise InputError(
            f"{path}, line 1: the header is not {', '.join(COLUMNS)}, separated by tabs. "
            "Save the file as tab-separated UTF-8 text."
        )
    events = []
    for number, line in enumerate([*lines[1:], tail], start=2):
        is_tail = number > len(lines)
        if not line.strip() or (is_tail and not line.endswith(("}", '}"'))):
            continue
        try:
            events.append(_parse(line))
        except (ValueError, csv.Error) as error:
            if not is_tail:
                raise InputError(
                    f"{path}, line {number}: not an event ({error}). Mend or delete that line."
                ) from error
    return sorted(events, key=lambda event: event.onset_s)


def _parse(line: str) -> Event:
    cells = next(csv.reader([line], delimiter="\t"))
    if len(cells) < 3:
        raise ValueError("it has fewer than three columns")
    onset, duration, name, value, detail = [*cells, "", ""][:5]
    parsed = json.loads(detail) if detail.strip() else {}
    if not isinstance(parsed, dict) or not math.isfinite(float(onset)):
        raise ValueError("onset must be a number and detail a JSON object")
    duration_s = float(duration) if duration not in ("", "n/a") else 0.0
    return Event(float(onset), unguard_cell(name), unguard_cell(value), parsed, duration_s)
