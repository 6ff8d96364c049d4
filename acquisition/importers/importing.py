"""Makes one session of other software's files."""

import hashlib
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any

from acquisition import folder
from acquisition.errors import InputError
from acquisition.importers import event_table, exported, joining
from acquisition.importers.formats import header_of, open_recording
from acquisition.importers.kinds import override
from acquisition.importers.recording import MAX_SPAN_S, Recording
from acquisition.importers.storing import store
from acquisition.session import Session
from acquisition.typed.text import StrPath, fold, read_head, require_file


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)


def import_recording(
    files: StrPath | Iterable[StrPath],
    out: StrPath,
    subject: str = "01",
    channels: Mapping[str, str] | None = None,
    events: StrPath | None = None,
    rate: float | None = None,
    session: str = "1",
    *,
    offsets: Mapping[Any, float] | None = None,
    end_to_end: bool = False,
    events_offset: float | None = None,
    video: StrPath | None = None,
    video_offset: float = 0.0,
    mains_hz: int | None = None,
    warn: Callable[[str], None] = _warn,
    **table_options: str | None,
) -> Session:
    """Make `out/sub-SUBJECT/ses-SESSION` of one or more files. Its first sample is at time 0.

    `channels` gives kinds by channel name, over the guesses. `offsets` gives, by file, the seconds
    from the first file's first sample to its own. `table_options` are `time_column`, `time_unit`,
    `decimal`, `encoding` and `sheet`. All are as in `vigilbench import --help`.
    """
    path = folder.session_path(Path(out), str(subject), str(session))
    folder.require_free(path)
    paths, log = _sort_out(files, events)
    placements = _placements(paths, offsets or {}, end_to_end)
    _check_seconds("--events-offset", events_offset or 0)
    _check_seconds("--video-offset", video_offset)
    if mains_hz not in (None, 50, 60):
        raise InputError(f"--mains {mains_hz} is not a mains frequency. Give 50 or 60.")
    if video:
        require_file(Path(video))
    table = event_table.open_table(log, table_options.get("encoding")) if log else None

    parts = [open_recording(file, rate, alone=len(paths) == 1, **table_options) for file in paths]
    placed = joining.end_to_end(parts) if end_to_end else joining.side_by_side(parts, placements)
    recording = _joined(placed)
    recording = replace(recording, specs=override(recording.specs, channels or {}))
    notes = [f"{part.path.name}: {note}" for part in parts for note in part.notes]
    zero_s = min(at for part, at in placed if part.specs)
    sources = [_source(part.path, part.format, at - zero_s) for part, at in placed]
    if table is not None:
        logged, remarks = event_table.read_events(table, recording, events_offset)
        recording.events += logged
        notes += [f"{table.path.name}: {remark}" for remark in remarks]
        sources.append(_source(table.path, "events", events_offset or 0.0))
    if video:
        sources.append(_source(Path(video), "video", video_offset))

    meta = {"ended": "imported", "synthetic": recording.synthetic, "mains_hz": mains_hz}
    meta |= {"started": recording.start and recording.start.isoformat()}
    meta |= {"sources": sources, "warnings": notes}
    store(path, recording, meta, (Path(video), video_offset) if video else None)
    for note in notes:
        warn(note)
    return Session(path)


def _sort_out(
    files: StrPath | Iterable[StrPath], events: StrPath | None
) -> tuple[list[Path], Path | None]:
    """The recordings, each once, and the table of events, which `*.csv` puts among them."""
    given = [files] if isinstance(files, str | PathLike) else files
    found = [header_of(path) for file in given for path in _inside(Path(file))]
    paths = list({path.resolve(): path for path in found}.values())
    log = Path(events) if events else next((path for path in paths if _is_log(path)), None)
    paths = [path for path in paths if not log or path.resolve() != log.resolve()]
    if not paths:
        raise InputError(
            "There is no recording to import. Name a file of signals, such as ecg.edf."
        )
    return paths, log


def _inside(path: Path) -> list[Path]:
    """A folder that `export csv` made stands for its tables. Its JSON files are read with them."""
    if path.is_dir() and exported.description(path / "about.json"):
        return sorted(path.glob("*.csv"))
    return [] if path.suffix == ".json" and exported.description(path) else [path]


def _is_log(path: Path) -> bool:
    heading = fold(read_head(path, 40).decode("utf-8-sig", "replace").replace(",", " "))
    return heading.startswith(("onset_duration_event", "onset_event"))


def _check_seconds(option: str, seconds: float) -> float:
    if not (math.isfinite(seconds) and abs(seconds) < 4e9):
        raise InputError(f"{option} {seconds:g} is impossible. Give seconds, such as 12.5.")
    return seconds


def _placements(
    paths: list[Path], offsets: Mapping[Any, float], end_to_end: bool
) -> dict[Path, float]:
    if offsets and end_to_end:
        raise InputError("--offset and --end-to-end contradict each other. Give one of them.")
    placements = {}
    for name, seconds in offsets.items():
        same = [path for path in paths if path.resolve() == header_of(Path(name)).resolve()]
        found = same or [path for path in paths if path.name == str(name)]
        if len(found) != 1:
            listed = ", ".join(map(str, paths))
            raise InputError(
                f"--offset {name}: that is not one of the files. Name one of: {listed}."
            )
        placements[found[0]] = _check_seconds("--offset", float(seconds))
    return placements


def _joined(placed: joining.Placed) -> Recording:
    first, first_s = placed[0]
    if not any(part.specs for part, _ in placed):
        raise InputError(
            f"{first.path} has no signal. If it has markers, import it with its recording."
        )
    dated = ((part.start, at) for part, at in placed if part.start)
    start = next((start - timedelta(seconds=at) for start, at in dated), None)
    recording = joining.merge(first.path, placed, start)
    if recording.duration_s > MAX_SPAN_S:
        raise InputError("With these offsets the session lasts over a month. Give them in seconds.")
    if first.origin_s is not None:
        recording.origin_s = first.origin_s - first_s + min(at for part, at in placed if part.specs)
    return recording


def _source(path: Path, format_name: str, offset_s: float) -> dict[str, Any]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"file": path.name, "format": format_name, "sha256": digest, "offset_s": offset_s}
