"""A full rig through the real `vigilbench run`: is any sample lost, and does memory stay flat?

64 channels at 1 kHz over LSL, a `lines` belt, a Cyton, a 30 frames/s camera and the road. The
first channel of each device numbers its samples.
"""

import argparse
import contextlib
import itertools
import secrets
import tempfile
import time
from pathlib import Path

import av
import numpy as np
import psutil

from acquisition.drivers.cyton import volts_per_count
from acquisition.emulators import CytonEmulator, LinesEmulator, LslEmulator
from acquisition.session import Session
from acquisition.streams import Channel, StreamSpec
from tests.acquisition.rigging import playing
from tests.support import running, wait_for

TURN = 2**20  # the numbers wrap here, so that float32 and a Cyton's 24 bits hold them exactly
CYTON_STEP_UV = volts_per_count(24) * 1e6
RIG = """
device = [
    {{ name = "eeg", driver = "lsl", stream = "{stream}" }},
    {{ name = "belt", driver = "lines", port = "{belt}", rate = 100, counter = true, \
channels = ["number", {{ name = "thorax", kind = "resp" }}] }},
    {{ name = "cyton", driver = "cyton", port = "{cyton}", kind = "other" }},
    {{ name = "face", driver = "camera", source = "camera.mp4", rate = 30 }},
]
"""


def spec_of(rate_hz, count, kind, unit):
    channels = (
        Channel("number", unit=unit),
        *(Channel(f"c{i}", kind, unit) for i in range(1, count)),
    )
    return StreamSpec("", rate_hz, channels)


def numbered(count, step=1.0):
    numbers, rng = itertools.count(), np.random.default_rng(0)

    def values_at(times):
        values = rng.normal(size=(len(times), count)) + 10 * np.sin(1.5 * times)[:, None]
        values[:, 0] = [next(numbers) % TURN * step for _ in times]
        return values

    return values_at


def make_video(path, seconds):
    """A drifting texture, as long as the run: one encoded second, stored again and again."""
    texture = (
        np.random.default_rng(0).integers(0, 256, (60, 90, 3), np.uint8).repeat(8, 0).repeat(8, 1)
    )
    with av.open(path.with_stem("second"), "w") as out:
        stream = out.add_stream("libx264", 30, {"bf": "0", "crf": "35"}, width=640, height=480)
        for at in range(30):
            picture = np.ascontiguousarray(texture[:, 2 * at : 2 * at + 640])
            out.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        out.mux(stream.encode())
    with av.open(path.with_stem("second")) as second, av.open(path, "w") as out:
        source = second.streams.video[0]
        stream = out.add_stream_from_template(source)
        for offset in range(int(seconds)):
            second.seek(0)
            for packet in (p for p in second.demux(source) if p.size):
                packet.pts = packet.dts = packet.pts + round(offset / source.time_base)
                packet.stream = stream
                out.mux(packet)


def watch_memory(process, place):
    """Megabytes in all the run's processes, every 5 s from the start of the recording."""
    sizes, parent = [], psutil.Process(process.pid)
    wait_for(lambda: process.poll() is not None or any(place.glob("**/recording.xdf")), 300)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [parent, *parent.children(recursive=True)]
            sizes.append(sum(member.memory_info().rss for member in family) / 1e6)
        time.sleep(5)
    return sizes


def run(minutes, place):
    make_video(place / "camera.mp4", 60 * minutes + 120)
    (place / "soak.toml").write_text(f'[[phase]]\ntask = "drive"\nduration = "{60 * minutes}s"\n')
    stream = secrets.token_hex(4)
    with (
        playing(LslEmulator(spec_of(1000, 64, "eeg", "uV"), stream), 1000, numbered(64)),
        playing(LinesEmulator(spec_of(100, 2, "resp", "")), 100, numbered(2)) as belt,
        playing(
            CytonEmulator(spec_of(250, 8, "eeg", "uV")), 250, numbered(8, CYTON_STEP_UV)
        ) as cyton,
    ):
        (place / "rig.toml").write_text(RIG.format(stream=stream, belt=belt.port, cyton=cyton.port))
        options = ["--subject", "01", "--rig", "rig.toml", "--driver", "virtual", "--headless"]
        with running("run", "soak.toml", *options, "--console-port", 0, cwd=place) as process:
            sizes = watch_memory(process, place)
            if process.returncode:
                raise SystemExit(f"the run ended with code {process.returncode}")
            return Session(place / process.stdout.read().splitlines()[-1]), sizes


def report_losses(session, name, column=0, step=1.0):
    numbers = np.concatenate([chunk.values[:, column] for chunk in session.chunks(name)])
    lost = int(((np.diff(np.round(numbers / step)) - 1) % TURN).sum())
    first_s, last_s = session.stream_span_s(name)
    print(f"{name:8} {len(numbers):9} samples from {first_s:.1f} to {last_s:.1f} s, {lost} lost")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as place:
        session, sizes = run(minutes, Path(place))
        report_losses(session, "eeg")
        report_losses(session, "belt")
        report_losses(session, "cyton", step=CYTON_STEP_UV)
        report_losses(session, "vehicle", session.streams["vehicle"].column("step"))
        frames = session.read("face").times
        rate_hz, longest_s = (len(frames) - 1) / np.ptp(frames), np.diff(frames).max()
        print(f"face     {len(frames):9} frames, {rate_hz:.2f}/s, longest step {longest_s:.3f} s")
        print("GAP rows:", [(e.value, e.detail) for e in session.log if e.name == "GAP"])
    quarters = ", ".join(f"{np.median(part):.0f}" for part in np.array_split(sizes[:-1], 4))
    print(f"memory of all processes in each quarter of the run: {quarters} MB")


if __name__ == "__main__":
    main()
