"""A BITalino whose sockets A1, A2 and so on carry the given channels."""

import numpy as np

from acquisition.drivers.bitalino import BITS, FRAME_BYTES, STOP, VERSION, crc, sensor_range, shifts
from acquisition.emulators.serial_emulator import Board, to_counts
from acquisition.emulators.wires import Wire
from acquisition.rig import BITALINO_RATES_HZ
from acquisition.streams import Floats, StreamSpec
from acquisition.units import volts_per


class BitalinoEmulator(Board):
    """Values are converted to the unit of their kind's sensor, if both are voltages."""

    def __init__(self, spec: StreamSpec, wire: Wire | None = None) -> None:
        lowest, spans, factors = [], [], []
        for channel in spec.channels:
            low, span, unit = sensor_range(channel.kind)
            given, wanted = volts_per(channel.unit), volts_per(unit)
            lowest.append(low)
            spans.append(span)
            factors.append(given / wanted if given and wanted else 1.0)
        self._lowest, self._spans, self._factors = map(np.array, (lowest, spans, factors))
        self._enabled: list[int] = []
        self.rate_hz = 1000.0
        self._sequence = 0
        super().__init__(spec, wire)

    def obey(self, command: int) -> bytes:
        if self.is_started:
            self.is_started = command not in (0, STOP[0])
        elif command == VERSION[0]:
            return b"BITalino_v5.2\n"
        elif command & 0x3F == 3:
            self.rate_hz = float(BITALINO_RATES_HZ[command >> 6])
        elif command & 3 == 1 and command >> 2:
            self._enabled = [socket for socket in range(6) if command >> (socket + 2) & 1]
            self._sequence = 0
            self._start()
        return b""

    def encode(self, times: Floats, values: Floats) -> bytes:
        if not self.is_started:
            return b""
        shares = np.full((len(values), 6), 0.5)
        shares[:, : len(self._spans)] = (values * self._factors - self._lowest) / self._spans
        return b"".join(map(self._frame, to_counts(shares[:, self._enabled] * 1024, 0, 1023)))

    def _frame(self, counts: list[int]) -> bytes:
        size = FRAME_BYTES[len(counts) - 1]
        number = self._sequence << (8 * size - 4)
        self._sequence = (self._sequence + 1) % 16
        for count, bits, shift in zip(counts, BITS, shifts(len(counts)), strict=False):
            number |= count >> (10 - bits) << shift
        frame = number.to_bytes(size, "little")
        return frame[:-1] + bytes([frame[-1] | crc(frame)])
