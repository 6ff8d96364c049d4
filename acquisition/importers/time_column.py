"""Which unit a column of times is in, and where on the calendar it starts."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from acquisition.errors import InputError
from acquisition.importers.cells import Cells, bare
from acquisition.importers.layout import Layout
from acquisition.importers.recording import MAX_SPAN_S, Options
from acquisition.importers.spool import Spool
from acquisition.importers.timing import typical_step
from acquisition.streams import MAX_RATE_HZ
from acquisition.typed import grid, times

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIX_S = (9.5e8, 4.1e9)  # the years 2000 to 2100
_EXCEL_DAYS = (36_000, 73_000)
_MATLAB_DAYS = 693_960  # a datenum is so much more than Excel's number
EXCEL_EPOCH = datetime(1899, 12, 30)


@dataclass(frozen=True)
class Stamps:
    seconds: Spool  # from the first
    origin_s: float | None  # the first, where the column holds plain numbers
    start: datetime | None = None


def is_unix(value: float) -> bool:
    return any(_UNIX_S[0] < value * unit_s < _UNIX_S[1] for unit_s in UNITS.values())


def stated_unit(name: str, unit: str) -> float | None:
    for text in (unit, grid.split_time_unit(name)[1], name):
        if text.lower() in times.SECONDS_PER:
            return times.SECONDS_PER[text.lower()]
    return None


def _infer_unit(cells: Cells, column: int, first: float, step: float, rate: float | None) -> float:
    """Seconds per count, where only one unit gives a rate that a sensor could have."""
    for unit_s in UNITS.values():
        if _UNIX_S[0] < first * unit_s < _UNIX_S[1] and 1 / MAX_RATE_HZ <= step * unit_s <= 600:
            return unit_s
    if _EXCEL_DAYS[0] < first % _MATLAB_DAYS < _EXCEL_DAYS[1] and 0 < step < 1 / MAX_RATE_HZ:
        return times.DAY_S
    if not step:
        return 1.0
    rates = {name: 1 / (step * unit_s) for name, unit_s in UNITS.items()}
    if rate and (fitting := [n for n in UNITS if abs(rates[n] / rate - 1) < 0.1]):
        return UNITS[fitting[0]]
    if step < 1:
        return 1.0
    possible = [name for name in UNITS if 0.5 <= rates[name] <= MAX_RATE_HZ]
    possible = sorted({*possible, "s"}, key=list(UNITS).index) if step <= 600 else possible
    if len(possible) == 1:
        return UNITS[possible[0]]
    readings = " or ".join(f"{rates[name]:.5g} Hz in {name}" for name in possible or UNITS)
    raise cells.fault(
        0,
        f"steps of {step:.6g} mean {readings}. Name the unit with --time-unit, or give "
        "--time-column none --rate HZ if they only count samples.",
        column,
    )


def numeric_stamps(cells: Cells, column: int, unit: str, options: Options) -> Stamps:
    place = cells.numeric.index(column)
    head = cells.spool.column(place).values(0, 100_000)
    first, step = float(head[0]), typical_step(head[np.isfinite(head)])
    unit_s = stated_unit(cells.names[column], unit)
    if options.time_unit and (options.alone or not unit_s):
        unit_s = times.SECONDS_PER[options.time_unit]
    if not unit_s:
        unit_s = _infer_unit(cells, column, first, step, options.rate)
        if unit_s != 1 or step >= 0.1:
            name = {v: k for k, v in UNITS.items()}.get(unit_s, "days")
            cells.notes.append(f"{cells.names[column]} names no unit, and is read in {name}.")
    divisor = round(1 / unit_s) if unit_s < 1 else 1 / unit_s
    seconds, origin_s = cells.spool.column(place, divisor, first), first / divisor
    check_order(cells, column, seconds)
    if unit_s == times.DAY_S:
        return Stamps(seconds, None, EXCEL_EPOCH + timedelta(days=first % _MATLAB_DAYS))
    if _UNIX_S[0] < origin_s < _UNIX_S[1]:
        return Stamps(seconds, None, datetime.fromtimestamp(origin_s, UTC).astimezone())
    return Stamps(seconds, origin_s)


def clock_stamps(cells: Cells, first_cell: str) -> Stamps:
    """Times of day begin again at midnight, and a spreadsheet's mm:ss on the hour."""
    assert cells.clock is not None
    round_s = 3600.0 if first_cell.count(":") == 1 and not start_of(first_cell) else times.DAY_S
    seconds = Spool()
    first = last = float(cells.spool.rows(0, 1)[0, -1])
    for batch in cells.spool.batches():
        values = cells.spool.rows(*batch)[:, -1]
        values = np.unwrap(np.append(last, values), discont=0.9 * round_s, period=round_s)[1:]
        last = float(values[-1])
        seconds.append(np.round(values - first, 9))
    check_order(cells, cells.clock, seconds)
    return Stamps(seconds, None if start_of(first_cell) else first, start_of(first_cell))


def check_order(cells: Cells, column: int, seconds: Spool) -> None:
    """Times of arrival may step back a little. Anything more is a second recording, or a slip."""
    head = seconds.values(0, 100_000)
    period_s = typical_step(head[np.isfinite(head)])
    slack_s, slips = 0.5 if period_s < 0.2 else 0.0, 0
    for start, stop in seconds.batches():
        values = seconds.values(start, stop + 1)
        steps = np.diff(values, prepend=values[0])
        for wrong, message in (
            (np.isnan(values), "the time is missing. Fill it in, or delete the line."),
            (
                (steps < -slack_s)
                | (values < -slack_s)
                | ((values == 0) & (steps < -period_s / 2)),
                "the time runs backwards. Sort the rows, split the file there and import the "
                "parts with --end-to-end, or give --time-column none --rate HZ.",
            ),
            (
                values > MAX_SPAN_S,
                "the time is over a month after the first. Check it, or --time-unit.",
            ),
        ):
            if wrong.any():
                raise cells.fault(start + int(wrong.argmax()), message, column)
        slips += int(np.sum(steps < -period_s / 2))
    if slips:
        cells.notes.append(f"its time steps back a little in {slips} rows; their order is kept.")


def start_of(cell: str, day: str = "") -> datetime | None:
    """None unless the date can be read in one way only."""
    stamp = times.parse_stamp(bare(cell))
    days = stamp and (stamp.days or times.parse_days(day))
    return stamp.on(days[0]) if stamp and days and len(days) == 1 else None


def calendar_start(layout: Layout) -> datetime | None:
    """From any column of dates and times in the first row, or from one of each."""
    cells = layout.rows[0].cells
    day = next((cell for cell in cells if times.parse_days(cell)), "")
    return next(filter(None, (start_of(cell, day) for cell in cells if ":" in cell)), None)


def require_rate(cells: Cells, rate: float | None) -> float:
    if not rate:
        raise InputError(
            f"{cells.path} has no time column. Give its sampling rate with --rate HZ, "
            "or name the column with --time-column."
        )
    return rate
