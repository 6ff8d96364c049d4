import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

_CHANNELS_SHOWN = 4
_GAPS_SHOWN = 5


def command(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="A session, or a study for all of its sessions.")
    ],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON: an object, or for a study a list.")
    ] = False,
) -> None:
    """Describe a session: its streams, gaps, events and how it ended."""
    from acquisition.describe import describe
    from acquisition.session import Session, find_sessions

    folders = find_sessions([path])
    sessions = [describe(Session(folder)) for folder in folders]
    if as_json:
        print(json.dumps(sessions[0] if folders == [path] else sessions, indent=2))
    else:
        print("\n\n".join("\n".join(_lines(session)) for session in sessions))


def _lines(session: dict[str, Any]) -> Iterator[str]:
    unclosed = "not yet" if session["recording"] else "never; run `vigilbench verify --repair`"
    minutes = (session["end_s"] - session["start_s"]) / 60
    yield session["name"] + (" (synthetic)" if session["synthetic"] else "")
    yield f"started   {str(session['started'] or 'unknown')[:19].replace('T', ' ')}"
    yield f"protocol  {session['protocol'] or 'none'}"
    yield f"ended     {session['ended'] or unclosed}"
    yield f"span      {_span(session)} ({minutes:.1f} min)"
    yield "events    " + (", ".join(f"{n} {k}" for k, n in session["events"].items()) or "none")
    for clip in session["video"]:
        yield f"video     {clip['file']}, {clip['frames']} frames, {_span(clip)}"
    yield ""
    head = ["stream", "Hz", "samples", "span", "gaps", "channels"]
    rows = [head, *map(_row, session["streams"])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    for stream in session["streams"]:
        if gaps := [f"{g['duration_s']:.2f} s at {g['onset_s']:.1f} s" for g in stream["gaps"]]:
            yield f"gaps in {stream['name']}: {_first(gaps, _GAPS_SHOWN)}"


def _row(stream: dict[str, Any]) -> list[str]:
    measured = f"~{stream['measured_hz']:.1f}" if stream["measured_hz"] else "-"
    return [
        stream["name"],
        f"{stream['rate_hz']:g}" if stream["rate_hz"] else measured,
        str(stream["samples"]),
        _span(stream),
        str(len(stream["gaps"]) or "-"),
        _first([_channel(**channel) for channel in stream["channels"]], _CHANNELS_SHOWN),
    ]


def _channel(name: str, kind: str, unit: str) -> str:
    notes = ", ".join(note for note in (kind, unit) if note not in ("", "other"))
    return f"{name} ({notes})" if notes else name


def _span(item: dict[str, Any]) -> str:
    return "-" if item["start_s"] is None else f"{item['start_s']:.1f} to {item['end_s']:.1f} s"


def _first(texts: list[str], most: int) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
