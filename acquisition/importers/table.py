"""Any delimited table or workbook of samples; among them Polar Sensor Logger's."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.files import unguard_cell
from acquisition.importers import layout as names
from acquisition.importers import time_column
from acquisition.importers.cells import UNKNOWN_PAGE, Cells, bare, lines_of
from acquisition.importers.kinds import channels_of
from acquisition.importers.layout import Layout, find_layout
from acquisition.importers.recording import Options, Recording, check_channel_count
from acquisition.importers.spooled import recording_of
from acquisition.importers.timing import Timing, counter_step, evenly, from_counter, from_stamps
from acquisition.streams import Floats
from acquisition.typed import grid
from acquisition.typed.codepages import UNSURE
from acquisition.typed.grid import Row
from acquisition.typed.numbers import Notation, is_number
from acquisition.typed.text import fold, open_text, read_head, shown, tidy
from acquisition.typed.times import parse_days
from acquisition.typed.workbook import is_workbook, open_sheets

_HEAD_LINES = 1000
_POLAR_ECG_HZ = 130.0  # the H10's nominal rate; its clock runs about 0.5% off


@dataclass
class _Roles:
    time: int | None
    counter: int | None
    signals: list[int]
    marks: list[int]
    unused: list[int]


def _notation(layout: Layout, delimiter: str, options: Options) -> tuple[Notation, list[str]]:
    if options.decimal:
        return Notation.named(options.decimal), []
    cells = {cell for row in layout.rows for cell in row.cells if is_number(cell)}
    # Eye trackers write three decimals, as in 10,493, beside long stamps with no thousands marks.
    is_ungrouped = any(cell.isdigit() and len(cell) > 4 for cell in cells)
    notation, text = Notation.of(cells, delimiter), "".join(cells)
    if (
        notation == Notation()
        and delimiter != ","
        and is_ungrouped
        and "," in text
        and "." not in text
    ):
        return Notation(","), [
            "its commas are read as decimal marks. If wrong, give --decimal point."
        ]
    return notation, []


def _head_values(layout: Layout, column: int, notation: Notation) -> Floats:
    cells = [cell for cell in layout.cells(column) if is_number(cell)]
    return np.array([Notation.named(notation.decimal or ".").parse(cell) for cell in cells])


def _choose_time(path: Path, layout: Layout, found: list[int], wanted: str | None) -> int | None:
    if wanted is None:
        # A device's own clock beats a host's, and it is the one with a unit.
        def rank(i: int) -> tuple[bool, bool]:
            unit = time_column.stated_unit(layout.names[i], layout.units[i])
            return not layout.holds_numbers(i), not unit

        return min(found, key=rank, default=None)
    if fold(wanted) == "none":
        return None
    for column, name in enumerate(layout.names):
        if fold(wanted) in (fold(name), fold(grid.split_unit(name)[0]), str(column + 1)):
            return column
    listed = shown(", ".join(layout.names))
    raise InputError(f"--time-column {wanted}: {path} has no such column. It has {listed}.")


def _role(layout: Layout, column: int, notation: Notation) -> str:
    """By its name and by how its first values behave."""
    name = layout.names[column]
    if not layout.holds_numbers(column):
        if layout.holds_times(column) and (names.may_be_time(name) or column < 2):
            return "time"
        if not name or any(map(parse_days, layout.cells(column)[:1])):
            return "nothing"
        return "marks" if names.is_marks(name) else "text"
    values = _head_values(layout, column, notation)
    steps = np.diff(values)
    is_unnamed = not layout.header or not name
    leads = column == 0 and is_unnamed and len(layout.names) > 1 and len(values) > 4
    if (names.may_be_counter(name) or leads) and counter_step(values) in (1, 2):
        return "counter"
    if leads and not name and counter_step(values):  # pandas' index, after every nth row is taken
        return "counter"
    if names.is_time_name(name):
        return "time"
    if len(values) > 2 and np.mean(steps >= 0) > 0.95 and values[-1] > values[0]:
        is_even = leads and np.std(steps) < 0.3 * np.mean(steps)
        is_unix = not layout.header and time_column.is_unix(values[0])
        if names.may_be_time(name) or is_even or is_unix:
            return "time"
    return "nothing" if fold(name) == "date" else "signal"


def _roles(path: Path, layout: Layout, notation: Notation, options: Options) -> _Roles:
    roles = [_role(layout, column, notation) for column in range(len(layout.names))]
    stamps = [column for column, role in enumerate(roles) if role == "time"]
    time = _choose_time(path, layout, stamps, options.time_column)
    if time is None and not layout.header and roles[0] == "time" and layout.holds_numbers(0):
        roles[0] = "signal"  # it was only a guess: a slow signal also rises evenly

    def having(role: str) -> list[int]:
        return [column for column, own in enumerate(roles) if own == role and column != time]

    counter = next(iter(having("counter")), None)
    return _Roles(time, counter, having("signal"), having("marks"), having("text"))


def _refuse_other_shapes(path: Path, layout: Layout, roles: _Roles) -> None:
    remedy = "Save it with a row per sample and a column per channel."
    if not layout.header and len(layout.names) > 20 * len(layout.rows):
        raise InputError(f"{path} has {len(layout.names)} columns and hardly any rows. {remedy}")
    stamps = [] if roles.time is None else layout.cells(roles.time)
    for column in roles.unused if len(set(stamps[:2])) == 1 else ():
        words = layout.cells(column)
        count = len(set(words))
        if 1 < count < len(words) / 4 and words[count:] == words[:-count]:
            raise InputError(
                f"{path}: its rows take turns between {shown(', '.join(words[:count]))}. {remedy}"
            )


def _timing(
    cells: Cells, layout: Layout, roles: _Roles, options: Options
) -> tuple[Timing, time_column.Stamps | None]:
    if roles.time is None:
        rate_hz = time_column.require_rate(cells, options.rate)
        if roles.counter is not None:
            return from_counter(
                cells.spool.column(cells.numeric.index(roles.counter)), rate_hz
            ), None
        if cells.skipped:
            cells.notes.append(
                f"empty rows in {cells.skipped} places are not counted as samples. "
                "If they stand for lost ones, write NaN in them."
            )
        return evenly(rate_hz, len(cells.spool)), None
    if cells.clock is None:
        stamps = time_column.numeric_stamps(cells, roles.time, layout.units[roles.time], options)
    else:
        stamps = time_column.clock_stamps(cells, bare(layout.rows[0].cells[roles.time]))
    timing = from_stamps(stamps.seconds)
    name = layout.names[roles.time]
    if timing.count > 1 and timing.end_s == timing.first_s:
        raise cells.fault(
            0, "the time never changes. Give --time-column none --rate HZ.", roles.time
        )
    if options.rate and options.alone and timing.count > 1:
        if abs(timing.rate_hz / options.rate - 1) > 0.02:
            gives = f"{timing.rate_hz:g} Hz" if timing.rate_hz else "no steady rate"
            raise InputError(
                f"{cells.path}: --rate is {options.rate:g} Hz, and the column {shown(name)} gives "
                f"{gives}. Leave out --rate, or add --time-column none."
            )
        timing = replace(timing, rate_hz=options.rate)
    return timing, stamps


def _read(
    path: Path, layout: Layout, delimiter: str, options: Options, take: Callable[[Cells], Cells]
) -> Recording:
    if UNSURE in "".join(layout.names):
        raise InputError(f"{path}: its header {UNKNOWN_PAGE}")
    check_channel_count(path, max(1, grid.width(layout.names) - 4))
    notation, remarks = _notation(layout, delimiter, options)
    roles = _roles(path, layout, notation, options)
    if not roles.signals and not roles.marks:
        raise InputError(
            f"{path} has no column of numbers besides times and counters. "
            "Name a table of samples; a table of events goes after --events."
        )
    _refuse_other_shapes(path, layout, roles)
    clock = roles.time if roles.time is not None and not layout.holds_numbers(roles.time) else None
    numeric = sorted(
        c for c in {*roles.signals, roles.time, roles.counter} if c is not None and c != clock
    )
    cells = Cells(
        path, layout.names, numeric, notation, delimiter, clock, roles.marks, layout.header
    )
    cells.notes += layout.notes + remarks
    is_polar = cells.ends_lines = layout.names[0].lower() == "phone timestamp"
    cells.is_ragged = is_polar and layout.names[1].startswith("HR")  # HRV comes when it is known
    timing, stamps = _timing(take(cells), layout, roles, options)
    headings = [unguard_cell(layout.names[column]) for column in roles.signals]
    channels = channels_of(headings, [layout.units[column] for column in roles.signals])
    if (
        is_polar
        and any(c.kind == "ecg" for c in channels)
        and abs(timing.rate_hz - _POLAR_ECG_HZ) < 2
    ):
        timing = replace(timing, rate_hz=_POLAR_ECG_HZ)
    if roles.unused:
        unused = ", ".join(layout.names[column] for column in roles.unused)
        cells.notes.append(f"columns of text are left out: {unused[:200]}.")
    if not timing.rate_hz and channels:
        cells.notes.append("its times keep no steady rate, and are stored as they are.")
    by_column = dict(zip(roles.signals, channels, strict=True))
    recording = recording_of(cells, "Polar" if is_polar else "table", by_column, timing)
    recording.start = time_column.calendar_start(layout) or (stamps.start if stamps else None)
    recording.origin_s = stamps.origin_s if stamps else None
    return recording


def _layout_of_text(path: Path, lines: list[str], options: Options) -> tuple[Layout, str]:
    delimiter = grid.delimiters_by_fit(path, lines)[0]
    rows = _head_rows(path, lines, delimiter)
    pairs = [row.cells for row in rows[len(rows) // 2 :]]
    if delimiter == "," and all(len(c) <= 2 and is_number(",".join(c)) for c in pairs):
        # One column with decimal commas, or two of whole numbers.
        has_two_names = any(len(r.cells) == 2 and not is_number(r.cells[1]) for r in rows)
        has_index = not rows[0].cells[0]  # as pandas heads a Series
        if not has_two_names and not has_index and options.decimal != ".":
            has_one_name = any(not is_number(row.cells[0]) for row in rows)
            if not has_one_name and not options.decimal and ", " not in lines[0]:
                raise InputError(
                    f"{path}, line {rows[0].line}: {shown(','.join(rows[0].cells))} may be one "
                    "number or two. Give --decimal comma for one, or --decimal point for two."
                )
            if has_one_name or options.decimal:
                delimiter, rows = ";", _head_rows(path, lines, ";")
    layout = find_layout(path, rows)
    if delimiter == " " and len(layout.names) != len(layout.rows[0].cells):
        raise InputError(
            f"{path}, line {layout.rows[0].line}: {len(layout.rows[0].cells)} cells under "
            f"{len(layout.names)} words. Separate the columns with tabs or commas."
        )
    return layout, delimiter


def _head_rows(path: Path, lines: list[str], delimiter: str) -> list[Row]:
    whole = lines[:-1] if len(lines) > 1 and "".join(lines).count('"') % 2 else lines
    if delimiter == " ":  # numpy's header is a comment, and a unit belongs to the word before it
        whole = [re.sub(r"(?<=\w) (?=[(\[])", "", line.removeprefix("# ")) for line in whole]
    return list(grid.split_rows(path, whole, delimiter))


def _read_text(path: Path, options: Options) -> Recording:
    with open_text(path, options.encoding) as file:
        lines, head, size = lines_of(path, file), [], 0
        for line in lines:
            head.append(tidy(line))
            if len(head) == _HEAD_LINES or (size := size + len(line)) > 1 << 19:
                break
        layout, delimiter = _layout_of_text(path, head, options)
        whole: Iterator[str] = chain(head, lines)
        if len(layout.names) == 1:  # pandas writes NaN as "" there, so that the row is not empty
            whole = ("NaN\n" if line == '""\n' else line for line in whole)
            head = list(islice(whole, len(head)))
            layout, delimiter = _layout_of_text(path, head, options)
            whole = chain(head, whole)
        first = layout.rows[0].line
        rest = islice(whole, first - 1, None)
        return _read(path, layout, delimiter, options, lambda cells: cells.take_lines(rest, first))


def _read_workbook(path: Path, options: Options) -> Recording:
    with open_sheets(path) as sheets:
        heads = {title: list(islice(rows, 2 * grid.HEAD_ROWS)) for title, rows in sheets.items()}
        if options.sheet:
            titles = [title for title in sheets if fold(title) == fold(options.sheet)]
        else:
            titles = [
                t
                for t, rows in heads.items()
                if sum(any(map(is_number, r.cells)) for r in rows) > 1
            ]
            titles = titles or list(sheets)[:1]
        if len(titles) != 1:
            raise InputError(f"{path} has the sheets {', '.join(sheets)}. Choose one with --sheet.")
        layout = find_layout(path, heads[titles[0]])
        rows = chain(layout.rows, sheets[titles[0]])
        return _read(path, layout, "", options, lambda cells: cells.take_rows(rows))


def read(path: Path, stored: Path, options: Options) -> Recording:
    reader = _read_workbook if is_workbook(path, read_head(path, 8)) else _read_text
    return reader(path, options)
