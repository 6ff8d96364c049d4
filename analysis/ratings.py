"""Observers' tables in a session's `ratings/` folder, one of each kind per rater.

    minutes-RATER.csv   minute, state      normal, fatigued, drowsy, visual, cognitive, unknown
    belt-RATER.csv      minute, quality    good or bad
    events-RATER.csv    onset, verdict     keep or reject; `event` and `value` are optional

Minute 1 starts with the first drive, or with the recording where no phase is a drive.
"""

import csv
import io
import math
import re
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.files import guard_cell, write_atomically
from acquisition.session import Session
from acquisition.streams import STATES
from acquisition.typed import Table, read_table
from analysis.timeline import TICK_S, Timeline, whole_steps

FOLDER = "ratings"
MINUTE_S = 60.0
QUALITIES = ("good", "bad")
VERDICTS = ("keep", "reject")
_MAX_MINUTE = 7 * 24 * 60
_NEAR_S = 1.0  # an onset typed from the video's clock is rounded
_RATER = re.compile(r"\w[\w .-]{0,63}(?<![ .])")
_FILE = re.compile(r"(minutes|belt|events)[-_ ](.+?)\.(csv|tsv|txt|xlsx)", re.IGNORECASE)
_HEADERS = {
    "minutes": ("minute", "onset", "state"),
    "belt": ("minute", "onset", "quality"),
    "events": ("onset", "event", "value", "verdict"),
}
_SYNONYMS = {
    **dict.fromkeys(("alert", "awake", "attentive", "not drowsy"), "normal"),
    "fatigue": "fatigued",
    "?": "unknown",
    "kept": "keep",
    "rejected": "reject",
}
_saving = threading.Lock()


@dataclass(frozen=True)
class Minute:
    number: int  # from 1
    start_s: float
    end_s: float


