"""A run in simulated time: no window, no devices, and no waiting."""

from acquisition import folder as files
from acquisition.errors import BenchError
from acquisition.streams import EVENTS, VEHICLE, Chunk
from acquisition.xdf.writer import XdfWriter
from bench.messages import warn
from bench.run.drive import Drive
from bench.run.journal import Journal, note_start, open_journal
from bench.run.setup import Setup, prepare_sums
from bench.run.signals import stop_requests

_STEPS_PER_BATCH = 30


def run_fast(setup: Setup) -> None:
    try:
        _run(setup)
    except OSError as error:
        raise BenchError(
            f"{setup.folder} cannot be written: {error.strerror}. "
            "Free some space, then give the same command with --resume."
        ) from error


def _run(setup: Setup) -> None:
    drive = Drive(setup, prepare_sums(setup, None))
    body = None
    if setup.virtual_rig:
        from bench.virtual.body import Body

        body = Body(**setup.body)
    with (
        stop_requests() as requests,
        open_journal(setup, warn) as journal,
        XdfWriter(files.next_part_path(setup.folder, "recording.xdf")) as writer,
    ):
        for spec in (*(body.specs if body else ()), VEHICLE, EVENTS):
            writer.add_stream(spec)
        drive.begin(setup.interruption.last_s + 1 if setup.interruption else 0.0)
        start_s = drive.time_s
        note_start(setup, journal, start_s, drive.first_number)
        while not drive.timeline.ended:
            if requests:
                drive.timeline.end("stopped")
            for _ in range(_STEPS_PER_BATCH):
                drive.step(None)
                if drive.timeline.ended:
                    break
            if body:
                for chunk in body.advance(drive.seat.mind, drive.time_s - start_s):
                    writer.write(Chunk(chunk.stream, chunk.times + start_s, chunk.values))
            _store(drive, writer, journal)
        journal.update(ended=drive.timeline.ended)


def _store(drive: Drive, writer: XdfWriter, journal: Journal) -> None:
    writer.write(drive.take_vehicle())
    for event in drive.take_events():
        writer.write(event.chunk())
        journal.log(event)
    drive.timeline.stage.sounds.clear()
