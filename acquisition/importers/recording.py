"""A file's content, whatever its format, and what every format's reader needs."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.streams import MAX_CHANNELS, MAX_RATE_HZ, Channel, Chunk, StreamSpec
from acquisition.typed.codepages import detect
from acquisition.typed.text import tidy

BATCH_VALUES = 1 << 19  # about 4 MB of doubles
MAX_SPAN_S = 31 * 86_400.0
MAX_EVENTS = 1_000_000
_OUR_EVENT = re.compile(r"(PHASE|OBSTACLE|PASS|CRASH|KSS)(?:[\s/:]+(\S+))?")


@dataclass(frozen=True)
class Options:
    """What settles a table that can be read in two ways."""

    rate: float | None = None
    time_column: str | None = None  # "none" for no column
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    alone: bool = True  # with several files, `rate` is only for those that have none


@dataclass
class Recording:
    """Times count from the first sample. Samples stay on disk until they are asked for."""

    path: Path
    format: str
    specs: list[StreamSpec]
    read: Callable[[], Iterator[Chunk]]  # every stream; each in its own order
    duration_s: float  # to the end of the last sample
    events: list[Event] = field(default_factory=list)
    start: datetime | None = None  # without a zone where the file names none
    origin_s: float | None = None  # the first sample on the file's own time axis
    notes: list[str] = field(default_factory=list)  # what the user should be warned of
    synthetic: bool = False

    def chunks(self, stream: str | None = None) -> Iterator[Chunk]:
        """One stream's samples, or all of them, a few megabytes at a time."""
        return (c for c in self.read() if len(c) and stream in (None, c.stream))


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. The file is damaged; copy or export it again.")


def check_channel_count(path: Path, count: int) -> None:
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(
            f"{path} claims {count} channels, and 1 to {MAX_CHANNELS} can be read. "
            "Export it again, with the channels that you need as columns."
        )


def check_rate(path: Path, rate_hz: float) -> float:
    if not 1 / MAX_SPAN_S < rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{path} claims a rate of {rate_hz:g} Hz, and up to {MAX_RATE_HZ:g} Hz can be read. "
            "Export it again, at a lower rate if that is true."
        )
    return rate_hz


def shortfall(path: Path, claimed: int, present: int, what: str) -> list[str]:
    """A file that was cut short is read as far as it goes. A claim far beyond it is nonsense."""
    if not present or claimed > 20 * present:
        raise damaged(path, f"the header claims {claimed} {what}, and there is room for {present}")
    if claimed <= present:
        return []
    return [f"the header claims {claimed} {what}, but the file is cut short after {present}."]


def unique(names: Sequence[str]) -> list[str]:
    """The second `ECG` becomes `ECG 2`, so that each can be asked for."""
    taken: dict[str, None] = {}
    for name in names:
        free = (f"{name} {n}" for n in range(2, 2 * len(names) + 2))
        taken[
            next(f for f in free if f not in taken and f not in names) if name in taken else name
        ] = None
    return list(taken)


def group_by_rate(
    rates_hz: Sequence[float], channels: Sequence[Channel], sample_format: str = "double64"
) -> list[tuple[StreamSpec, list[int]]]:
    """One stream per rate, each with the numbers of its channels."""
    groups: dict[float, list[int]] = {}
    for index, rate_hz in enumerate(rates_hz):
        groups.setdefault(rate_hz, []).append(index)
    names = unique([f"{rate_hz:g}Hz" if rate_hz else "irregular" for rate_hz in groups])
    return [
        (StreamSpec(name, rate_hz, tuple(channels[i] for i in members), sample_format), members)
        for name, (rate_hz, members) in zip(names, groups.items(), strict=True)
    ]


def regular(spec: StreamSpec, first: int, values: NDArray[Any]) -> Chunk:
    return Chunk(spec.name, np.arange(first, first + len(values)) / spec.rate_hz, values)


def marker(onset_s: float, text: str, duration_s: float = 0.0, **detail: Any) -> Event:
    """Another program's marker. `CRASH 3` and the like are taken at their word."""
    text = tidy(text).strip()
    detail = {key: value for key, value in detail.items() if value}
    if match := _OUR_EVENT.fullmatch(text):
        return Event(float(onset_s), match[1], match[2] or "", detail, duration_s)
    return Event(float(onset_s), "MARKER", text, detail, duration_s)


def decode(data: bytes) -> str:
    """Text inside a binary file: UTF-8 by the standards, and often a code page in fact."""
    try:
        return data.decode()
    except UnicodeError:
        encoding, _ = detect(data)
        return data.decode(encoding if encoding.startswith("cp") else "latin-1", "replace")
