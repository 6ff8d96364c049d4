"""CSV: one table a stream, with every sample at its own time, and one of events."""

import csv
import json
import re
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition import folder
from acquisition.events import COLUMNS
from acquisition.exporters.sharing import Shared
from acquisition.files import guard_cell
from acquisition.importers.recording import unique
from acquisition.streams import StreamSpec

_MEDIA = {"video": ("face.mp4", "frames"), "voice": ("voice.wav", "audio")}
_ROWS_AT_ONCE = 1 << 16


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    path.write_bytes(text.encode(errors="replace"))


def write_rows(path: Path, rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    """A cell that a spreadsheet would run as a formula stays text."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerows([guard_cell(" ".join(str(c).splitlines())) for c in row] for row in rows)


def number_lines(columns: Sequence[NDArray[Any]], delimiter: str, missing: str) -> Iterable[str]:
    """Each number in the fewest digits that read back to it."""
    size = max(1, _ROWS_AT_ONCE // len(columns))
    for at in range(0, len(columns[0]), size):
        parts = [column[at : at + size] for column in columns]
        cells = [np.where(np.isfinite(part), part.astype(str), missing).tolist() for part in parts]
        yield "".join(delimiter.join(row) + "\n" for row in zip(*cells, strict=True))


def _write_stream(shared: Shared, spec: StreamSpec, path: Path, origin_s: float = 0.0) -> None:
    write_rows(path, [["time_s", *(channel.name for channel in spec.channels)]])
    with path.open("a", encoding="utf-8", newline="") as file:
        for chunk in shared.session.chunks(spec.name):
            file.writelines(number_lines([chunk.times - origin_s, *chunk.values.T], ",", ""))


def _file_stems(names: list[str]) -> list[str]:
    """Safe on any file system, also one that ignores case."""
    safe = [re.sub(r"[^\w-]+", "_", name).strip("_-").lower()[:60] or "stream" for name in names]
    stems = unique(["events", "about", "con", "prn", "aux", "nul", *safe])[6:]
    return [stem.replace(" ", "_") for stem in stems]


def write_media(shared: Shared, target: Path, origin_s: float) -> None:
    """The video and voice that were asked for, each with a table of its times."""
    for what, (name, role) in _MEDIA.items():
        files = folder.parts(shared.session.path, name).values()
        if not files or not getattr(shared.sharing, what):
            continue
        target.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, target / file.name)
        specs = shared.streams(role)
        for spec, stem in zip(specs, _file_stems([spec.name for spec in specs]), strict=True):
            _write_stream(shared, spec, target / f"{stem}-times.csv", origin_s)


def write_csv(shared: Shared, out: Path) -> None:
    home = out / shared.stem
    home.mkdir()
    about = {"vigilbench": version("vigilbench"), "synthetic": shared.session.synthetic}
    specs = shared.streams("signal", "vehicle", "detector")
    for spec, stem in zip(specs, _file_stems([spec.name for spec in specs]), strict=True):
        _write_stream(shared, spec, home / f"{stem}.csv")
        start = shared.date_at((shared.session.stream_span_s(spec.name) or (0.0,))[0])
        described = {"stream": spec.name, "role": spec.role, "rate_hz": spec.rate_hz}
        described |= {"format": spec.format, "start": start and start.isoformat()}
        described |= {"channels": [asdict(channel) for channel in spec.channels]}
        write_json(home / f"{stem}.json", about | described)
    rows = [
        (f"{e.onset_s:.6f}", f"{e.duration_s:.6f}", e.name, e.value, e.detail_json)
        for e in shared.events
    ]
    write_rows(home / "events.csv", [COLUMNS, *rows])
    write_json(home / "about.json", about | shared.facts())
    write_media(shared, home / "media", 0.0)
