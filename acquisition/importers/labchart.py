"""LabChart's text export: blocks of `Key=` lines, then rows that may end in comments."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, groupby, islice
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.importers import recording as common
from acquisition.importers.cells import Cells, lines_of
from acquisition.importers.joining import merge
from acquisition.importers.kinds import channels_of
from acquisition.importers.recording import Options, Recording, damaged, marker
from acquisition.importers.spooled import recording_of
from acquisition.importers.time_column import EXCEL_EPOCH, check_order
from acquisition.importers.timing import Timing, evenly, from_stamps, simplest_rate
from acquisition.typed import times
from acquisition.typed.numbers import Notation, is_number
from acquisition.typed.text import open_text

_KEY = re.compile(r"[A-Za-z]+=")
_COMMENT = re.compile(r"(?:^|\s)#(\*|\d+)\s")
Header = dict[str, list[str]]


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*Interval=", text))


def _units(header: Header, count: int) -> list[str]:
    """`UnitName` is the calibrated unit, or `*` for that of `Range`."""
    ranges, names = ([*header.get(key, []), *[""] * count][:count] for key in ("Range", "UnitName"))
    ranged = [text.partition(" ")[2].strip() for text in ranges]
    return [
        unit if name == "*" or "UnitName" not in header else name
        for unit, name in zip(ranged, names, strict=True)
    ]


def _rate_hz(path: Path, header: Header) -> float:
    text = next(iter(header.get("Interval", [])), "")
    number, _, unit = text.partition(" ")
    try:
        rate_hz = 1 / (float(number.replace(",", ".")) * times.SECONDS_PER[unit or "s"])
    except (ValueError, LookupError, ZeroDivisionError):
        raise damaged(path, f"a block's Interval is {text[:40]!r}") from None
    return simplest_rate(common.check_rate(path, rate_hz), 2e-6)


def _block_start(header: Header) -> datetime | None:
    """From the serial number, since the date beside it is in the lab's own order."""
    try:
        days = float(header["ExcelDateTime"][0].replace(",", "."))
        return EXCEL_EPOCH + timedelta(days=days) if days > 1 else None
    except (ValueError, LookupError, OverflowError):
        return None


def _timing(cells: Cells, column: int, rate_hz: float) -> tuple[Timing, float]:
    """The time column shows rows that were cut out, and the block's time at its first row."""
    first = float(cells.spool.values(0, 1)[0])
    stamps = cells.spool.column(0, zero=first)
    check_order(cells, column, stamps)
    timing = from_stamps(stamps)
    for unit_s in (1e-3, 60.0):  # the column follows the time axis' display
        if abs(timing.rate_hz / unit_s / rate_hz - 1) < 0.02:
            return evenly(rate_hz, timing.count), first * unit_s
    if timing.rate_hz and abs(timing.rate_hz / rate_hz - 1) > 0.02 and timing.count > 10:
        cells.notes.append(
            f"Interval gives {rate_hz:g} Hz; the times give {timing.rate_hz:g}, and count."
        )
        return timing, first
    has_gaps = timing.end_s - timing.first_s > (timing.count + 0.5) / (timing.rate_hz or rate_hz)
    return replace(timing, rate_hz=rate_hz) if has_gaps else evenly(rate_hz, timing.count), first


def _leads_with_seconds(rows: list[list[str]], rate_hz: float) -> bool:
    try:
        seconds = np.array([row[0].replace(",", ".") for row in rows if row[0]], float)
    except ValueError:
        return False
    steps = np.diff(seconds)
    return len(rows[0]) > 1 and len(steps) > 1 and bool(np.allclose(steps * rate_hz, 1, atol=0.05))


def _block(path: Path, header: Header, lines: Iterator[str], first: int) -> Recording:
    rate_hz = _rate_hz(path, header)
    head = list(islice(lines, 100))
    delimiter = "\t" if "\t" in head[0] or "#" in head[0] else " "
    rows = [_COMMENT.split(line)[0].rstrip("\n").split(delimiter) for line in head]
    filled = max(len("\t".join(row).rstrip().split("\t")) for row in rows)
    is_timed = _leads_with_seconds(rows, rate_hz)
    titles = header.get("ChannelTitle") or [""] * (
        len(header.get("Range", [])) or filled - is_timed
    )
    common.check_channel_count(path, len(titles))
    width = max(len(titles) + is_timed, filled)  # the last channel may be empty
    lead = width - len(titles)  # no column of times, one, or a date as well
    has_seconds = lead > 0 and len(rows[0]) >= lead and is_number(rows[0][lead - 1])
    notation = Notation.named("," if "," in header["Interval"][0] + "".join(chain(*rows)) else ".")
    numeric = list(range(lead - has_seconds, width))
    names = [*["time"] * lead, *titles]
    cells = Cells(path, names, numeric, notation, delimiter, free_tail=True, ends_lines=True)
    cells.take_lines(chain(head, lines), first)
    timing, first_s = (
        _timing(cells, lead - 1, rate_hz)
        if has_seconds
        else (evenly(rate_hz, len(cells.spool)), 0.0)
    )
    channels = channels_of(titles, _units(header, len(titles)))
    block = recording_of(cells, "LabChart", dict(enumerate(channels, start=lead)), timing)
    block.events = [
        marker(event.onset_s, text)
        for event in block.events
        for text in _COMMENT.split(f"{event.value or event.name} ")[2::2] or [event.value]
    ]
    in_block = header.get("TimeFormat", ["StartOfBlock"])[:1] == ["StartOfBlock"]
    if start := _block_start(header):
        block.start = start + timedelta(
            seconds=first_s if in_block and abs(first_s) < common.MAX_SPAN_S else 0
        )
    return block


def _place(blocks: list[Recording]) -> list[tuple[Recording, float]]:
    """By their dates; a block with none that fits follows the one before, after a second's gap."""
    placed, end_s = [(blocks[0], 0.0)], blocks[0].duration_s
    for number, block in enumerate(blocks[1:], start=2):
        first = blocks[0].start
        onset_s = (block.start - first).total_seconds() if block.start and first else -1.0
        if onset_s < end_s - 1e-3:
            onset_s = end_s + 1.0
            block.notes.append(f"block {number} has no usable date, and is put 1 s after the last.")
        placed.append((block, max(onset_s, end_s)))
        end_s = placed[-1][1] + block.duration_s
    return placed


def read(path: Path, stored: Path, options: Options) -> Recording:
    blocks: list[Recording] = []
    header: Header = {}
    with open_text(path, options.encoding) as file:
        numbered = enumerate(lines_of(path, file), start=1)
        for is_header, group in groupby(numbered, lambda pair: bool(_KEY.match(pair[1]))):
            if is_header:
                header.pop("ExcelDateTime", None)
                for _, line in group:
                    key, _, rest = line.rstrip("\n").partition("=")
                    header[key] = [cell.strip() for cell in rest.removeprefix("\t").split("\t")]
                while header.get("ChannelTitle", ["x"])[-1:] == [""]:
                    header["ChannelTitle"].pop()
            elif start := next((pair for pair in group if pair[1].strip()), None):
                lines = chain([start[1]], (line for _, line in group))
                blocks.append(_block(path, header, lines, start[0]))
    if not blocks:
        raise InputError(f"{path} has no samples. Check that the export finished.")
    return merge(path, _place(blocks), blocks[0].start)
