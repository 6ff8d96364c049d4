"""What kill -9 costs a real `vigilbench run`: of its whole group, its camera, or its runner.

Each emulated sample holds the time at which it was made, so the loss is read off the files that
are left, with pyxdf, PyAV and `wave`, and owes nothing to the recorder's own stamps.

    python -m benchmarks.kills [KILLS]      20 by default, at about 15 s each
"""

import contextlib
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
import time
import wave
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
import psutil
import pyxdf

from acquisition.clock import lsl, now_s
from acquisition.emulators import LinesEmulator, LslEmulator
from acquisition.events import read_events
from acquisition.session import Session
from acquisition.streams import Channel, Chunk, StreamSpec
from tests.acquisition.films import make_film
from tests.support import running, vigilbench, wait_for

BELT = StreamSpec("belt", 100.0, (Channel("made"),))
EEG = StreamSpec("eeg", 250.0, (Channel("made"),))
PROTOCOL = """
name = "kills"
obstacles = { mean_interval = "2s", min_gap = "1s" }
phase = [{ task = "drive", duration = "10min", label = "normal" }]
"""
RIG = """
detectors = []
device = [
  {{ name = "belt", driver = "lines", port = "{port}", rate = 100, counter = true, channels = ["made"] }},
  {{ name = "eeg", driver = "lsl", stream = "{stream}" }},
  {{ name = "camera", driver = "camera", source = "face.mp4", eyes = false }},
  {{ name = "microphone", driver = "microphone" }},
]
"""  # noqa: E501


@dataclass
class Run:
    process: subprocess.Popen
    folder: Path
    born_s: float  # what the samples count from

    def holder(self, name: str) -> psutil.Process | None:
        """The process that has a file of the session open."""
        for child in psutil.Process(self.process.pid).children():
            with contextlib.suppress(psutil.NoSuchProcess):
                if any(Path(file.path).name == name for file in child.open_files()):
                    return child
        return None

    def filmed(self, name: str) -> bool:
        return (self.folder / name).exists() and b"mdat" in (self.folder / name).read_bytes()


@contextlib.contextmanager
def _devices(born_s: float) -> Iterator[dict[str, str]]:
    stream, stop = f"kills-{secrets.token_hex(4)}", threading.Event()
    wires = {BELT: LinesEmulator(BELT), EEG: LslEmulator(EEG, stream)}

    def send() -> None:
        sent = dict.fromkeys(wires, 0)
        while not stop.wait(0.01):
            for spec, wire in wires.items():
                due = int((now_s() - born_s) * spec.rate_hz)
                made_s, sent[spec] = np.arange(sent[spec], due) / spec.rate_hz, due
                wire.send(Chunk(spec.name, born_s + made_s, made_s[:, None]))

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield {"port": wires[BELT].port, "stream": stream}
    finally:
        stop.set()
        sender.join()
        for wire in wires.values():
            wire.close()


@contextlib.contextmanager
def recording(scratch: Path, size: tuple[int, int] = (640, 480)) -> Iterator[Run]:
    """A run whose camera has stored its first frames."""
    born_s = now_s()
    make_film(scratch / "face.mp4", frames=30, rate=30, size=size)
    (scratch / "protocol.toml").write_text(PROTOCOL)
    arguments = ("protocol.toml", "--subject", "01", "--rig", "rig.toml", "--headless")
    with _devices(born_s) as places, (scratch / "stderr").open("w") as errors:
        (scratch / "rig.toml").write_text(RIG.format(**places))
        environment = {**os.environ, "SDL_AUDIODRIVER": "dummy"}
        with running("run", *arguments, cwd=scratch, stderr=errors, env=environment) as process:
            run = Run(process, scratch / "study" / "sub-01" / "ses-1", born_s)
            wait_for(lambda: run.filmed("face.mp4") or process.poll() is not None, 120)
            assert process.poll() is None, (scratch / "stderr").read_text()
            yield run


def load(folder: Path) -> dict[str, dict]:
    streams, _ = pyxdf.load_xdf(folder / "recording.xdf")
    return {stream["info"]["name"][0]: stream for stream in streams}


