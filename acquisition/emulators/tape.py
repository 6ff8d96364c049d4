"""Some channels of a file or a session, ready to be played."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.importers import open_recording
from acquisition.importers.kinds import find_channels
from acquisition.session import Session
from acquisition.streams import Chunk, Floats, StreamSpec

Reader = Callable[[str], Iterator[Chunk]]
_BLOCK_S = 1.0


class _Interpolator:
    """Reads a stream at any increasing times, a chunk at a time."""

    def __init__(self, chunks: Iterator[Chunk]) -> None:
        self._chunks = chunks
        self._held = next(chunks)
        self.first_s = float(self._held.times[0])

    def at(self, times: Floats) -> Floats:
        """Gives fewer rows than times where the stream ends."""
        while self._held.times[-1] < times[-1] and (more := next(self._chunks, None)):
            kept = self._held[max(0, int(np.searchsorted(self._held.times, times[0])) - 1) :]
            values = np.concatenate([kept.values, more.values])
            self._held = Chunk("", np.concatenate([kept.times, more.times]), values)
        times = times[times <= self._held.times[-1] + 1e-9]
        first, last = np.searchsorted(self._held.times, times[[0, -1]]) if len(times) else (0, 0)
        near = self._held[max(0, first - 1) : last + 1]
        return np.column_stack([np.interp(times, near.times, column) for column in near.values.T])


@dataclass
class Tape:
    spec: StreamSpec
    sources: list[tuple[str, int]]  # each channel's stream and column
    read: Reader
    notes: list[str] = field(default_factory=list)
    scale: tuple[Floats, Floats] | None = None  # each channel's gain and shift

    def chunks(self, rate_hz: float | None = None) -> Iterator[Chunk]:
        """From time 0: the samples as they are, or interpolated to another rate."""
        for chunk in self._unscaled(rate_hz):
            values = chunk.values * self.scale[0] + self.scale[1] if self.scale else chunk.values
            yield Chunk(chunk.stream, chunk.times, values)

    def _unscaled(self, rate_hz: float | None) -> Iterator[Chunk]:
        names = list(dict.fromkeys(name for name, _ in self.sources))
        if len(names) > 1 or rate_hz not in (None, self.spec.rate_hz):
            yield from self._interpolated(names, rate_hz or self.spec.rate_hz)
            return
        columns, first_s = [column for _, column in self.sources], None
        for chunk in self.read(names[0]):
            first_s = chunk.times[0] if first_s is None else first_s
            yield Chunk(self.spec.name, chunk.times - first_s, chunk.values[:, columns])

    def _interpolated(self, names: list[str], rate_hz: float) -> Iterator[Chunk]:
        readers = {name: _Interpolator(self.read(name)) for name in names}
        first_s, rows = max(r.first_s for r in readers.values()), max(1, int(_BLOCK_S * rate_hz))
        for start in count(0, rows):
            times = np.arange(start, start + rows) / rate_hz
            blocks = {name: reader.at(times + first_s) for name, reader in readers.items()}
            if known := min(map(len, blocks.values())):
                values = np.column_stack([blocks[name][:known, at] for name, at in self.sources])
                yield Chunk(self.spec.name, times[:known], values)
            if known < rows:
                return


def _open(path: Path, rate_hz: float | None) -> tuple[list[StreamSpec], Reader, list[str]]:
    if path.is_dir():
        session = Session(path)
        specs = [spec for name, spec in session.streams.items() if session.sample_count(name)]
        return specs, session.chunks, []
    recording = open_recording(path, rate_hz)
    return recording.specs, recording.chunks, [f"{path}: {note}" for note in recording.notes]


def _worth(spec: StreamSpec) -> tuple[bool, int]:
    return spec.role == "signal", sum(channel.kind != "other" for channel in spec.channels)


def load_tape(path: Path, wanted: list[str], most: int, rate_hz: float | None = None) -> Tape:
    """The wanted channels in the order given; by default the first `most` of the main stream."""
    specs, read, notes = _open(path, rate_hz)
    by_name = {spec.name: spec for spec in specs if spec.format != "string"}
    if not by_name:
        raise InputError(f"{path} holds no samples to play. Name a recording of signals.")
    if wanted:
        found = [pair for name in wanted for pair in find_channels(list(by_name.values()), name)]
    else:
        main = max(by_name.values(), key=_worth)
        found = [(main.name, channel.name) for channel in main.channels[:most]]
        every = [(s.name, c.name) for s in specs if s.role == "signal" for c in s.channels]
        if rest := [name for stream, name in every if (stream, name) not in found]:
            listed = ", ".join(rest[:16]) + ", ..." * (len(rest) > 16)
            notes.append(f"not played: {listed}. Choose channels with --channel.")
    sources = [(name, by_name[name].column(channel)) for name, channel in dict.fromkeys(found)]
    if len(sources) > most:
        raise InputError(
            f"{len(sources)} channels are chosen, and this device has {most}. Choose fewer."
        )
    used = [by_name[name] for name in dict.fromkeys(name for name, _ in sources)]
    fastest = max(used, key=lambda spec: spec.rate_hz)
    spec = replace(fastest, channels=tuple(by_name[name].channels[at] for name, at in sources))
    if len(used) > 1:
        if not fastest.rate_hz:
            raise InputError("These channels have no rate in common. Run one emulator for each.")
        spec = replace(spec, format="double64")
        notes.append(f"these channels have different times, and all go at {spec.rate_hz:g} Hz.")
    return Tape(spec, sources, read, notes)
