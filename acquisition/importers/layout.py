"""Finds a signal table's header among its title rows, and tells what each column is."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.errors import InputError
from acquisition.importers.cells import bare
from acquisition.typed import grid, times
from acquisition.typed.grid import Row
from acquisition.typed.numbers import is_missing, is_number

_TIME_WORD = r"times?|ts|timestamps?|stamp|datetime|zeit|temps|tiempo|время|elapsed|clock"
_NOT_A_TIME = r"reaction|response|inter\w*|duration|delta|headway|collision|crossing|rise|lap"
_COUNTER = re.compile(
    r"(unnamed 0|index|idx|n|i|no|nr|row|#|nseq|seq\w*( n\w+)?|counter|count|frame( n\w+)?"
    r"|(sample|packet|package)s?( ?(#|index|idx|n|no|nr|num|number|count|counter|id))?)?"
)
_MARKS = re.compile(r"\b(events?|markers?|labels?|comments?|annotations?|notes?|triggers?|phase)\b")
_NO_NUMBER = ("nan", "na", "#n/a")
_UNITS = {
    *times.SECONDS_PER,
    *grid.TIME_FORMS,
    *("v", "mv", "uv", "µv", "μv", "volts", "millivolts", "microvolts", "мв", "мкв", "au", "a.u."),
    *(
        "%",
        "mm",
        "cm",
        "bpm",
        "hz",
        "counts",
        "adu",
        "raw",
        "mmhg",
        "cmh2o",
        "ohm",
        "l/s",
        "g",
        "-",
    ),
}


@dataclass
class Layout:
    names: list[str]
    units: list[str]
    header: list[list[str]]  # the rows that gave them; none in a bare table of numbers
    rows: list[Row]  # the first rows of samples
    notes: list[str] = field(default_factory=list)

    def cells(self, column: int) -> list[str]:
        found = (row.cells[column] for row in self.rows if column < len(row.cells))
        return [cell for cell in found if not is_missing(cell)]

    def holds_numbers(self, column: int) -> bool:
        """An empty column with a name is taken for a signal that starts late."""
        cells = self.cells(column)
        if not cells:
            return bool(self.header and self.names[column]) and not is_marks(self.names[column])
        return 2 * sum(map(is_number, cells)) >= len(cells)

    def holds_times(self, column: int) -> bool:
        cells = self.cells(column)[:20]
        return 2 * sum(_is_time(cell) for cell in cells) > len(cells)


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+|#", spaced.casefold()))


def is_time_name(name: str) -> bool:
    """A name that can only be the table's time. `T` and `Ts` may be temperatures."""
    stem = _words(grid.split_time_unit(name)[0])
    plain = rf"((elapsed|recording|sample) )?({_TIME_WORD})( stamp)?"
    is_time = re.fullmatch(f"{plain}|t|sec|secs|seconds|ms|millis|micros", stem)
    return bool(is_time) and name not in ("T", "Ts")


def may_be_time(name: str) -> bool:
    words = _words(name)
    mentions = re.search(rf"\b({_TIME_WORD}|date|unix|epoch)\b|time ?stamp|^onset$", words)
    is_another = re.search(rf"\b({_NOT_A_TIME})\b", words)
    return is_time_name(name) or words == "t" or bool(mentions and not is_another)


def may_be_counter(name: str) -> bool:
    return bool(_COUNTER.fullmatch(_words(grid.split_unit(name)[0])))


def is_marks(name: str) -> bool:
    return bool(_MARKS.search(_words(name)))


def _is_time(cell: str) -> bool:
    cell = bare(cell)
    elapsed = r"(\d+ days? )?\d+:\d\d(:\d\d)?([.,]\d*)?|[\d.]+ ?(m?s|sec|min)"
    return bool(times.parse_stamp(cell) or re.fullmatch(elapsed, cell))


def _is_value(cell: str) -> bool:
    return is_number(cell) or _is_time(cell)


def _is_units(cells: list[str]) -> bool:
    said = [cell for cell in cells if cell]
    like = [c for c in said if grid.bare_unit(c).lower() in _UNITS or c[0] + c[-1] in ("()", "[]")]
    return 2 * len(like) >= len(said)