def losses_s(run: Run, killed_s: float, heard_s: list[float]) -> dict[str, float]:
    """How long before the kill each record ends. `heard_s`: events that went out on LSL."""
    streams = load(run.folder)
    made_s = {spec.name: streams[spec.name]["time_series"][:, 0] for spec in (BELT, EEG)}
    origin_s = run.born_s + np.median(made_s["eeg"] - streams["eeg"]["time_stamps"])
    ends_s = {name: run.born_s + made[-1] - origin_s for name, made in made_s.items()}
    ends_s["vehicle"] = streams["vehicle"]["time_stamps"][-1]
    camera, microphone = streams["camera"], streams["microphone"]
    ends_s["frame times"] = camera["time_stamps"][-1]
    with av.open(str(run.folder / "face.mp4")) as video:
        ends_s["face.mp4"] = camera["time_stamps"][0] + max(f.time for f in video.decode(video=0))
    with wave.open(str(run.folder / "voice.wav")) as voice:
        last_s, position_s = microphone["time_stamps"][-1], microphone["time_series"][-1, 0]
        ends_s["voice.wav"] = last_s + voice.getnframes() / voice.getframerate() - position_s
    logged_s = np.array([event.onset_s for event in read_events(run.folder / "events.tsv")])
    known_s = np.r_[logged_s, np.array(heard_s) - origin_s]
    for name, kept_s in {
        "events.tsv": logged_s,
        "events": streams["events"]["time_stamps"],
    }.items():
        lost_s = [onset_s for onset_s in known_s if np.abs(kept_s - onset_s).min() > 0.005]
        ends_s[name] = min(lost_s, default=killed_s - origin_s)
    return {name: killed_s - origin_s - end_s for name, end_s in ends_s.items()}


def samples_missing(folder: Path) -> int:
    streams = load(folder)
    steps = [np.diff(streams[s.name]["time_series"][:, 0]) * s.rate_hz for s in (BELT, EEG)]
    return int(np.abs(np.round(np.concatenate(steps)) - 1).sum())


def kill_group(scratch: Path, after_s: float) -> dict[str, float]:
    with recording(scratch) as run:
        (found,) = lsl().resolve_byprop("name", "vigilbench-events", timeout=10)
        inlet = lsl().StreamInlet(found)
        inlet.info(10)  # or a pull would wait for it for ever, once the sender is dead
        inlet.open_stream(10)
        time.sleep(after_s)
        os.killpg(run.process.pid, signal.SIGKILL)
        killed_s = now_s()
        time.sleep(0.2)
        _, heard_s = inlet.pull_chunk()
        inlet.close_stream()
    assert len(Session(run.folder).signal("belt").times), "the folder must open unrepaired"
    vigilbench("verify", run.folder, expect=1)
    vigilbench("verify", "--repair", run.folder)
    return losses_s(run, killed_s, heard_s)


def kill_camera(run: Run) -> None:
    """Kill it, wait until it films again, and end the run in good order."""
    wait_for(lambda: run.holder("face.mp4")).kill()
    wait_for(lambda: run.filmed("face-2.mp4"))
    run.process.terminate()
    run.process.wait(60)


def kill_runner(run: Run) -> tuple[int, float]:
    """The processes that outlive it by 15 s, and how long the others took to end."""
    children, start_s = psutil.Process(run.process.pid).children(recursive=True), now_s()
    run.process.kill()

    def alive(child: psutil.Process) -> bool:
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE
        return False

    while (orphans := sum(map(alive, children))) and now_s() - start_s < 15:
        time.sleep(0.05)
    return orphans, now_s() - start_s


def main(kills: int = 20) -> None:
    os.environ["VIGILBENCH_LSL_SESSION"] = secrets.token_hex(6)
    results = []
    for after_s in np.random.default_rng(0).uniform(0.5, 8, kills):
        with tempfile.TemporaryDirectory() as scratch:
            results.append(kill_group(Path(scratch), after_s))
    print(f"{kills} kills of the whole group; each folder opened and was repaired.")
    print(f"{'seconds lost':14}median   worst")
    for name in results[0]:
        lost_s = [result[name] for result in results]
        print(f"{name:14}{np.median(lost_s):6.2f}{max(lost_s):8.2f}")
    with tempfile.TemporaryDirectory() as scratch, recording(Path(scratch)) as run:
        kill_camera(run)
        gap_s = max(e.duration_s for e in Session(run.folder).log if e.value == "camera")
        print(f"camera killed: {samples_missing(run.folder)} samples lost, {gap_s:.1f} s of video")
    with tempfile.TemporaryDirectory() as scratch, recording(Path(scratch)) as run:
        print("runner killed: {} orphans after {:.1f} s".format(*kill_runner(run)))
        vigilbench("verify", "--repair", run.folder)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
