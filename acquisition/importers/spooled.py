"""Makes a Recording of a parsed table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from acquisition.events import Event
from acquisition.importers import recording as common
from acquisition.importers.cells import Cells
from acquisition.importers.recording import Recording, marker
from acquisition.importers.spool import Spool
from acquisition.importers.timing import Timing
from acquisition.streams import Channel, Chunk

_EVERY_ROW = (1, 0)


def _strides(spool: Spool) -> tuple[list[tuple[int, int]], bool]:
    """Per column, (n, k) if just every nth row from k is filled; and whether float32 is exact."""
    head = ~np.isnan(spool.rows(0, common.BATCH_VALUES // spool.width))
    filled = [np.flatnonzero(column)[:8] for column in head.T]
    strides = [(int(at[1] - at[0]), int(at[0])) if len(at) == 8 else _EVERY_ROW for at in filled]
    is_single = True
    for start, stop in spool.batches():
        rows = spool.rows(start, stop)
        with np.errstate(over="ignore"):
            is_single = is_single and np.array_equal(rows, rows.astype(np.float32), equal_nan=True)
        for column, (every, first) in enumerate(strides):
            expected = np.arange(start, stop) % every == first
            if every == 1 or not np.array_equal(expected, ~np.isnan(rows[:, column])):
                strides[column] = _EVERY_ROW
    return strides, is_single


def marks_of(cells: Cells, timing: Timing) -> list[Event]:
    return [
        marker(timing.times(row, row + 1)[0] - timing.first_s, text, column=name)
        for row, name, text in cells.marks
    ]


def recording_of(
    cells: Cells,
    format_name: str,
    channels: Mapping[int, Channel],
    timing: Timing,
) -> Recording:
    """`channels` by their column in the file. A slower channel among faster ones keeps its rate."""
    common.check_channel_count(cells.path, len(channels) or 1)  # a table may hold just markers
    if timing.rate_hz:
        common.check_rate(cells.path, timing.rate_hz)
    strides, is_single = _strides(cells.spool)
    groups: dict[tuple[int, int], dict[int, Channel]] = {}
    for column, channel in channels.items():
        place = cells.numeric.index(column)
        groups.setdefault(strides[place], {})[place] = channel
    sample_format = "float32" if is_single else "double64"
    specs = [
        common.group_by_rate(
            [timing.rate_hz / every] * len(group), [*group.values()], sample_format
        )[0][0]
        for (every, _), group in groups.items()
    ]
    names = common.unique([spec.name for spec in specs])
    specs = [replace(spec, name=name) for spec, name in zip(specs, names, strict=True)]
    first_s = timing.first_s

    def chunks() -> Iterator[Chunk]:
        for (start, stop), times in timing.in_order(cells.spool.batches()):
            rows = cells.spool.rows(start, stop)
            for spec, ((every, first), group) in zip(specs, groups.items(), strict=True):
                kept = slice((first - start) % every, None, every)
                yield Chunk(spec.name, times[kept], rows[kept][:, list(group)])

    events = marks_of(cells, timing)
    return Recording(
        cells.path, format_name, specs, chunks, timing.end_s - first_s, events, notes=cells.notes
    )