class Ratings:
    """Reads and saves one session's tables. Saving None takes a mark back.

    Give `start_s` while the session is still running; otherwise it comes from the event log.
    """

    def __init__(self, session: Session, start_s: float | None = None) -> None:
        self.session = session
        self.folder = session.path / FOLDER
        self.start_s = self._timeline.start_s if start_s is None else start_s

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.of(self.session)

    def minute(self, number: int) -> Minute:
        start_s = self.start_s + (number - 1) * MINUTE_S
        return Minute(number, start_s, start_s + MINUTE_S)

    def minute_at(self, time_s: float) -> int:
        """The number of the minute that holds a time; 0 before the first."""
        since_s = time_s - self.start_s
        return whole_steps(since_s, MINUTE_S) + 1 if since_s > -TICK_S else 0

    def minutes(self) -> list[Minute]:
        """Every whole minute. A last, shorter one is never scored."""
        count = whole_steps(self._timeline.end_s - self.start_s, MINUTE_S)
        return [self.minute(number) for number in range(1, count + 1)]

    @cached_property
    def outcomes(self) -> list[Event]:
        """The events that a reviewer can keep or reject."""
        return [event for event in self.session.log if event.name in ("PASS", "CRASH")]

    def raters(self, kind: str | None = None) -> list[str]:
        """Who has a table of a kind (minutes, belt, events), or of any."""
        found = {r.casefold(): r for k, r, _ in reversed(self._files()) if kind in (None, k)}
        return sorted(found.values())

    def strays(self) -> list[Path]:
        """Files in the folder that are not read, because of their names."""
        known = {path for *_, path in self._files()}
        return [p for p in self._listing() if p not in known and p.suffix != ".bak"]

    def states(self, rater: str) -> dict[int, str]:
        """A rater's state for each minute number that they rated."""
        return self._by_minute("minutes", rater, STATES)

    def belt(self, rater: str) -> dict[int, str]:
        return self._by_minute("belt", rater, QUALITIES)

    def verdicts(self, rater: str) -> dict[int, str]:
        """A rater's verdicts, by index into `outcomes`."""
        if not (path := self._path("events", rater)):
            return {}
        table = read_table(path, ("onset", "verdict"), ("event", "value"), {"time": "onset"})
        onsets = table.times_s("onset", self.session.meta.get("started"), self._timeline.end_s)
        names, values = table.choices("event", ("PASS", "CRASH"), ""), table.text("value")
        marks: dict[int, str] = {}
        for row, word in _words(table, "verdict", VERDICTS):
            index = self._outcome(onsets[row], names[row], values[row].lower())
            if index is None:
                raise table.fault(
                    row,
                    f"no {names[row] or 'PASS or CRASH'} lies within {_NEAR_S:g} s of "
                    f"{onsets[row]:g} s. Copy its onset from events.tsv.",
                )
            _mark(table, row, marks, index, word)
        return marks

    def save_state(self, rater: str, minute: int, state: str | None) -> None:
        self._save_minute("minutes", rater, minute, state, STATES)

    def save_belt(self, rater: str, minute: int, quality: str | None) -> None:
        self._save_minute("belt", rater, minute, quality, QUALITIES)

    def save_verdict(self, rater: str, index: int, verdict: str | None) -> None:
        if not 0 <= index < len(self.outcomes):
            raise InputError(f"There is no event {index} to review. Load the page again.")
        with _saving:
            marks = _changed(self.verdicts(check_rater(rater)), index, verdict, VERDICTS)
            judged = ((self.outcomes[i], word) for i, word in marks)
            rows = [(f"{e.onset_s:.3f}", e.name, guard_cell(e.value), word) for e, word in judged]
            self._write("events", rater, rows)

    def _save_minute(
        self, kind: str, rater: str, minute: int, word: str | None, allowed: Sequence[str]
    ) -> None:
        if not 1 <= minute <= _MAX_MINUTE:
            raise InputError(f"There is no minute {minute}. Minute 1 starts with the first drive.")
        with _saving:
            known = self._by_minute(kind, check_rater(rater), allowed)
            marks = _changed(known, minute, word, allowed)
            self._write(kind, rater, [(n, f"{self.minute(n).start_s:.3f}", w) for n, w in marks])

    def _by_minute(self, kind: str, rater: str, allowed: Sequence[str]) -> dict[int, str]:
        if not (path := self._path(kind, rater)):
            return {}
        column = _HEADERS[kind][-1]
        aliases = {"min": "minute", "rating": column, "label": column}
        table = read_table(path, ("minute", column), aliases=aliases)
        numbers = table.numbers("minute", default=math.nan)
        marks: dict[int, str] = {}
        for row, word in _words(table, column, allowed):
            if not (1 <= numbers[row] <= _MAX_MINUTE and numbers[row] % 1 == 0):
                raise table.fault(
                    row,
                    f"{table.text('minute')[row]!r} is not the number of a minute. Count whole "
                    "minutes from 1, which starts with the first drive.",
                )
            _mark(table, row, marks, int(numbers[row]), word)
        return marks

    def _outcome(self, onset_s: float, name: str, value: str) -> int | None:
        near = [
            (abs(event.onset_s - onset_s), index)
            for index, event in enumerate(self.outcomes)
            if abs(event.onset_s - onset_s) <= _NEAR_S
            and name in ("", event.name)
            and value in ("", event.value.lower())
        ]
        return min(near)[1] if near else None

    def _listing(self) -> list[Path]:
        paths = sorted(self.folder.iterdir()) if self.folder.is_dir() else []
        return [p for p in paths if not p.name.startswith((".", "~$"))]  # not editors' lock files

    def _files(self) -> list[tuple[str, str, Path]]:
        matches = ((_FILE.fullmatch(path.name), path) for path in self._listing())
        return [(match[1].lower(), match[2], path) for match, path in matches if match]

    def _path(self, kind: str, rater: str) -> Path | None:
        paths = [p for k, r, p in self._files() if k == kind and r.casefold() == rater.casefold()]
        if len(paths) > 1:
            raise InputError(
                f"{paths[0]} and {paths[1].name} are the same table of one rater. "
                "Move the older one out of the folder."
            )
        return paths[0] if paths else None

    def _write(self, kind: str, rater: str, rows: Iterable[Sequence[object]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_HEADERS[kind], *rows])
        old = self._path(kind, rater)
        new = old.with_suffix(".csv") if old else self.folder / f"{kind}-{rater}.csv"
        self.folder.mkdir(exist_ok=True)
        header = ",".join(_HEADERS[kind]).encode() + b"\n"
        if old and not (old == new and old.read_bytes().startswith(header)):
            # A typed table may hold remarks, which this one would not.
            spares = (old.with_name(f"{old.name}.{n}.bak") for n in range(1, 10**6))
            write_atomically(next(p for p in spares if not p.exists()), old.read_bytes())
        write_atomically(new, text.getvalue())
        if old and not old.samefile(new):
            old.unlink()


def check_rater(rater: str) -> str:
    """A rater's name becomes part of a file name."""
    if not _RATER.fullmatch(rater):
        raise InputError(
            f"The rater's name {rater[:80]!r} cannot be part of a file name. "
            "Use up to 64 letters, digits, spaces, - and _."
        )
    return rater


def _words(table: Table, column: str, allowed: Sequence[str]) -> Iterable[tuple[int, str]]:
    """Each row's word in its standard form. An empty cell is a row not yet rated."""
    for row, cell in enumerate(table.text(column)):
        word = " ".join(cell.lower().split())
        word = _SYNONYMS.get(word, word)
        if word and word not in allowed:
            raise table.fault(row, f"{cell[:40]!r} is no {column}. Use {', '.join(allowed)}.")
        if word:
            yield row, word


def _mark(table: Table, row: int, marks: dict[int, str], key: int, word: str) -> None:
    if marks.setdefault(key, word) != word:
        raise table.fault(
            row, f"this says {word}, an earlier row {marks[key]}. Delete one of them."
        )


def _changed(
    marks: Mapping[int, str], key: int, word: str | None, allowed: Sequence[str]
) -> list[tuple[int, str]]:
    if word is not None and word not in allowed:
        raise InputError(f"{word[:40]!r} is not a rating. Use {', '.join(allowed)}.")
    return sorted((k, w) for k, w in {**marks, key: word}.items() if w)
