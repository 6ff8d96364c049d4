"""A delimited file or a workbook's sheet as numbered rows of text cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from acquisition.errors import InputError
from acquisition.typed.numbers import is_number
from acquisition.typed.times import SECONDS_PER, parse_stamp

DELIMITERS = ("\t", ";", ",", "|", " ")  # a space stands for any run of white space
HEAD_ROWS = 200  # a header lies within so many rows
TIME_FORMS = ("clock", "elapsed", "mm:ss", "hh:mm", "hh:mm:ss", "h:mm:ss")
_UNIT_IN_NAME = re.compile(r"(.*?\S)\s*[(\[]\s*([^()\[\]]{1,24}?)\s*[)\]]")
_COMMENT = re.compile(r"\s*(#(\s|#|$)|```)")


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(path: Path, lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """Rows that hold something, with their cells stripped."""
    record: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            record.append(line.strip().replace("\t", " ") + "\n" if delimiter == " " else line)
            yield record[-1]

    number = first
    try:
        for cells in csv.reader(remembered(), delimiter=delimiter, skipinitialspace=True):
            if len(record) > 1:  # a line break inside quotes, or a stray quote that swallows rows
                list(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(number, cells)
            number += len(record)
            record.clear()
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: a quotation mark is not closed, or a cell is far too long. "
            "Close or remove the mark."
        ) from error


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0]))


def width(cells: list[str]) -> int:
    """Without empty cells at the end."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)


def is_value(cell: str) -> bool:
    return is_number(cell) or parse_stamp(cell) is not None


def delimiters_by_fit(path: Path, lines: list[str]) -> list[str]:
    """Best first: the one that cuts most lines into the same number of cells."""
    if lines and (told := re.match(r'(?i)"?sep=(.)', lines[0])):
        return [told[1]]

    def fit(delimiter: str) -> float:
        try:
            rows = list(islice(split_rows(path, lines, delimiter), 2 * HEAD_ROWS))
        except InputError:
            rows = [Row(0, line.split(delimiter)) for line in lines[: 2 * HEAD_ROWS]]
        counts = [len(row.cells) for row in rows] or [0]
        count = Counter(counts[len(counts) // 2 :]).most_common(1)[0][0]  # below any title
        # Commas and spaces also occur inside cells, so they must fit clearly better to win.
        return (count > 1) * counts.count(count) * {",": 0.8, " ": 0.4}.get(delimiter, 1)

    return sorted(DELIMITERS, key=fit, reverse=True)


def split_unit(heading: str) -> tuple[str, str]:
    """`onset (ms)` and `onset [ms]` are the column `onset` in `ms`."""
    match = _UNIT_IN_NAME.fullmatch(heading) if len(heading) < 200 else None
    return (match[1], match[2]) if match else (heading, "")


def split_time_unit(heading: str) -> tuple[str, str]:
    """As split_unit, and also `onset_ms`, `time/s` and `time in seconds`."""
    name, unit = split_unit(heading)
    match = re.fullmatch(r"(.+?)(?: in |[\s_/.-]+|, )(\w+)", heading[:200])
    if not unit and match and match[2].lower() in SECONDS_PER:
        return match[1], match[2]
    return name, unit


def bare_unit(cell: str) -> str:
    return cell.strip("()[]' ")
