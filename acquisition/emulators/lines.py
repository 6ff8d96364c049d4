"""A front end that prints `counter,value,...` for each sample."""

from acquisition.emulators.serial_emulator import SerialEmulator
from acquisition.streams import Floats


class LinesEmulator(SerialEmulator):
    _count = -1
    _last_s: float | None = None

    def encode(self, times: Floats, values: Floats) -> bytes:
        lines = []
        for time_s, row in zip(times.tolist(), values.tolist(), strict=True):
            # The counter runs on through a gap in the times, as through a loss on the wire.
            periods = 1 if self._last_s is None else (time_s - self._last_s) * self.spec.rate_hz
            self._count += round(periods) if periods > 1.75 else 1
            self._last_s = time_s
            lines.append(",".join(map(repr, [self._count, *row])) + "\r\n")
        return "".join(lines).encode()
