"""`vigilbench import`: a session from other software's files."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acquisition.errors import InputError
from bench.messages import say, warn

if TYPE_CHECKING:
    from acquisition.session import Session


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The recordings.")],
    subject: Annotated[str, _option("S", "The subject's code, such as 01.")],
    session: Annotated[str, typer.Option(metavar="N", help="The session's number.")] = "1",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study folder.")] = Path("study"),
    channel: Annotated[
        list[str] | None,
        _option(
            "NAME=KIND",
            "Set a kind: resp, ecg, eeg, eog, ppg, eye, decision or other. NAME may hold *.",
        ),
    ] = None,
    events: Annotated[Path | None, _option("FILE", "A table of onset, event and value.")] = None,
    rate: Annotated[float | None, _option("HZ", "The rate of a table with no time column.")] = None,
    offset: Annotated[
        list[str] | None, _option("FILE=SECONDS", "How long after the first file this one starts.")
    ] = None,
    end_to_end: Annotated[
        bool, typer.Option("--end-to-end", help="Join the files one after another, as listed.")
    ] = False,
    events_offset: Annotated[
        float | None, _option("SECONDS", "The session time at which the events' clock reads 0.")
    ] = None,
    video: Annotated[Path | None, _option("FILE", "A video of the face.")] = None,
    video_offset: Annotated[
        float, _option("SECONDS", "The session time of its first frame.")
    ] = 0.0,
    mains: Annotated[int | None, _option("HZ", "The mains frequency: 50 or 60.")] = None,
    time_column: Annotated[str | None, _option("NAME", "A table's time column, or none.")] = None,
    time_unit: Annotated[str | None, _option("UNIT", "Its unit: s, ms, us, ns, min or h.")] = None,
    decimal: Annotated[
        str | None, _option("MARK", "A table's decimal mark: point or comma.")
    ] = None,
    encoding: Annotated[
        str | None, _option("NAME", "A text file's code page, such as gbk.")
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
) -> None:
    """Make a session from other software's files.

    Reads XDF, EDF, BDF, BrainVision, WFDB, BIOPAC .acq, LabChart, OpenBCI, OpenSignals and Polar
    text, and any CSV, TSV or .xlsx table, gzipped or not. Prints the session folder.
    """
    from acquisition.importers import import_recording

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the unfinished folder goes
    made = import_recording(
        files,
        out,
        subject,
        _pairs("--channel", channel, "II=ecg"),
        events,
        rate,
        session,
        offsets={
            name: _seconds(text)
            for name, text in _pairs("--offset", offset, "ecg.csv=12.5").items()
        },
        end_to_end=end_to_end,
        events_offset=events_offset,
        video=video,
        video_offset=video_offset,
        mains_hz=mains,
        warn=warn,
        time_column=time_column,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    _show(made)
    print(made.path)


def _pairs(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, _, value = text.rpartition("=")
        if not name.strip() or not value.strip():
            raise InputError(
                f"{option} {text} is not NAME=VALUE. Write it like {option} {example}."
            )
        pairs[name.strip()] = value.strip()
    return pairs


def _seconds(text: str) -> float:
    from acquisition.typed import parse_duration

    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(f"--offset: {error}") from None


def _show(session: "Session") -> None:
    """The guessed kinds are what a user must check, so every channel gets a row."""
    from collections import Counter

    specs = [spec for spec in session.streams.values() if spec.role == "signal"]
    rows: list[tuple[str, ...]] = [("channel", "kind", "unit", "rate", "samples")]
    for spec in specs:
        rate = f"{spec.rate_hz:g} Hz" if spec.rate_hz else "irregular"
        count = str(session.sample_count(spec.name))
        rows += [(c.name, c.kind, c.unit, rate, count) for c in spec.channels]
    rows = [tuple("".join(filter(str.isprintable, cell)) for cell in row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())
    counts = Counter(event.name for event in session.log).most_common(8)
    events = ", ".join(f"{count} {name}" for name, count in counts) or "no events"
    say(f"{session.span_s[1] / 60:.1f} min; {events}.")
    if all(channel.kind == "other" for spec in specs for channel in spec.channels):
        warn(
            "no channel's kind is known, so no detector can use this session. "
            "Import it again with --channel NAME=KIND."
        )
