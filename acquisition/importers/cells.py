"""Turns the rows of a signal table into numbers, a batch at a time."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from acquisition.errors import InputError
from acquisition.importers.recording import MAX_EVENTS
from acquisition.importers.spool import Spool
from acquisition.streams import Floats
from acquisition.typed import grid, times
from acquisition.typed.codepages import UNSURE
from acquisition.typed.grid import Row
from acquisition.typed.numbers import Ambiguous, Notation, is_missing
from acquisition.typed.text import shown, tidy

UNKNOWN_PAGE = (
    "is in a code page that cannot be told. "
    "Name it with --encoding, such as gbk or cp1250, or save the file as UTF-8."
)
_MAX_LINE = 1 << 20
_BATCH_CHARACTERS = 1 << 20
_BATCH_CELLS = 1 << 17
_DAYS = re.compile(r"(\d{1,4}) days? ")  # as pandas writes a Timedelta
_NO_VALUE = ("#num!", "#div/0!", "#value!", "inf", "-inf", "+inf", "infinity", "-infinity")


def lines_of(path: Path, file: IO[str]) -> Iterator[str]:
    while line := file.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise InputError(f"{path} has a line of over 1 MB. Save it with one row per sample.")
        yield line


def bare(cell: str) -> str:
    """PhysioNet's tools write times as '[10:00:00.000]'."""
    return cell.strip("'[]")


