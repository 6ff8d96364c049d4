"""Puts several recordings on one time axis: side by side, at stated offsets, or end to end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path

from acquisition.errors import InputError
from acquisition.importers.recording import Recording, unique
from acquisition.streams import Chunk, StreamSpec
from acquisition.typed.times import seconds_between

Placed = list[tuple[Recording, float]]  # each with the time of its first sample

_APART_S = 12 * 3600.0  # one sensor's files further apart than this are not one session
_REMEDY = "Give --offset FILE=SECONDS to place one, or --end-to-end to join them in order."


def _same_sensor(one: StreamSpec, other: StreamSpec) -> bool:
    close = abs(one.rate_hz - other.rate_hz) <= 0.002 * one.rate_hz
    return close and one.channels == other.channels and one.role == other.role


def _continues(one: Recording, other: Recording) -> bool:
    return any(_same_sensor(a, b) for a in one.specs for b in other.specs)


def merge(path: Path, placed: Placed, start: datetime | None) -> Recording:
    """A stream goes on where a later part has the same channels; otherwise it is a new one."""
    placed = sorted(placed, key=lambda pair: pair[1])
    zero_s = next((at for part, at in placed if part.specs), placed[0][1])
    specs: list[StreamSpec] = []
    ends_s: list[float] = []
    targets: list[dict[str, int]] = []
    for part, at in placed:
        targets.append({})
        for spec in part.specs:
            free = (
                i for i, s in enumerate(specs) if _same_sensor(s, spec) and ends_s[i] <= at + 1e-6
            )
            index = next((i for i in free if i not in targets[-1].values()), len(specs))
            if index == len(specs):
                specs.append(spec)
                ends_s.append(0.0)
            elif specs[index].format != spec.format:
                specs[index] = replace(specs[index], format="double64")
            targets[-1][spec.name], ends_s[index] = index, at + part.duration_s
    # `events` and `camera` are the session's own streams.
    names = unique(["events", "camera", *(spec.name for spec in specs)])[2:]

    def chunks() -> Iterator[Chunk]:
        for (part, at), target in zip(placed, targets, strict=True):
            for chunk in part.chunks():
                yield Chunk(names[target[chunk.stream]], chunk.times + (at - zero_s), chunk.values)

    return Recording(
        path,
        placed[0][0].format,
        [replace(spec, name=name) for spec, name in zip(specs, names, strict=True)],
        chunks,
        max(at + part.duration_s for part, at in placed if part.specs or not specs) - zero_s,
        [replace(e, onset_s=e.onset_s + at - zero_s) for part, at in placed for e in part.events],
        start and start + timedelta(seconds=zero_s),
        notes=list(dict.fromkeys(note for part, _ in placed for note in part.notes)),
        synthetic=any(part.synthetic for part, _ in placed),
    )


def end_to_end(recordings: Sequence[Recording]) -> Placed:
    onsets = accumulate((recording.duration_s for recording in recordings), initial=0.0)
    return list(zip(recordings, onsets, strict=False))


def _own_offset_s(first: Recording, other: Recording) -> float | None:
    """What the two files' clocks say. Programs that share an axis are more exact than dates."""
    by_date = seconds_between(first.start, other.start) if first.start and other.start else None
    if first.origin_s is None or other.origin_s is None or first.format != other.format:
        return by_date
    by_axis = other.origin_s - first.origin_s
    return by_axis if by_date is None or abs(by_axis - by_date) < 30 else by_date


def side_by_side(recordings: Sequence[Recording], offsets: Mapping[Path, float]) -> Placed:
    """Offsets count from the first sample of the first file that has none."""
    free = [recording for recording in recordings if recording.path not in offsets]
    placed = [(r, offsets[r.path]) for r in recordings if r.path in offsets]
    by_clock: Placed = [(recording, 0.0) for recording in free[:1]]
    for other in free[1:]:
        offset_s = _own_offset_s(free[0], other)
        if offset_s is None:
            other.notes.append(
                f"it shares no clock with {free[0].path.name}, and is taken to start with it. "
                "If it does not, give --offset FILE=SECONDS."
            )
        by_clock.append((other, offset_s or 0.0))
    _refuse_doubtful(sorted(by_clock, key=lambda pair: pair[1]))
    order = {id(recording): index for index, recording in enumerate(recordings)}
    return sorted(placed + by_clock, key=lambda pair: order[id(pair[0])])


def _refuse_doubtful(placed: Placed) -> None:
    for index, (later, at) in enumerate(placed[1:], start=1):
        before = placed[:index]
        for earlier, start_s in before:
            is_export = later.format.startswith("vigilbench")  # its streams were side by side
            if (
                _continues(earlier, later)
                and not is_export
                and at < start_s + earlier.duration_s - 1e-6
            ):
                raise InputError(
                    f"{earlier.path} and {later.path} have the same channels, and by their "
                    f"clocks they overlap. {_REMEDY}"
                )
        earlier, start_s = max(before, key=lambda pair: pair[1] + pair[0].duration_s)
        apart_s = at - start_s - earlier.duration_s
        continues = any(_continues(part, later) for part, _ in before) or not earlier.specs
        if apart_s > (_APART_S if continues or is_export else 0):
            raise InputError(
                f"By their clocks, {later.path} begins {timedelta(seconds=round(apart_s))} after "
                f"{earlier.path} ends. {_REMEDY}"
            )
