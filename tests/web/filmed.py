"""A stored session with a belt, events and video whose frames show the session's second."""

import numpy as np

from acquisition import folder
from acquisition.events import Event
from acquisition.session import Session
from acquisition.streams import Channel, StreamSpec
from acquisition.video.reader import VIDEO, frames_chunk, frames_spec
from acquisition.video.writer import VideoWriter
from tests.acquisition.films import picture
from tests.support import make_session

BELT = StreamSpec("belt", 20.0, (Channel("thorax", "resp"),))
RATE_HZ = 4
EVENTS = (
    Event(0.0, "PHASE", "drowsy", {"task": "drive", "phase": 0}),
    Event(21.625, "PASS", "1"),
    Event(77.375, "CRASH", "2"),
    Event(185.0, "END"),
)


def filmed_session(out, films=((0, 185),), belt=True, events=EVENTS):
    """`films` are the spans of the video files, in session time."""
    times = np.arange(0, 185, 1 / BELT.rate_hz)
    streams = [(BELT, times, np.sin(np.pi * times / 2))] if belt else []
    shots = [np.arange(*span, 1 / RATE_HZ) for span in films]
    rows = [frames_chunk("face", t, t - t[0], part) for part, t in enumerate(shots, start=1)]
    if rows:
        frames = np.concatenate([chunk.values for chunk in rows])
        streams.append((frames_spec("face"), np.concatenate(shots), frames))
    path = make_session(out, streams, events).path
    for part, shot in enumerate(shots, start=1):
        video = VideoWriter(folder.part_path(path, VIDEO, part), 64, 48, RATE_HZ)
        for time_s in shot:
            video.write(picture(int(time_s)), time_s)
        video.close()
    return Session(path)
