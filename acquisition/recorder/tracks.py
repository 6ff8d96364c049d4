"""The streams of a recording. Whatever passes here can be stored as it is."""

import numpy as np

from acquisition.streams import Chunk, Floats, StreamSpec
from acquisition.xdf.layout import DTYPES, spec_to_xml

_LEAST_STEP_S = 1e-6


def increasing(times: Floats, after_s: float) -> Floats:
    """Each stamp that is not later than the one before is moved to a microsecond after it."""
    if (np.diff(times, prepend=after_s) > _LEAST_STEP_S / 2).all():
        return times
    ramp = _LEAST_STEP_S * np.arange(1, len(times) + 1)
    floor = np.maximum.accumulate(np.maximum(times - ramp, after_s))
    return np.where(floor > times - ramp, floor + ramp, times)


class Tracks:
    def __init__(self) -> None:
        self.specs: dict[str, StreamSpec] = {}
        self._last_s: dict[str, float] = {}

    def declare(self, spec: StreamSpec) -> bool:
        """True if the stream is new. Raises for one that could not be written."""
        if spec.name in self.specs:
            return False
        if not spec.channels or spec.format not in (*DTYPES, "string") or not spec_to_xml(spec):
            raise ValueError(f"stream {spec.name!r} has no channels or an unknown format")
        self.specs[spec.name] = spec
        return True

    def admit(self, chunk: Chunk) -> Chunk:
        """The chunk in its stream's format. Raises for one that does not fit its stream."""
        if chunk.stream not in self.specs:
            raise ValueError(f"stream {chunk.stream!r} was never declared")
        spec = self.specs[chunk.stream]
        times = np.asarray(chunk.times, np.float64)
        values = np.asarray(chunk.values, DTYPES.get(spec.format, object))
        if times.ndim != 1 or values.shape != (len(times), len(spec.channels)):
            raise ValueError(f"stream {spec.name!r} got values of shape {values.shape}")
        if not np.isfinite(times).all():
            raise ValueError(f"stream {spec.name!r} got a time that is not a number")
        if spec.format == "string":
            values = np.frompyfunc(str, 1, 1)(values)
        # Events keep the onsets that events.tsv has: several share one, and a GAP looks back.
        if len(times) and spec.role != "events":
            times = increasing(times, self._last_s.get(spec.name, -np.inf))
            self._last_s[spec.name] = float(times[-1])
        return Chunk(spec.name, times, values)
