"""Helpers that tests and benchmarks share."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from acquisition import folder
from acquisition.events import EventLog
from acquisition.session import Session
from acquisition.streams import Chunk
from acquisition.xdf.writer import XdfWriter

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("VIGILBENCH_DATA") or ROOT.parent / "shared" / "data")
COMMAND = [sys.executable, "-m", "bench"]


def vigilbench(*arguments, expect=0, **options):
    """Run the command to its end, and check its exit code."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        check=False,
        **options,
    )
    assert done.returncode == expect, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextlib.contextmanager
def running(*arguments, **options):
    """The command in a process group of its own, killed at the end."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True, **options}
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def make_session(out, streams=(), events=(), subject="01", session="1", **meta):
    """Store (spec, times, values) triples and events as a finished session."""
    path = folder.session_path(Path(out), subject, session)
    folder.claim(path)
    folder.write_meta(path, folder.new_meta(path, **{"ended": "complete", **meta}))
    with XdfWriter(path / "recording.xdf") as writer:
        for spec, times, values in streams:
            writer.add_stream(spec)
            writer.write(Chunk(spec.name, times, values.reshape(len(times), len(spec.channels))))
    with contextlib.closing(EventLog(path / folder.EVENT_LOG)) as log:
        for event in events:
            log.append(event)
    return Session(path)
