"""XDF as LabRecorder writes it: streams on their senders' clocks, with offsets to a common one."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from acquisition.events import Event
from acquisition.importers import recording as common
from acquisition.importers.kinds import channels_of, guess_kind
from acquisition.importers.recording import Options, Recording, damaged, marker
from acquisition.importers.spool import Spool
from acquisition.importers.timing import Timing, from_stamps
from acquisition.streams import Chunk, Floats, StreamSpec
from acquisition.xdf.reader import StoredStream, XdfFile

_RESET_S = 1.0  # no drift moves a clock offset so far between two measurements


def _robust_line(times: Floats, offsets: Floats) -> tuple[float, float]:
    """The offset at the first time, and its drift: medians shrug off a slow network reply."""
    half = len(times) // 2
    apart = times[half : 2 * half] - times[:half]
    drifts = (offsets[half : 2 * half] - offsets[:half])[apart > 0] / apart[apart > 0]
    drift = float(np.median(drifts)) if len(drifts) else 0.0
    return float(np.median(offsets - drift * (times - times[0]))), drift


class _Clock:
    """Maps a sender's stamps, in order, to the recorder's clock. A restart begins a new line."""

    def __init__(self, offsets: list[tuple[float, float]]) -> None:
        pairs = np.array(offsets).reshape(-1, 2)
        pairs = pairs[(np.abs(pairs) < 1e12).all(axis=1)]
        cuts = (np.diff(pairs[:, 0]) < 0) | (np.abs(np.diff(pairs[:, 1])) > _RESET_S)
        eras = [era for era in np.split(pairs, np.flatnonzero(cuts) + 1) if len(era)]
        self._eras = [era for era in eras if len(era) > 1] or eras  # a lone outlier is no restart
        self._newest_s = -np.inf

    def _in_this_era(self, stamps: Floats) -> int:
        """How many come before the stamps fall, or move to where the next era's offsets are."""
        if len(self._eras) == 1:
            return len(stamps)
        away, away_next = (np.maximum(e[0, 0] - stamps, stamps - e[-1, 0]) for e in self._eras[:2])
        fell = np.diff(stamps, prepend=self._newest_s) < -_RESET_S
        moved = fell | ((away > 0) & (away_next < away) & (away_next < 60))
        return int(moved.argmax()) if moved.any() else len(stamps)

    def synchronise(self, stamps: Floats) -> Floats:
        done = []
        while self._eras and len(stamps):
            count, (times, offsets) = self._in_this_era(stamps), self._eras[0].T
            offset_s, drift = _robust_line(times, offsets)
            done.append(stamps[:count] + offset_s + drift * (stamps[:count] - times[0]))
            self._newest_s, stamps = stamps[-1], stamps[count:]
            if len(stamps):
                self._eras, self._newest_s = self._eras[1:], -np.inf
        return np.concatenate([*done, stamps])


def _stamped(file: XdfFile, stream: StoredStream) -> Iterator[Chunk]:
    clock = _Clock(stream.clock_offsets)
    for chunk in file.chunks(stream):
        if not (np.abs(chunk.times) < 1e12).all():
            raise damaged(file.path, f"stream {stream.spec.name!r} has stamps that are no times")
        yield Chunk(chunk.stream, clock.synchronise(chunk.times), chunk.values)


def _events(file: XdfFile, stream: StoredStream) -> Iterator[Event]:
    for chunk in _stamped(file, stream):
        for time_s, cells in zip(chunk.times.tolist(), chunk.values.tolist(), strict=True):
            if stream.spec.role == "events" and len(cells) == 3:
                try:
                    yield Event(time_s, cells[0], cells[1], dict(json.loads(cells[2])))
                    continue
                except (ValueError, TypeError):
                    pass
            texts = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
            yield marker(time_s, " ".join(filter(None, texts)), stream=stream.spec.name)


