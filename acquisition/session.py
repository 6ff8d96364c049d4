"""Reads a session folder."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition import folder
from acquisition.errors import InputError
from acquisition.events import COLUMNS, Event, read_events
from acquisition.streams import Chunk, Signal, StreamSpec, join, select
from acquisition.xdf.reader import StoredStream, XdfFile

if TYPE_CHECKING:
    import pandas as pd


class Session:
    """One recorded or imported session. Every time is session time, in seconds."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.meta = folder.read_meta(self.path)

    def __repr__(self) -> str:
        return f"Session({str(self.path)!r})"

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def subject(self) -> str:
        return str(self.meta.get("subject") or self.path.resolve().parent.name.removeprefix("sub-"))

    @property
    def name(self) -> str:
        session = self.meta.get("session") or self.path.resolve().name.removeprefix("ses-")
        return f"sub-{self.subject}/ses-{session}"

    @property
    def synthetic(self) -> bool:
        return bool(self.meta.get("synthetic"))

    @cached_property
    def log(self) -> list[Event]:
        return read_events(self.path / folder.EVENT_LOG)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """`events.tsv` in order of onset; `value` and `detail` are text."""
        import pandas as pd

        rows = [(e.onset_s, e.duration_s, e.name, e.value, e.detail_json) for e in self.log]
        table = pd.DataFrame(rows, columns=list(COLUMNS))
        return table.astype({"onset": float, "duration": float})

    @cached_property
    def recordings(self) -> list[XdfFile]:
        return [XdfFile(path) for path in folder.parts(self.path, "recording.xdf").values()]

    @cached_property
    def streams(self) -> dict[str, StreamSpec]:
        specs: dict[str, StreamSpec] = {}
        for file in self.recordings:
            for stream in file.streams.values():
                specs.setdefault(stream.spec.name, stream.spec)
        return specs

    def _stored(self, name: str) -> Iterator[tuple[XdfFile, StoredStream]]:
        for file in self.recordings:
            for stream in file.streams.values():
                if stream.spec.name != name:
                    continue
                if len(stream.spec.channels) != len(self.streams[name].channels):
                    raise InputError(
                        f"{file.path}: stream {name!r} has other channels than in the first "
                        "recording. Import that file as a session of its own."
                    )
                yield file, stream

    def chunks(self, stream: str) -> Iterator[Chunk]:
        """A stream's samples in order, a few megabytes at a time, across resumed runs."""
        for file, stored in self._stored(stream):
            yield from file.chunks(stored)

    def read(self, stream: str) -> Chunk:
        return join(self.streams[stream], list(self.chunks(stream)))

    def sample_count(self, stream: str) -> int:
        return sum(stored.sample_count for _, stored in self._stored(stream))

    def stream_span_s(self, stream: str) -> tuple[float, float] | None:
        return _hull(file.span_s(stored) for file, stored in self._stored(stream))

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """From the first sample to the last. Events count only where there is no sample."""
        sampled = (name for name, spec in self.streams.items() if spec.role != "events")
        span = _hull(map(self.stream_span_s, sampled))
        return span or _hull((event.onset_s, event.onset_s) for event in self.log) or (0.0, 0.0)

    def signal(self, name: str) -> Signal:
        """Load the channels of a kind, or one channel or a whole stream by its name.

        Where several streams have the kind, the one with the most such channels is taken.
        """
        spec, columns = self._find(name)
        pieces = [Chunk(c.stream, c.times, c.values[:, columns]) for c in self.chunks(spec.name)]
        chosen = StreamSpec(
            spec.name, spec.rate_hz, tuple(spec.channels[i] for i in columns), spec.format
        )
        return select(chosen, list(range(len(columns))), join(chosen, pieces))

    def _find(self, name: str) -> tuple[StreamSpec, list[int]]:
        specs = sorted(self.streams.values(), key=lambda spec: not self.sample_count(spec.name))
        of_kind = [spec for spec in specs if spec.role == "signal" and spec.columns(name)]
        if of_kind:
            best = max(of_kind, key=lambda s: (self.sample_count(s.name) > 0, len(s.columns(name))))
            return best, best.columns(name)
        for same in (name.__eq__, lambda other: _loosely(other) == _loosely(name)):
            for spec in specs:
                if columns := [i for i, c in enumerate(spec.channels) if same(c.name)]:
                    return spec, columns[:1]
            for spec in specs:
                if same(spec.name):
                    return spec, list(range(len(spec.channels)))
        known = [f"{c.name} ({c.kind})" for s in specs if s.role == "signal" for c in s.channels]
        raise InputError(
            f"{self.path} has no channel or kind {name!r}. It has: {', '.join(known) or 'none'}."
        )


def _loosely(name: str) -> str:
    """`RESP(mV)` is also found as `resp`."""
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name).casefold()


def _hull(spans: Iterable[tuple[float, float] | None]) -> tuple[float, float] | None:
    known = [span for span in spans if span]
    return (min(s[0] for s in known), max(s[1] for s in known)) if known else None


def find_sessions(paths: Iterable[str | PathLike[str]]) -> list[Path]:
    """The session folders in the given sessions, subjects and studies, broken ones included."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.is_dir():
            cause = "is not a folder" if path.exists() else "does not exist"
            raise InputError(f"{path} {cause}. Name a session or study folder.")
        if (path / folder.META).exists() or path.name.startswith("ses-"):
            inside = [path]
        else:
            patterns = ("ses-*/", "sub-*/ses-*/", "*/sub-*/ses-*/")
            inside = sorted(p for pattern in patterns for p in path.glob(pattern))
        if not inside:
            raise InputError(f"{path} holds no session. Make one with `run` or `import` first.")
        found.update({p.resolve(): p for p in inside})
    return list(found.values())