def find_layout(path: Path, rows: list[Row]) -> Layout:
    """`rows` are the first few hundred of the file."""
    rows = [row for row in rows if not row.cells[0].startswith(("```", "sep="))]
    valued = [row for row in rows if any(map(_is_value, row.cells)) and not grid.is_comment(row)]
    if not valued:
        what = "has no rows of numbers" if rows else "is empty"
        raise InputError(f"{path} {what}. Name a recording, or a table with one row per sample.")
    sample = valued[len(valued) // 2 :]
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    counts = Counter(i for row in sample for i, cell in enumerate(row.cells) if _is_value(cell))
    columns = [i for i in counts if 2 * counts[i] >= len(sample)] or list(counts)

    def said(row: Row) -> list[str]:
        return [c for i in columns if i < len(row.cells) and not is_missing(c := row.cells[i])]

    def is_sample(row: Row) -> bool:
        values = sum(map(_is_value, said(row)))
        if grid.is_comment(row) or is_time_name(row.cells[0]) or 2 * len(row.cells) <= width:
            return False
        return 2 * values > len(said(row))

    def is_heading(row: Row) -> bool:
        return len(said(row)) >= len(columns) - (len(columns) > 1 and not row.cells[0])

    first = next((i for i, row in enumerate(rows) if is_sample(row)), rows.index(valued[0]))
    while first and all(cell.lower() in _NO_NUMBER for cell in rows[first - 1].cells):
        first -= 1
    # A spoilt first sample is no heading: it must be reported, not skipped.
    while first > 1 and is_heading(rows[first - 2]) and any(map(_is_value, said(rows[first - 1]))):
        if any(map(_is_value, said(rows[first - 2]))) or is_time_name(rows[first - 1].cells[0]):
            break
        first -= 1
    above = [row.cells for row in rows[max(0, first - 3) : first]]
    if above and _has_row_names(above[-1], rows[first:]):
        note = "its header is one name short, so the first column is taken for R's row numbers."
        return Layout(*_named([["", *above[-1]]], rows[first:], [True]), rows[first:], [note])
    full = [is_heading(Row(0, cells)) for cells in above]
    return _numbered(Layout(*_named(above, rows[first:], full), rows[first:]))


def _has_row_names(heading: list[str], rows: list[Row]) -> bool:
    """R's write.table gives them no heading."""
    return (
        not may_be_counter(heading[0])
        and not heading[0].startswith(("#", "%"))
        and len(rows) > 2
        and all(
            row.cells[0] == str(number) and grid.width(row.cells) == len(heading) + 1
            for number, row in enumerate(rows[:20], start=1)
        )
    )


def _numbered(layout: Layout) -> Layout:
    """pandas heads the columns of a bare array 0, 1, 2, which look like a first sample."""
    first, *rest = layout.rows
    has_index = not first.cells[0]
    numbers = first.cells[has_index:]
    if layout.header or not rest or numbers != [str(n) for n in range(len(numbers))]:
        return layout
    has_fractions = all("." in cell for row in rest[:20] for cell in row.cells if cell)
    if has_index or (has_fractions and len(numbers) > 2):
        return Layout(first.cells, [""] * len(first.cells), [first.cells], rest)
    if has_fractions or len(numbers) > 2:
        layout.notes.append(
            f"line {first.line} is read as a sample. If it only numbers the columns, delete it."
        )
    return layout


def _named(
    above: list[list[str]], rows: list[Row], full: list[bool]
) -> tuple[list[str], list[str], list[list[str]]]:
    """Names, units, and the rows that gave them."""
    headings = [[cell.strip("' ") for cell in cells] for cells in above]
    for cells in headings:
        cells[0] = cells[0].lstrip("#% ") if len(cells[0]) > 1 else cells[0]
    at = len(headings) - 1
    if at > 0 and full[at - 1]:
        has_time = [any(map(is_time_name, cells)) for cells in headings[-2:]]
        if _is_units(headings[at]) or has_time == [True, False]:
            at -= 1
    width = max(grid.width(row.cells) for row in rows[:20])
    if at < 0 or not (full[at] or len(headings[at]) >= width > 1):
        return [f"column {i + 1}" for i in range(width)], [""] * width, []
    names = headings[at]
    below = headings[-1] + [""] * len(names) if at < len(headings) - 1 else [""] * len(names)
    units = [
        grid.split_unit(name)[1] or ("" if is_missing(unit) else grid.bare_unit(unit))
        for name, unit in zip(names, below, strict=False)
    ]
    return names, units, above[at:]
