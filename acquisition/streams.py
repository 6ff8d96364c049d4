"""What a stream of samples is, live or stored."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

KINDS = ("resp", "ecg", "eeg", "eog", "ppg", "eye", "decision", "other")
STATES = ("normal", "fatigued", "drowsy", "visual", "cognitive", "unknown")
FATIGUED_WORD = 6  # as a device's word is stored: its index, 1, is a yes-or-no device's alarm
MAX_CHANNELS = 512
MAX_RATE_HZ = 20_000.0


@dataclass(frozen=True)
class Channel:
    name: str
    kind: str = "other"
    unit: str = ""
    placement: str = ""  # of ECG electrodes: chest, wheel or seat


@dataclass(frozen=True)
class StreamSpec:
    """Channels that share their sample times. A rate of 0 means irregular.

    `role` tells a sensor's `signal` from a device's text `markers` and from the bench's own
    streams: `vehicle`, `events`, video `frames`, and a live `detector`'s decisions.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    format: str = "float32"  # an XDF channel_format
    role: str = "signal"
    meta: dict[str, str] = field(default_factory=dict, hash=False)

    def columns(self, kind: str) -> list[int]:
        return [i for i, channel in enumerate(self.channels) if channel.kind == kind]

    def column(self, name: str) -> int:
        return [channel.name for channel in self.channels].index(name)


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples of one stream. A gap shows only as a jump in `times`."""

    stream: str
    times: Floats  # (n,)
    values: NDArray[Any]  # (n, channels); dtype object for strings

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Chunk":
        return Chunk(self.stream, self.times[rows], self.values[rows])


@dataclass(frozen=True)
class Signal:
    """Some channels of one stream, as users of the API get them."""

    times: Floats  # (n,) session time
    values: NDArray[Any]  # (n, channels)
    rate: float
    channels: list[str]
    units: list[str]
    kind: str = ""  # set where a detector is given it


def select(spec: StreamSpec, columns: list[int], chunk: Chunk) -> Signal:
    chosen = [spec.channels[i] for i in columns]
    values = chunk.values[:, columns]
    return Signal(
        chunk.times,
        values if spec.format == "string" else values.astype(np.float64, copy=False),
        spec.rate_hz,
        [channel.name for channel in chosen],
        [channel.unit for channel in chosen],
    )


def join(spec: StreamSpec, chunks: list[Chunk]) -> Chunk:
    if not chunks:
        return Chunk(spec.name, np.empty(0), np.empty((0, len(spec.channels))))
    times = np.concatenate([chunk.times for chunk in chunks])
    return Chunk(spec.name, times, np.concatenate([chunk.values for chunk in chunks]))


EVENTS = StreamSpec(
    "events", 0.0, (Channel("event"), Channel("value"), Channel("detail")), "string", "events"
)

# Doubles, so that replay gets the controls bit for bit.
VEHICLE = StreamSpec(
    "vehicle",
    60.0,
    (
        Channel("steering"),  # -1 (left) to 1
        Channel("throttle"),
        Channel("brake"),
        Channel("offset", unit="m"),  # right of the carriageway's centre
        Channel("speed", unit="m/s"),
        Channel("distance", unit="m"),
        Channel("hazard"),  # the number of the obstacle in the car's path, else 0
        Channel("step"),  # the world's step count; it restarts in a resumed run
        Channel("phase"),  # index into the protocol's phases
    ),
    "double64",
    "vehicle",
)
