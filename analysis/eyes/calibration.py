"""From the tracker's lid ratio to openness, for one subject and one camera."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from acquisition.files import write_atomically
from acquisition.streams import Channel, Chunk, Floats, StreamSpec

FILE = "eye-calibration.json"
_Ratio = TypeVar("_Ratio", float, Floats)


def eyes_spec(camera: str, **meta: str) -> StreamSpec:
    """One sample for each frame that was tracked; NaN where it shows no face."""
    channels = (Channel("openness", "eye"), Channel("lid_ratio"))
    return StreamSpec(f"{camera}-eyes", 0.0, channels, meta=meta)


@dataclass(frozen=True)
class Calibration:
    """Lid ratios. The defaults are round figures from the clips in `benchmarks/eyes.py`."""

    open: float = 0.33
    closed: float = 0.08

    @property
    def plausible(self) -> bool:
        return 0.1 < self.open < 1 and -0.1 < self.closed < 0.6 * self.open

    def openness(self, ratio: _Ratio) -> _Ratio:
        """Not clipped to 0..1: a constant would look like a stuck sensor."""
        return (ratio - self.closed) / (self.open - self.closed)

    def chunk(self, stream: str, times_s: Floats, ratios: Floats) -> Chunk:
        return Chunk(stream, times_s, np.column_stack([self.openness(ratios), ratios]))

    def save(self, folder: Path) -> None:
        write_atomically(folder / FILE, json.dumps(asdict(self)) + "\n")

    @classmethod
    def load(cls, folder: Path) -> "Calibration | None":
        try:
            saved = json.loads((folder / FILE).read_bytes())
            calibration = cls(float(saved["open"]), float(saved["closed"]))
        except (OSError, ValueError, LookupError, TypeError):
            return None
        return calibration if calibration.plausible else None


class Calibrator:
    """Two steps in either order, eyes open and eyes closed, of a few seconds each."""

    SETTLE_S, MEASURE_S = 0.5, 2.0

    def __init__(self) -> None:
        self.result: Calibration | None = None
        self.status = ""  # the step under way, "done", or what the operator should do next
        self._measured: dict[str, float] = {}
        self._ratios: list[float] = []
        self._from_s = math.inf

    def begin(self, step: str, now_s: float) -> None:
        if step in ("open", "closed"):
            self.status, self._ratios, self._from_s = step, [], now_s + self.SETTLE_S

    def add(self, time_s: float, ratio: float) -> None:
        if time_s >= self._from_s:
            self._ratios.append(ratio)

    def finish(self, now_s: float) -> bool:
        """End a step whose time is up. True if that gave a new result."""
        if now_s < self._from_s + self.MEASURE_S:
            return False
        step, self._from_s = self.status, math.inf
        seen = [ratio for ratio in self._ratios if not math.isnan(ratio)]
        if len(seen) <= len(self._ratios) / 2:
            self.status = f"No face was seen. Aim the camera, and repeat with the eyes {step}."
            return False
        self._measured[step] = float(np.median(seen))
        if len(self._measured) < 2:
            self.status = f"Now calibrate with the eyes {'closed' if step == 'open' else 'open'}."
            return False
        candidate = Calibration(**self._measured)
        if not candidate.plausible:
            self.status = "Open and closed eyes look too alike. Light the face, and repeat both."
            return False
        self.result, self.status, self._measured = candidate, "done", {}
        return True
