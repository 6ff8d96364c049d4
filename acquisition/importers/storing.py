"""Writes a recording as a session folder, which appears whole or not at all."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from acquisition import folder
from acquisition.errors import InputError
from acquisition.events import HEADER, Event
from acquisition.files import write_atomically
from acquisition.importers.recording import Recording
from acquisition.staging import staging
from acquisition.streams import EVENTS, Chunk, StreamSpec, join
from acquisition.xdf.writer import XdfWriter

_MAX_GAPS = 10_000  # rows per stream; the stamps show the rest


class Tally:
    """What one stream turned out to hold."""

    def __init__(self, spec: StreamSpec) -> None:
        self.spec = spec
        self.samples = 0
        self.gaps: list[Event] = []
        self._last_s: float | None = None

    def count(self, chunk: Chunk) -> None:
        times = np.append(chunk.times[0] if self._last_s is None else self._last_s, chunk.times)
        self.samples, self._last_s = self.samples + len(chunk), float(times[-1])
        if self.spec.role != "signal" or not self.spec.rate_hz:
            return
        period_s = 1 / self.spec.rate_hz
        for at in np.flatnonzero(np.diff(times) > 1.5 * period_s)[: _MAX_GAPS - len(self.gaps)]:
            onset_s = float(times[at]) + period_s
            cause = {"cause": "no samples in the imported file"}
            self.gaps.append(Event(onset_s, "GAP", self.spec.name, cause, times[at + 1] - onset_s))


def _unlogged(tallies: list[Tally], events: list[Event]) -> Iterator[Event]:
    """A recording of our own comes with its GAP events, and knows better which leaps are none."""
    logged = {event.value for event in events if event.name == "GAP"}
    is_ours = any(event.name == "END" for event in events)
    for tally in tallies:
        if tally.spec.name not in logged:
            yield from (gap for gap in tally.gaps if not is_ours or gap.duration_s > 1)


def store(
    path: Path, recording: Recording, meta: dict[str, Any], video: tuple[Path, float] | None
) -> None:
    tallies = {spec.name: Tally(spec) for spec in recording.specs}
    with staging(path, path.parent.parent) as scratch:
        with XdfWriter(scratch / "recording.xdf") as writer:
            for spec in (*recording.specs, EVENTS):
                writer.add_stream(spec)
            for chunk in recording.chunks():
                writer.write(chunk)
                tallies[chunk.stream].count(chunk)
            if not any(tally.samples for tally in tallies.values()):
                raise InputError(f"{recording.path} has no samples. Name a recording of signals.")
            events = [*recording.events, *_unlogged([*tallies.values()], recording.events)]
            events.sort(key=lambda event: event.onset_s)
            writer.write(join(EVENTS, [event.chunk() for event in events]))
            if video:
                from acquisition.video import attach

                attach(scratch, writer, *video)
        log = HEADER + "".join(event.line() for event in events)
        write_atomically(scratch / folder.EVENT_LOG, log.encode(errors="replace"))
        folder.write_meta(scratch, folder.new_meta(path, **meta))
        folder.require_free(path)
