"""OpenSignals text (BITalino, biosignalsplux): a JSON header, then each device's columns."""

import json
import re
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any

from acquisition.importers.cells import Cells, lines_of
from acquisition.importers.kinds import guess_kind
from acquisition.importers.layout import is_time_name
from acquisition.importers.recording import (
    Options,
    Recording,
    check_channel_count,
    check_rate,
    damaged,
    unique,
)
from acquisition.importers.spooled import recording_of
from acquisition.importers.time_column import start_of
from acquisition.importers.timing import evenly, from_counter
from acquisition.streams import Channel
from acquisition.typed.numbers import Notation
from acquisition.typed.text import open_text


def recognises(text: str) -> bool:
    return bool(re.match(r'\s*# ?(OpenSignals|\{"[^\n]*"sampling rate")', text))


def _columns(device: dict[str, Any]) -> list[Channel | None]:
    """None for the counter. The analogue inputs come last, and `sensor` says what is on each."""
    names = [str(name) for name in device["column"]]
    sensors, labels = (list(device.get(key) or []) for key in ("sensor", "label"))
    first = len(names) - len(sensors or labels)
    unit = "" if device.get("convertedValues") else "counts"
    columns: list[Channel | None] = []
    for index, name in enumerate(names):
        if name == "nSeq" or is_time_name(name):
            columns.append(None)
        elif index < first:
            columns.append(Channel(name))
        else:
            said = [*sensors[index - first :][:1], *labels[index - first :][:1], name]
            kinds = (guess_kind(re.sub(r"BIT(REV)?$", "", str(text))) for text in said)
            columns.append(Channel(name, next(filter(None, kinds), "other"), unit))
    return columns


def _start(device: dict[str, Any]) -> datetime | None:
    return start_of(str(device.get("time")), str(device.get("date")))


def read(path: Path, stored: Path, options: Options) -> Recording:
    with open_text(path, options.encoding) as file:
        lines = lines_of(path, file)
        head = list(islice(lines, 20))
        try:
            described = json.loads(next(line for line in head if "{" in line).lstrip("# "))
            devices = sorted(described.values(), key=lambda device: device.get("position", 0))
            rates = {float(device["sampling rate"]) for device in devices}
            names = [str(name) for device in devices for name in device["column"]]
            check_channel_count(path, len(names))
            columns = [column for device in devices for column in _columns(device)]
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            StopIteration,
            RecursionError,
        ) as error:
            raise damaged(path, f"its header does not describe a device ({error})") from None
        if len(rates) != 1:
            raise damaged(path, "its devices have different rates, and share their rows")
        rate_hz = check_rate(path, rates.pop())
        first = next((i for i, line in enumerate(head) if line[0] not in "#\n"), len(head))
        notation = Notation.named("," if "," in "".join(head[first:]) else ".")
        delimiter = "\t" if "\t" in "".join(head[first:]) else " "
        cells = Cells(path, names, list(range(len(names))), notation, delimiter, ends_lines=True)
        cells.take_lines(chain(head[first:], lines), first + 1)
    timing = evenly(rate_hz, len(cells.spool))
    if "nSeq" in names:
        timing = from_counter(cells.spool.column(names.index("nSeq")), rate_hz)
    signals = {index: channel for index, channel in enumerate(columns) if channel}
    labels = unique([channel.name for channel in signals.values()])
    channels = {
        i: Channel(label, c.kind, c.unit)
        for label, (i, c) in zip(labels, signals.items(), strict=True)
    }
    recording = recording_of(cells, "OpenSignals", channels, timing)
    recording.start = _start(devices[0])
    return recording