def _timing(file: XdfFile, stream: StoredStream, notes: list[str]) -> tuple[float, Timing] | None:
    """The first stamp, and the times from there."""
    stamps, first_s, last_s, shift_s = Spool(), None, 0.0, 0.0
    name, declared_hz = stream.spec.name, stream.spec.rate_hz
    for chunk in _stamped(file, stream):
        first_s = float(chunk.times[0]) if first_s is None else first_s
        times = chunk.times - first_s + shift_s
        steps = np.diff(times, prepend=last_s)
        if (fell := steps < -_RESET_S).any():
            lift = np.cumsum(np.where(fell, (1 / declared_hz if declared_hz else 0) - steps, 0))
            times, shift_s = times + lift, shift_s + lift[-1]
        last_s = float(times[-1])
        stamps.append(times)
    if first_s is None:
        return None
    if shift_s:
        notes.append(
            f"the clock of {name} steps back by {shift_s:.0f} s with no offset to explain it. "
            "Its later samples follow straight on, and may be out of step with the rest."
        )
    drops = stream.header.findtext("desc/synchronization/can_drop_samples", "").lower() == "true"
    if drops or not declared_hz:
        return first_s, Timing(declared_hz, len(stamps), stamps.values)
    timing = from_stamps(stamps)
    error = abs(timing.rate_hz / declared_hz - 1) if timing.rate_hz else 0.0
    if error > 0.02:
        notes.append(f"{name} declares {declared_hz:g} Hz, and its stamps give {timing.rate_hz:g}.")
    return first_s, timing if error > 0.2 else replace(timing, rate_hz=declared_hz)


def _spec(stream: StoredStream, name: str, rate_hz: float) -> StreamSpec:
    spec = replace(stream.spec, name=name, rate_hz=rate_hz)
    if stream.header.find("desc/vigilbench") is not None:
        return spec
    count = len(spec.channels)
    types = [entry.findtext("type", "") for entry in stream.header.findall("desc/channels/channel")]
    overall = guess_kind(stream.header.findtext("type", ""))
    hints = [guess_kind(kind) if kind else overall for kind in [*types, *[""] * count][:count]]
    hints = [None if hint == "other" else hint for hint in hints]
    channels = channels_of([c.name for c in spec.channels], [c.unit for c in spec.channels], hints)
    return replace(spec, channels=tuple(channels), role="signal")


def _is_markers(stream: StoredStream) -> bool:
    says_so = re.search("marker|event|trigger", stream.header.findtext("type", ""), re.IGNORECASE)
    return stream.spec.format == "string" or (bool(says_so) and not stream.spec.rate_hz)


def _start(stored: Path) -> datetime | None:
    """When the recorder opened the file: within a second or so of the first sample."""
    with stored.open("rb") as file:
        match = re.search(rb"<datetime>([\d\-T:+Z.]+)</datetime>", file.read(400))
    try:
        return datetime.fromisoformat(match[1].decode()) if match else None
    except ValueError:
        return None


def read(path: Path, stored: Path, options: Options) -> Recording:
    file = XdfFile(stored)
    notes = [f"bytes {a} to {b} are damaged or cut off, and left out." for a, b in file.damage[:5]]
    events: list[Event] = []
    timed: list[tuple[StoredStream, float, Timing]] = []
    for stream in file.streams.values():
        if stream.spec.role in ("frames", "audio"):
            continue
        if common.MAX_RATE_HZ < stream.spec.rate_hz < 1e6:  # sound
            notes.append(
                f"{stream.spec.name} at {stream.spec.rate_hz:g} Hz is too fast, and left out."
            )
            continue
        if stream.spec.rate_hz:
            common.check_rate(path, stream.spec.rate_hz)
        if _is_markers(stream):
            events += _events(file, stream)
        elif found := _timing(file, stream, notes):
            common.check_channel_count(path, len(stream.spec.channels))
            timed.append((stream, *found))
        else:
            notes.append(f"{stream.spec.name} has no samples, and is left out.")
    if not timed and not events and file.damage:
        raise damaged(path, "no stream in it has a sound header and samples")
    firsts = [first_s + timing.first_s for _, first_s, timing in timed]
    origin_s = min(firsts or [event.onset_s for event in events] or [0.0])
    names = common.unique([stream.spec.name or "stream" for stream, _, _ in timed])
    specs = [_spec(s, name, t.rate_hz) for name, (s, _, t) in zip(names, timed, strict=True)]

    def chunks() -> Iterator[Chunk]:
        for spec, (stream, first_s, timing) in zip(specs, timed, strict=True):
            at, latest_s = 0, 0.0
            for chunk in file.chunks(stream):
                times = timing.times(at, at + len(chunk)) + first_s - origin_s
                times = np.maximum.accumulate(np.maximum(times, latest_s))
                at, latest_s = at + len(chunk), float(times[-1])
                yield Chunk(spec.name, times, chunk.values)

    end_s = max((first_s + timing.end_s for _, first_s, timing in timed), default=origin_s)
    events = [replace(event, onset_s=event.onset_s - origin_s) for event in events]
    start = _start(stored)
    return Recording(path, "XDF", specs, chunks, end_s - origin_s, events, start, origin_s, notes)
