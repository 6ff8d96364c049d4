"""Small tables that people type: events, ratings, decisions, driver scripts."""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.files import unguard_cell
from acquisition.streams import Floats
from acquisition.typed import grid, times
from acquisition.typed.codepages import UNSURE
from acquisition.typed.grid import Row
from acquisition.typed.numbers import Ambiguous, Notation, is_missing, is_number
from acquisition.typed.text import UNSURE_REMEDY, StrPath, fold, read_head, read_loosely, shown
from acquisition.typed.workbook import is_workbook, open_sheets

Aliases = Mapping[str, str | Iterable[str]]
_UNIX_S = 1e9  # September 2001


@dataclass
class Table:
    """Cells as text. Rows count from 0, and faults name the file's own line."""

    path: Path
    header: Row
    rows: list[Row]
    places: dict[str, int]  # of the wanted columns that the file has
    units: dict[str, str]
    delimiter: str

    @property
    def columns(self) -> list[str]:
        """The required and optional columns that are there, under the names asked for."""
        return list(self.places)

    @property
    def others(self) -> list[str]:
        """The headings of the remaining columns. `text` and `numbers` take these too."""
        taken = self.places.values()
        return [name for i, name in enumerate(self.header.cells) if name and i not in taken]

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.places

    def fault(self, row: int, message: str, column: str = "") -> InputError:
        place = f" ({column})" if column else ""
        return InputError(f"{self.path}, line {self.rows[row].line}{place}: {message}")

    def _cells(self, column: str) -> list[str]:
        if column not in self.places and column not in self.others:
            return [""] * len(self)
        at = self.places[column] if column in self.places else self.header.cells.index(column)
        return [row.cells[at] if at < len(row.cells) else "" for row in self.rows]

    def text(self, column: str) -> list[str]:
        """An optional column that is absent reads as empty cells."""
        cells = self._cells(column)
        for row, cell in enumerate(cells):
            if UNSURE in cell:
                raise self.fault(row, f"the text {UNSURE_REMEDY}", column)
        return [unguard_cell(cell) for cell in cells]

    def choices(self, column: str, allowed: Sequence[str], default: str | None = None) -> list[str]:
        """Each cell as one of `allowed`, whatever its case."""
        known = {fold(choice): choice for choice in allowed}
        if default is not None:
            known[""] = default
        cells = self.text(column)
        for row, cell in enumerate(cells):
            if fold(cell) not in known:
                remedy = f"Write one of: {', '.join(allowed)}."
                raise self.fault(row, f"{shown(cell)} is not known. {remedy}", column)
        return [known[fold(cell)] for cell in cells]

    @cached_property
    def notation(self) -> Notation:
        return Notation.of({cell for row in self.rows for cell in row.cells}, self.delimiter)

    def _each(self, column: str, parse: Callable[[str], float], default: float | None) -> Floats:
        values = np.empty(len(self))
        for row, cell in enumerate(self._cells(column)):
            try:
                values[row] = default if default is not None and is_missing(cell) else parse(cell)
            except ValueError as error:
                raise self.fault(row, str(error), column) from None
        return values

    def numbers(self, column: str, default: float | None = None) -> Floats:
        """Finite numbers. An empty or `n/a` cell is `default`, and a fault if there is none."""
        return self._each(column, self.notation.parse, default)

    def durations_s(self, column: str, default: float | None = None) -> Floats:
        """Lengths of time. Bare numbers are seconds unless the heading or units row has a unit."""
        unit = self.units.get(column, "").lower()
        if unit and unit not in (*times.SECONDS_PER, *grid.TIME_FORMS):
            raise InputError(
                f"{self.path}, line {self.header.line} ({column}): {shown(unit)} is not a unit "
                "of time. Use s, ms, min or h."
            )

        def parse(cell: str) -> float:
            if is_number(cell):
                return times.scaled(self.notation.parse(cell), times.SECONDS_PER.get(unit, 1.0))
            factor = 60 if unit in ("hh:mm", "h") and cell.count(":") == 1 else 1
            return factor * times.parse_duration(cell, self.notation)

        return self._each(column, parse, default)

    def times_s(
        self,
        column: str,
        start: datetime | str | None = None,
        span_s: float | None = None,
        default: float | None = None,
    ) -> Floats:
        """Seconds since `start`, from seconds, `mm:ss`, times of day, dates or Unix time.

        `span_s`, the recording's length, tells `03:10:00` into it from ten past three.
        """
        start = datetime.fromisoformat(start) if isinstance(start, str) else start
        unit = self.units.get(column, "").lower()
        cells = {row: cell for row, cell in enumerate(self._cells(column)) if not is_missing(cell)}
        stamps = [times.parse_stamp(cell) if ":" in cell else None for cell in cells.values()]
        if unit == "clock" or any(
            stamp and (stamp.days or stamp.zone or cell[-1] in "mM")
            for stamp, cell in zip(stamps, cells.values(), strict=True)
        ):
            return self._each(column, lambda cell: _since(start, cell, span_s), default)
        elapsed = self.durations_s(column, default)
        rows = list(cells)
        if rows and elapsed[rows].min() > _UNIX_S:
            elapsed[rows] = self._from_unix(column, rows[0], elapsed[rows], start)
        elif rows and all(stamps) and unit not in ("elapsed", "mm:ss"):
            clock = [_since(start, cell, span_s) for cell in cells.values()] if start else None
            try:
                elapsed[rows] = times.choose_reading(column, list(elapsed[rows]), clock, span_s)
            except Ambiguous as error:
                message = f"of times like {shown(cells[rows[0]])}, {error}"
                raise self.fault(rows[0], message, column) from None
        return elapsed

    def _from_unix(self, column: str, row: int, values: Floats, start: datetime | None) -> Floats:
        if start is None or start.tzinfo is None:
            raise self.fault(
                row,
                "this is Unix time, and the start to count it from is not known with its time "
                "zone. Write seconds since the start.",
                column,
            )
        return values / 1000 ** int(math.log(values[0] / _UNIX_S, 1000)) - start.timestamp()