@dataclass
class Cells:
    """Collects the wanted columns. A row that cannot be read is a fault with its line."""

    path: Path
    names: list[str]  # of every column
    numeric: list[int]
    notation: Notation
    delimiter: str = ""
    clock: int | None = None  # a column of times as text; it is spooled last, in seconds
    texts: list[int] = field(default_factory=list)  # columns whose words become markers
    header: list[list[str]] = field(default_factory=list)  # skipped where it comes again
    free_tail: bool = False  # cells beyond the last column are a comment
    ends_lines: bool = False  # the writer ends every line, so an open one was cut off
    is_ragged: bool = False  # the writer leaves out empty cells at the end of a row

    def __post_init__(self) -> None:
        self.spool = Spool(len(self.numeric) + (self.clock is not None))
        self.marks: list[tuple[int, str, str]] = []  # row, column name, text
        self.notes: list[str] = []
        self.skipped = 0  # empty rows between samples
        self._needed = max([*self.numeric, self.clock or 0]) + 1
        self._lines: list[tuple[int, int]] = []  # row and line, wherever they stop keeping step
        self._short: Row | None = None
        self._said = dict.fromkeys(self.texts, "")
        self._first_day: date | None = None

    def fault(self, row: int, message: str, column: int | None = None) -> InputError:
        first, line = max((pair for pair in self._lines if pair[0] <= row), default=(0, 1))
        return self._fault_at(line + row - first, message, column)

    def _fault_at(self, line: int, message: str, column: int | None = None) -> InputError:
        place = "" if column is None else f" ({self.names[column][:40]})"
        return InputError(f"{self.path}, line {line}{place}: {message}")

    def take_lines(self, lines: Iterable[str], first: int) -> "Cells":
        batch: list[str] = []
        size = 0
        for line in lines:
            if not line.endswith("\n") and self._is_cut(line, batch):
                self.notes.append(
                    f"the last row, line {first + len(batch)}, is cut off and left out."
                )
                break
            batch.append(line)
            size += len(line)
            in_quotes = size > _BATCH_CHARACTERS and "".join(batch[-20:]).count('"') % 2
            if size > _BATCH_CHARACTERS * (2 if in_quotes else 1):
                self._take_batch(batch, first)
                batch, size, first = [], 0, first + len(batch)
        self._take_batch(batch, first)
        return self._finish()

    def _is_cut(self, line: str, before: list[str]) -> bool:
        """A last row may have all its cells, and only part of the last."""
        tails = [row.rstrip().rpartition(self.delimiter)[2] for row in before[-50:]]
        tail = line.rstrip().rpartition(self.delimiter)[2]
        if tail.strip() in ("-", "+") or re.fullmatch(r"[\d.,+-]+[eE][+-]?", tail.strip()):
            return bool(before)
        return (
            self.ends_lines and bool(line.strip()) and len(tail) < min(map(len, tails), default=0)
        )

    def take_rows(self, rows: Iterator[Row]) -> "Cells":
        while batch := list(islice(rows, max(1, _BATCH_CELLS // len(self.names)))):
            self._take_rows(batch)
        return self._finish()

    def _finish(self) -> "Cells":
        if self._short:
            self.notes.append(f"the last row, line {self._short.line}, is cut off and left out.")
        if not len(self.spool):
            raise InputError(f"{self.path} has no samples. Check that the export finished.")
        return self

    def _take_batch(self, lines: list[str], first: int) -> None:
        if (values := self._plain_numbers(lines)) is not None:
            self._note_line(len(self.spool), first)
            self.spool.append(np.where(np.isfinite(values), values, np.nan))
        elif lines:
            tidied = tidy("".join(lines)).split("\n")
            rows = grid.split_rows(
                self.path, (f"{line}\n" for line in tidied), self.delimiter, first
            )
            self._take_rows(list(rows))

    def _plain_numbers(self, lines: list[str]) -> Floats | None:
        """Several times quicker, for a batch with nothing unusual in it."""
        if not lines or self.clock is not None or self.texts or self._short:
            return None
        text, mark = "".join(lines), self.notation.decimal
        if (
            not mark
            or '"' in text
            or "#" in text
            or (mark == "," and "." in text)
            or not text.strip()
        ):
            return None
        if self.delimiter == " ":
            counts = {len(line.split()) for line in lines}
        else:
            counts = {
                line.rstrip("\n" + self.delimiter).count(self.delimiter) + 1 for line in lines
            }
        if min(counts) < self._needed or max(counts) > len(self.names):
            return None
        if mark == ",":
            if self.delimiter == ",":
                return None
            lines = [line.replace(",", ".") for line in lines]
        try:
            delimiter = None if self.delimiter == " " else self.delimiter
            values = np.loadtxt(
                lines, delimiter=delimiter, usecols=self.numeric, ndmin=2, comments=None
            )
        except ValueError:
            return None
        return values if len(values) == len(lines) else None

    def _note_line(self, row: int, line: int) -> None:
        if not self._lines or line - row != self._lines[-1][1] - self._lines[-1][0]:
            self.skipped += bool(self._lines)
            if len(self._lines) < MAX_EVENTS:
                self._lines.append((row, line))

    def _whole(self, rows: list[Row]) -> Iterator[Row]:
        """The rows that are samples. Only the very last may be short."""
        for row in rows:
            if row.cells in self.header or grid.is_comment(row):
                continue
            wrong = self._short
            if not self.free_tail and grid.width(row.cells) > len(self.names):
                wrong = wrong or row
            if wrong:
                raise self._fault_at(
                    wrong.line,
                    f"{len(wrong.cells)} cells, where the table has {len(self.names)} columns. "
                    "Mend or delete that line.",
                )
            if len(row.cells) < self._needed and self.delimiter and not self.is_ragged:
                self._short = row
            else:
                row.cells.extend([""] * (len(self.names) - len(row.cells)))
                yield row

    def _take_rows(self, batch: list[Row]) -> None:
        rows = list(self._whole(batch))
        if not rows:
            return
        for index, row in enumerate(rows, start=len(self.spool)):
            self._note_line(index, row.line)
            if self.texts or len(row.cells) > len(self.names):
                self._mark(index, row)
        columns = [self._numbers(rows, column) for column in self.numeric]
        if self.clock is not None:
            columns.append(np.array([self._seconds(row, self.clock) for row in rows]))
        self.spool.append(np.column_stack(columns))

    def _mark(self, index: int, row: Row) -> None:
        """A word marks the row where it first stands; it may be repeated on the rows after."""
        for column in self.texts:
            text = row.cells[column]
            if text.casefold() != self._said[column] and not is_missing(text):
                self.marks.append((index, self.names[column], text))
            self._said[column] = text.casefold()
        if tail := " ".join(row.cells[len(self.names) :]).strip():
            self.marks.append((index, "", tail))
        if self.marks and UNSURE in self.marks[-1][2]:
            raise self._fault_at(row.line, f"a marker {UNKNOWN_PAGE}")
        if len(self.marks) > MAX_EVENTS:
            raise self._fault_at(
                row.line, f"over {MAX_EVENTS} markers. Delete the column of markers."
            )

    def _numbers(self, rows: list[Row], column: int) -> Floats:
        cells = [row.cells[column] or "nan" for row in rows]
        text, mark = "\n".join(cells), self.notation.decimal
        if mark and "_" not in text and not (mark == "," and "." in text):
            try:
                values = np.array(text.replace(mark, ".").split("\n"), float).reshape(len(rows))
                return np.where(np.isfinite(values), values, np.nan)
            except ValueError:
                pass
        return np.array([self._number(row, column) for row in rows])

    def _number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        if is_missing(cell) or cell.lower() in _NO_VALUE:
            return math.nan
        try:
            return self.notation.parse(cell)
        except Ambiguous as error:
            cause = str(error).partition(" Write")[0]
            remedy = "Name the decimal mark with --decimal point or --decimal comma."
            raise self._fault_at(row.line, f"{cause} {remedy}", column) from None
        except ValueError:
            message = f"{shown(cell)} is not a number. Mend it, or leave the cell empty."
            raise self._fault_at(row.line, message, column) from None

    def _seconds(self, row: Row, column: int) -> float:
        cell = bare(row.cells[column])
        if (match := _DAYS.match(cell)) and (stamp := times.parse_stamp(cell[match.end() :])):
            return int(match[1]) * times.DAY_S + stamp.of_day_s
        stamp = times.parse_stamp(cell)
        if stamp and (stamp.days or cell.count(":") > 1):
            return stamp.of_day_s + self._days_on(stamp) * times.DAY_S - _zone_s(stamp)
        try:
            return times.parse_duration(cell, self.notation)
        except ValueError:
            message = f"{shown(cell)} is not a time. Mend it, or delete the line."
            raise self._fault_at(row.line, message, column) from None

    def _days_on(self, stamp: times.Stamp) -> int:
        """01/02 and 02/01 need not be told apart: midnight shows in the time of day."""
        if len(stamp.days) != 1 or self._first_day == date.min:
            self._first_day = self._first_day or date.min
            return 0
        self._first_day = self._first_day or stamp.days[0]
        return (stamp.days[0] - self._first_day).days


def _zone_s(stamp: times.Stamp) -> float:
    return stamp.zone.utcoffset(None).total_seconds() if stamp.zone else 0.0
