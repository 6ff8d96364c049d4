"""Three detectors and a full `score` beside what a lab would write, each as a whole process.

    python -m benchmarks.speed [--hours 2] [--no-peer] [--long]

The session is 19 channels of EEG at 500 Hz, ECG at 1000 Hz and a belt at 40 Hz, tiled from the real
recordings: 0.2 GB an hour. `--long` adds one ten times as long. POSIX only.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acquisition import folder
from acquisition.events import Event, EventLog
from acquisition.streams import Channel, Chunk, Floats, StreamSpec
from acquisition.xdf.writer import XdfWriter
from tests.support import COMMAND, DATA

OURS = """
import sys, bench
session = bench.open_session(sys.argv[1])
for name in ("tedd-2019", "hrv-lfhf", "eeg-theta-beta"):
    assert (bench.detect(session, name)["state"] != "unknown").mean() > 0.3, name
"""

PEER = """
import sys, mne, neurokit2 as nk, numpy as np, pyxdf
streams, _ = pyxdf.load_xdf(sys.argv[1] + "/recording.xdf")
data = {s["info"]["name"][0]: s["time_series"] for s in streams}
nk.rsp_peaks(nk.rsp_clean(data["belt"][:, 0], sampling_rate=40), sampling_rate=40)
clean = nk.ecg_clean(data["ecg"][:, 0], sampling_rate=1000)
peaks = nk.ecg_peaks(clean, sampling_rate=1000)[1]["ECG_R_Peaks"]
for start in range(0, len(clean) - 119_999, 120_000):
    nk.hrv_frequency(peaks[(peaks >= start) & (peaks < start + 120_000)], sampling_rate=1000)
mne.set_log_level("error")
raw = mne.io.RawArray(data["eeg"].T * 1e-6, mne.create_info(19, 500, "eeg"))
raw.notch_filter(50).filter(0.5, 30)
epochs = mne.make_fixed_length_epochs(raw, duration=2, preload=True)
epochs.compute_psd(method="welch", fmin=0.5, fmax=30, n_fft=1000)
"""

# A child's peak memory starts at that of the process it was forked from, so a small one does it.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def sources() -> list[tuple[StreamSpec, Floats]]:
    import wfdb
    from scipy.signal import resample_poly

    from benchmarks.arithmetic import read
    from benchmarks.drives import belts

    amplifier, rest = read(DATA / "eegmat" / "Subject00_1.edf")
    record = min((DATA / "mitdb").glob("*.hea")).with_suffix("")
    ecg = wfdb.rdrecord(str(record), channels=[0]).p_signal
    belt = next(samples for name, samples, _ in belts() if name == "drive05")
    return [
        (StreamSpec("eeg", 500, amplifier.channels[:19]), rest[:, :19]),
        (StreamSpec("ecg", 1000, (Channel("MLII", "ecg", "mV"),)), resample_poly(ecg, 25, 9)),
        (
            StreamSpec("belt", 40, (Channel("thorax", "resp"),)),
            resample_poly(belt - belt.mean(), 80, 31)[:, None],
        ),
    ]


def tiled(spec: StreamSpec, samples: Floats, start_s: float, length_s: float) -> Chunk:
    at = np.arange(round(start_s * spec.rate_hz), round((start_s + length_s) * spec.rate_hz))
    return Chunk(spec.name, at / spec.rate_hz, samples[at % len(samples)].astype(np.float32))


def write_session(out: Path, hours: float, streams: list[tuple[StreamSpec, Floats]]) -> Path:
    """In chunks of a second. The second half is labelled drowsy, so that there is a report."""
    path, length_s = folder.session_path(out, "01", "1"), round(hours * 3600)
    folder.claim(path)
    folder.write_meta(path, folder.new_meta(path, ended="complete", mains_hz=50))
    with XdfWriter(path / "recording.xdf") as writer:
        for spec, _ in streams:
            writer.add_stream(spec)
        for start_s in range(length_s):
            for spec, samples in streams:
                writer.write(tiled(spec, samples, start_s, 1))
    with closing(EventLog(path / folder.EVENT_LOG)) as log:
        log.append(Event(0, "PHASE", "normal", {"task": "drive"}))
        log.append(Event(length_s / 2, "PHASE", "drowsy", {"task": "drive"}))
        log.append(Event(length_s, "END"))
    return path


def measure(title: str, *command: str | Path) -> Cost:
    started = time.perf_counter()
    meter = [sys.executable, "-c", _METER, *map(os.fspath, command)]
    done = subprocess.run(meter, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{title} failed:\n{done.stderr}")
    cost = Cost(time.perf_counter() - started, *map(float, done.stdout.split()))
    print(
        f"{title:36}{cost.wall_s:7.1f} s{cost.cpu_s:7.1f} s CPU{cost.peak_mb:7.0f} MB", flush=True
    )
    return cost


def compare(out: Path, hours: float, with_peer: bool) -> None:
    session = write_session(out / "study", hours, sources())
    ours = measure(f"three detectors, {hours:g} h", sys.executable, "-c", OURS, session)
    shutil.rmtree(session / "derived")
    score = [*COMMAND, "score", session, "--out"]
    first = measure("score with its report", *score, out / "first")
    again = ["--set", "tedd-2019.threshold=2"]
    measure("score again, another threshold", *score, out / "second", *again)
    if with_peer:
        peer = measure("pyxdf, NeuroKit and MNE", sys.executable, "-c", PEER, session)
        print(f"The detectors are {peer.wall_s / ours.wall_s:.1f} times as fast as the peer.")
        print(f"A full score takes {first.wall_s / peer.wall_s:.0%} of the peer's time.")


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2.0)
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--long", action="store_true")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as out:
        compare(Path(out), options.hours, not options.no_peer)
        if options.long:
            session = write_session(Path(out, "long"), 10 * options.hours, sources())
            measure(
                f"three detectors, {10 * options.hours:g} h", sys.executable, "-c", OURS, session
            )


if __name__ == "__main__":
    main(sys.argv[1:])
