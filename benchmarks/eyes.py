"""Blinks in face clips, a covered camera, and PERCLOS on an eye tracker's traces.

The blink marks are model-labelled. The traces are from Nyström and others (2024),
"What is a blink?", and have no marks: each file is one minute of one kind of closure.
"""

import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from acquisition.session import Session
from acquisition.streams import Channel, StreamSpec
from acquisition.video import attach
from acquisition.video.importing import open_video, upright_frames
from acquisition.video.writer import VideoWriter
from acquisition.xdf.writer import XdfWriter
from analysis.engine import Analysis
from analysis.extractor import Setup
from analysis.eyes.calibration import Calibration, eyes_spec
from analysis.eyes.closures import blinks
from analysis.eyes.features import EyeFeatures, EyeParams
from analysis.eyes.openness import TICK_HZ
from analysis.eyes.tracker import EyeTracker
from tests.support import DATA, make_session

TRACES = ("very-long-blinks", "long-blinks", "slow-blinks", "squints", "partial-blinks")
CLIPS = ("single_face.mp4", "blinking_4.mp4")
_NOISE = np.random.default_rng(0)
CONDITIONS = {
    "as filmed": lambda image: image,
    "grey": lambda image: np.repeat(image[..., 1:2], 3, axis=2),
    "dim, noisy": lambda image: image // 4 + _NOISE.integers(0, 9, (*image.shape[:2], 1), "u1"),
    "half size": lambda image: np.ascontiguousarray(image[::2, ::2]),
}


def track(clip: str, change=CONDITIONS["as filmed"]) -> tuple[np.ndarray, np.ndarray, float]:
    """Each frame's time and lid ratio, and the tracker's frames per second of processor time."""
    tracker, rows, spent_s = EyeTracker(), [], 0.0
    with open_video(DATA / "faces" / clip) as container:
        for time_s, image in upright_frames(container):
            image, before_s = change(image), time.thread_time()
            rows.append((time_s, tracker.lid_ratio(image)))
            spent_s += time.thread_time() - before_s
    return *np.array(rows).T, len(rows) / spent_s


def match_blinks(clip: str, times_s: np.ndarray, ratios: np.ndarray) -> tuple[int, int, int]:
    """Marked, found and false blinks. One is found if it lies within a frame of its mark."""
    spec = eyes_spec("clip")
    features = EyeFeatures(Setup((spec,)), EyeParams())
    features.push(Calibration().chunk(spec.name, times_s, ratios))
    for end_s in np.arange(2, times_s[-1] + 2, 2):
        openness = features.openness(end_s)
    onsets, durations_s = blinks(openness, shut=0.2)
    middles_s = end_s - (len(openness) - 1 - onsets) / TICK_HZ + durations_s / 2
    frames = np.searchsorted(times_s, middles_s) - 1
    marks = pd.read_csv(DATA / "faces" / "blinks.tsv", sep="\t").query("clip == @clip")
    found = sum(
        ((frames >= mark.first_frame - 1) & (frames <= mark.last_frame + 1)).any()
        for mark in marks.itertuples()
    )
    return len(marks), int(found), len(frames) - int(found)


def filmed_session(out: Path, images: Iterable[np.ndarray], rate_hz: float) -> Session:
    """A session with nothing but a video."""
    path, video = make_session(out).path, None
    for index, image in enumerate(images):
        video = video or VideoWriter(out / "source.mp4", *image.shape[1::-1], rate_hz)
        video.write(image, index / rate_hz)
    video.close()
    (path / "recording.xdf").unlink()
    with XdfWriter(path / "recording.xdf") as writer:
        attach(path, writer, out / "source.mp4")
    return Session(path)


def trace_session(out: Path, name: str) -> Session:
    table = pd.read_csv(DATA / "eye-openness" / f"P1-{name}.tsv.gz", sep="\t", decimal=",")
    times_s = (table["Recording timestamp"] - table["Recording timestamp"][0]).to_numpy() / 1e6
    eyes = ["Eye openness left", "Eye openness right"]
    spec = StreamSpec("tracker", 120.0, tuple(Channel(eye, "eye", "mm") for eye in eyes))
    return make_session(out, [(spec, times_s, table[eyes].to_numpy())], subject=name)


def main() -> None:
    print(f"{'clip':17}{'condition':12}marked  found  false  frames/s of CPU")
    for clip in CLIPS:
        for condition, change in CONDITIONS.items():
            times_s, ratios, speed = track(clip, change)
            marked, found, false = match_blinks(clip, times_s, ratios)
            print(f"{clip:17}{condition:12}{marked:6}{found:7}{false:7}{speed:10.0f}")
    with tempfile.TemporaryDirectory() as scratch:
        dark = (_NOISE.integers(0, 12, (240, 320, 3), "u1") for _ in range(700))
        covered = Analysis(filmed_session(Path(scratch), dark, 10)).detect("perclos").frame
        print(f"\ncovered camera, 70 s: {covered.state.value_counts().to_dict()}\n")
        print(f"{'trace':18}PERCLOS  state     blinks/min  blink s  seen")
        for name in TRACES:
            analysis = Analysis(trace_session(Path(scratch), name))
            row = analysis.features(EyeFeatures).iloc[-1]
            state = analysis.detect("perclos").frame.state.iloc[-1]
            print(
                f"{name:18}{row.perclos:7.3f}  {state:10}{row.blink_rate:10.1f}"
                f"{row.blink_duration_s:9.2f}{row.seen:6.0%}"
            )


if __name__ == "__main__":
    main()
