"""The OpenBCI GUI's text files. Before version 5 they do not name their columns."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from itertools import chain, islice
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.importers.cells import Cells, lines_of
from acquisition.importers.kinds import channels_of
from acquisition.importers.layout import may_be_time
from acquisition.importers.recording import (
    Options,
    Recording,
    check_channel_count,
    check_rate,
    damaged,
)
from acquisition.importers.spool import Spool
from acquisition.importers.spooled import recording_of
from acquisition.importers.time_column import start_of
from acquisition.importers.timing import from_counter
from acquisition.typed.numbers import Notation, is_number
from acquisition.typed.text import open_text
from acquisition.typed.times import parse_stamp

_UNITS = {"EXG": "microvolts", "EEG": "microvolts", "Accel": "g"}
_BOARDS = (16, 8, 4)  # Cyton with Daisy, Cyton, Ganglion


def recognises(text: str) -> bool:
    return text.lstrip().startswith("%OpenBCI")


def _stated(header: list[str], key: str) -> float | None:
    match = re.search(rf"(?i){key}\s*=\s*(\d+(?:[.,]\d+)?)", "\n".join(header))
    return float(match[1].replace(",", ".")) if match else None


def _old_names(path: Path, cells: list[str], count: int | None) -> list[str]:
    """An index, the electrodes, three of acceleration or other inputs, then any stamps."""
    stamps = [c for c in cells[-2:] if not is_number(c) or re.fullmatch(r"\d{13}", c)]
    rest = len(cells) - 1 - len(stamps)
    count = count or next((n for n in _BOARDS if 0 <= rest - n < 8), 0)
    if not 0 < count <= rest:
        raise damaged(path, f"its rows of {len(cells)} cells fit no OpenBCI board")
    extra = "Accel Channel" if rest - count == 3 else "Aux Channel"
    return [
        "Sample Index",
        *(f"EXG Channel {i}" for i in range(count)),
        *(f"{extra} {i}" for i in range(rest - count)),
        *("Timestamp" if is_number(cell) else "Timestamp (Formatted)" for cell in stamps),
    ]


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in line.rstrip(f" \n{delimiter}").split(delimiter)]


def _unix_stamps(cells: Cells, column: int) -> tuple[Spool | None, datetime | None]:
    """Milliseconds in old files and seconds in new ones."""
    place = cells.numeric.index(column)
    first = float(cells.spool.rows(0, 1)[0, place])
    divisor = 1000 if first > 1e11 else 1
    stamps = cells.spool.column(place, divisor, first)
    if not 1e9 < first / divisor < 4e9 or any(
        np.isnan(stamps.values(*b)).any() for b in stamps.batches()
    ):
        return None, None
    return stamps, datetime.fromtimestamp(first / divisor, UTC).astimezone()


def _in_lab_zone(start: datetime | None, formatted: str) -> datetime | None:
    """The formatted stamp is the lab's wall clock, so the two together give its zone."""
    stamp = parse_stamp(formatted)
    if not start or not stamp:
        return start or start_of(formatted)
    utc = start.astimezone(UTC)
    ahead_s = stamp.of_day_s - (utc - utc.replace(hour=0, minute=0, second=0)).total_seconds()
    quarters = (round(ahead_s / 900) + 44) % 96 - 44
    return start.astimezone(timezone(timedelta(minutes=15 * quarters)))


def _parse(path: Path, lines: Iterator[str]) -> tuple[list[str], list[str], Cells]:
    """The `%` lines, the first row of samples, and all the numbers."""
    head = list(islice(lines, 100))
    header = [line for line in head if line.lstrip().startswith("%")]
    body = [i for i, line in enumerate(head) if line.strip(" ,;\t\n") and line not in header]
    delimiter = next((d for d in "\t;" if body and d in head[body[0]]), ",")
    has_names = bool(body) and not is_number(_split(head[body[0]], delimiter)[0])
    if len(body) <= has_names:
        raise InputError(f"{path} has no samples. Check that the recording was started.")
    at = body[has_names]
    if re.match(r"\d+(,\d+)?, -?\d+,\d+, ", head[at]):
        # The GUI writes numbers in the computer's locale, and ", " still parts the cells.
        head, delimiter = [line.replace(", ", ";") for line in head], ";"
        lines = (line.replace(", ", ";") for line in lines)
    first = _split(head[at], delimiter)
    count = int(min(_stated(header, "Number of channels") or 0, 1e18))
    check_channel_count(path, count or len(first))
    names = _split(head[body[0]], delimiter) if has_names else _old_names(path, first, count)
    numeric = [i for i, cell in enumerate(first[: len(names)]) if ":" not in cell or i == 0]
    notation = Notation.named("," if "," in "".join(first) else ".")
    cells = Cells(path, names, numeric, notation, delimiter, ends_lines=True)
    return header, first, cells.take_lines(chain(head[at:], lines), at + 1)


def _note_markers(cells: Cells, column: int) -> None:
    for batch in cells.spool.batches():
        codes = np.nan_to_num(cells.spool.rows(*batch)[:, cells.numeric.index(column)])
        cells.marks += [(batch[0] + int(i), "", f"{codes[i]:g}") for i in np.flatnonzero(codes)]


def read(path: Path, stored: Path, options: Options) -> Recording:
    with open_text(path, options.encoding) as file:
        header, first, cells = _parse(path, lines_of(path, file))
    if not (rate_hz := _stated(header, "Sample Rate") or options.rate):
        raise InputError(f"{path} does not state its sample rate. Give it with --rate HZ.")
    stamped = [column for column in cells.numeric if may_be_time(cells.names[column])]
    stamps, start = _unix_stamps(cells, stamped[0]) if stamped else (None, None)
    timing = from_counter(cells.spool.column(0), check_rate(path, rate_hz), stamps)
    signals = {column: cells.names[column] for column in cells.numeric[1:] if column not in stamped}
    for column, name in signals.items():
        if name.startswith("Marker"):
            _note_markers(cells, column)
    units = [_UNITS.get(name.partition(" ")[0], "") for name in signals.values()]
    channels = channels_of(list(signals.values()), units)
    recording = recording_of(cells, "OpenBCI", dict(zip(signals, channels, strict=True)), timing)
    recording.start = _in_lab_zone(start, next((cell for cell in first if ":" in cell), ""))
    return recording