def _since(start: datetime | None, cell: str, span_s: float | None) -> float:
    if (stamp := times.parse_stamp(cell)) is None:
        raise ValueError(f"{shown(cell)} is not a time of day like the rest. Write hh:mm:ss.")
    if start is None:
        raise ValueError(
            f"{shown(cell)} is a time of day, and there is no start time to count it from. "
            "Write seconds since the start."
        )
    return times.since(start, stamp, span_s)


def read_table(
    path: StrPath,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Aliases | None = None,
    max_bytes: int = 32 << 20,
    encoding: str | None = None,
) -> Table:
    """Read a CSV, TSV or .xlsx file, gzipped or not, whose header has the `required` columns.

    `aliases` gives a column's other names, as {"onset": ["time"]} or {"time": "onset"}.
    A table may have no rows.
    """
    path = Path(path)
    wanted = _Wanted(required, optional, aliases or {})
    if is_workbook(path, read_head(path, 8)):
        with open_sheets(path, max_bytes) as sheets:
            found = {name: wanted.find(path, rows, "") for name, rows in sheets.items()}
        tables = {name: table for name, table in found.items() if table is not None}
        if len(tables) > 1:
            raise InputError(
                f"{path}: the sheets {', '.join(tables)} all hold such a table. "
                "Hide all but one, or save that one as CSV."
            )
        if tables:
            return tables.popitem()[1]
    else:
        lines = [line + "\n" for line in read_loosely(path, max_bytes, encoding).split("\n")]
        for delimiter in grid.delimiters_by_fit(path, lines[:2000]):
            table = wanted.find(path, grid.split_rows(path, lines, delimiter), delimiter)
            if table is not None:
                return table
    raise wanted.not_found(path)


