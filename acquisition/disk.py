"""Whether the disk will hold a session, and how long it will last."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from acquisition.rig import Rig
from acquisition.streams import StreamSpec
from acquisition.xdf.layout import sample_dtype

_HOUR_S = 3600.0
_SPARE_BYTES = 100e6
_VIDEO_BYTES_PER_PIXEL = 0.02  # generous for a face, since a dim cabin is noisy
_OVERHEAD_BYTES_PER_S = 2000.0  # events, irregular streams and the framing of chunks


def signal_bytes_per_s(specs: Iterable[StreamSpec]) -> float:
    numeric = (spec for spec in specs if spec.format != "string")
    return _OVERHEAD_BYTES_PER_S + sum(s.rate_hz * sample_dtype(s).itemsize for s in numeric)


def media_bytes_per_s(rig: Rig) -> float:
    total = 0.0
    for device in rig.devices:
        if device.driver == "camera":
            pixels = (device.width or 640) * (device.height or 480)
            total += pixels * (device.rate or 30) * _VIDEO_BYTES_PER_PIXEL
        elif device.driver == "microphone":
            total += 2 * (device.rate or 16_000)
    return total


def free_bytes(path: Path) -> int:
    """On the disk where `path` is, or will be."""
    path = path.absolute()
    return shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free


def _reserve_bytes(signal_rate: float) -> float:
    """What video may not use: an hour of signals."""
    return _SPARE_BYTES + signal_rate * _HOUR_S


def status(free: int, specs: Iterable[StreamSpec], rig: Rig, refused: bool) -> dict[str, Any]:
    """`low` comes an hour before `critical`, where video stops. `refused`: a write has failed."""
    signal_rate = signal_bytes_per_s(specs)
    rate = signal_rate + media_bytes_per_s(rig)
    above_reserve = free - _reserve_bytes(signal_rate)
    state = "ok" if above_reserve > rate * _HOUR_S else "low" if above_reserve > 0 else "critical"
    hours_left = free / (rate if above_reserve > 0 else signal_rate) / _HOUR_S
    return {"state": "full" if refused else state, "free_bytes": free, "hours_left": hours_left}


def shortfall(
    out_dir: Path, specs: Iterable[StreamSpec], rig: Rig, duration_s: float
) -> str | None:
    """A sentence if the disk will not hold the session."""
    signal_rate, media_rate = signal_bytes_per_s(specs), media_bytes_per_s(rig)
    reserve = _reserve_bytes(signal_rate) if media_rate else 0.0
    needed, free = (signal_rate + media_rate) * duration_s + reserve, free_bytes(out_dir)
    if needed <= free:
        return None
    return (
        f"{out_dir} has {_size(free)} free, and this session needs about {_size(needed)}. "
        "Free some space, or name another disk with --out."
    )


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
