"""The tables that `export csv` writes. A JSON file beside each says what CSV cannot."""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.files import unguard_cell
from acquisition.importers.cells import Cells, lines_of
from acquisition.importers.recording import Options, Recording, check_channel_count, check_rate
from acquisition.importers.time_column import check_order
from acquisition.streams import KINDS, Channel, Chunk, StreamSpec
from acquisition.typed.grid import split_rows
from acquisition.typed.numbers import Notation
from acquisition.typed.text import open_text, read_head

FORMAT = "vigilbench table"


def description(path: Path) -> dict[str, Any] | None:
    """The content of the JSON file that is, or belongs to, `path`."""
    beside = path.with_name(path.name.removesuffix(".gz")).with_suffix(".json")
    try:
        described = json.loads(read_head(beside, 1 << 20))
    except (ValueError, RecursionError):
        return None
    return described if isinstance(described, dict) and "vigilbench" in described else None


def _spec(described: dict[str, Any]) -> StreamSpec:
    channels = tuple(Channel(**{k: str(v) for k, v in c.items()}) for c in described["channels"])
    if any(channel.kind not in KINDS for channel in channels):
        raise ValueError(f"a kind is not among {', '.join(KINDS)}")
    sample_format = "float32" if described["format"] == "float32" else "double64"
    name, role = str(described["stream"]), str(described["role"])
    return StreamSpec(name, float(described["rate_hz"]), channels, sample_format, role)


def recognises(path: Path, text: str) -> bool:
    """A table that was edited or saved again since is read like any other."""
    if not text.startswith("time_s,") or not (described := description(path)):
        return False
    with open_text(path) as file:
        headings = next(split_rows(path, lines_of(path, file), ",")).cells[1:]
    try:
        return [c["name"].strip() for c in described["channels"]] == list(
            map(unguard_cell, headings)
        )
    except (LookupError, TypeError, AttributeError):
        return False


def read(path: Path, stored: Path, options: Options) -> Recording:
    described = description(path) or {}
    try:
        spec = _spec(described)
        start = datetime.fromisoformat(described["start"]) if described["start"] else None
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path}: the .json beside it is spoilt ({error}). Delete it.") from None
    check_channel_count(path, len(spec.channels))
    period_s = 1 / check_rate(path, spec.rate_hz) if spec.rate_hz else 0.0
    names = ["time_s", *(channel.name for channel in spec.channels)]
    cells = Cells(path, names, list(range(len(names))), Notation(), ",", ends_lines=True)
    with open_text(path) as file:
        file.readline()
        spool = cells.take_lines(lines_of(path, file), 2).spool
    origin_s = float(spool.values(0, 1)[0])
    times = spool.column(0, zero=origin_s)
    check_order(cells, 0, times)

    def chunks() -> Iterator[Chunk]:
        for batch in spool.batches():
            yield Chunk(spec.name, times.values(*batch), spool.rows(*batch)[:, 1:])

    duration_s = float(times.values(len(times) - 1, len(times))[0]) + period_s
    synthetic = bool(described.get("synthetic"))
    return Recording(
        path, FORMAT, [spec], chunks, duration_s, [], start, origin_s, cells.notes, synthetic
    )