class _Wanted:
    """Looks for the row that names the wanted columns, below any title rows."""

    def __init__(self, required: Sequence[str], optional: Sequence[str], aliases: Aliases) -> None:
        self.required = list(required)
        self.names = {column: [fold(column)] for column in (*required, *optional)}
        for key, value in aliases.items():
            if isinstance(value, str) and key not in self.names:
                self.names.get(value, []).append(fold(key))
            elif key in self.names:
                self.names[key] += map(fold, [value] if isinstance(value, str) else value)
        self.nearest: tuple[int, Row] | None = None

    def _match(self, cells: list[str]) -> dict[str, list[tuple[int, str]]]:
        """Per column, where its best name stands, and with which unit."""
        headings: dict[str, list[tuple[int, str]]] = {}
        for at, cell in enumerate(cells):
            cell = cell.strip("#%' ")
            for name, unit in {(cell, ""), grid.split_time_unit(cell)}:
                headings.setdefault(fold(name), []).append((at, unit))
        found: dict[str, list[tuple[int, str]]] = {}
        for column, names in self.names.items():
            free = [names[0], *(n for n in names[1:] if n not in map(fold, self.names))]
            hits = (headings.pop(name) for name in free if name in headings)
            if hit := next(hits, None):
                found[column] = hit
        return found

    def find(self, path: Path, rows: Iterator[Row], delimiter: str) -> Table | None:
        head = list(islice(rows, grid.HEAD_ROWS))
        fitting = []
        for index, row in enumerate(head):
            found = self._match(row.cells)
            if all(column in found for column in self.required) and (found or not self.names):
                fitting.append((-len(found), index, found))
            elif self.nearest is None or len(found) > self.nearest[0]:
                self.nearest = (len(found), row)
        if not fitting:
            return None
        _, index, found = min(fitting, key=lambda fit: fit[:2])
        header = head[index]
        for column, hits in found.items():
            if len(hits) > 1:
                raise InputError(
                    f"{path}, line {header.line}: {len(hits)} columns are called {column}. "
                    "Rename all but one."
                )
        body = [
            row
            for row in chain(head[index + 1 :], rows)
            if not grid.is_comment(row) and row.cells != header.cells
        ]
        places = {column: hits[0][0] for column, hits in found.items()}
        units = {column: hits[0][1] for column, hits in found.items()}
        if body and _is_units_row(body[0].cells):
            cells = body.pop(0).cells + [""] * len(header.cells)
            below = {column: grid.bare_unit(cells[at]) for column, at in places.items()}
            units |= {column: unit for column, unit in below.items() if not is_missing(unit)}
        table = Table(path, header, body, places, units, delimiter)
        _refuse_long_rows(table)
        return table

    def not_found(self, path: Path) -> InputError:
        need = ", ".join(self.required or self.names)
        if self.nearest is None:
            return InputError(f"{path} is empty. It needs a header row with: {need}.")
        row = self.nearest[1]
        missing = [column for column in self.required if column not in self._match(row.cells)]
        cells = [cell[:40] for cell in row.cells[:12]]
        near = difflib.get_close_matches(missing[0], map(fold, cells), 1, 0.75) if missing else []
        hint = f"Is {near[0]!r} meant to be {missing[0]}? " if near else ""
        return InputError(
            f"{path}, line {row.line}: no column {' or '.join(missing) or need} among "
            f"{shown(', '.join(cells))}. {hint}The header row needs: {need}."
        )


def _is_units_row(cells: list[str]) -> bool:
    if any(character.isdigit() for cell in cells for character in cell):
        return False
    units = (*times.SECONDS_PER, *grid.TIME_FORMS, "%")
    if all(cell in ("", "-") for cell in cells) or cells[0] == "-":
        return True
    return any(cell.lower() in units or cell[:1] + cell[-1:] in ("()", "[]") for cell in cells)


def _refuse_long_rows(table: Table) -> None:
    limit = len(table.header.cells)
    for index, row in enumerate(table.rows):
        if len(row.cells) > limit and (count := grid.width(row.cells)) > limit:
            raise table.fault(
                index,
                f"{count} cells under {limit} headings. Put quotes round a cell that holds "
                f"{table.delimiter or ','!r}, write decimals with a point, or add the heading.",
            )
