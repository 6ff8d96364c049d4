"""The BITalino (r)evolution."""

from dataclasses import replace

from acquisition.drivers.base import Offline
from acquisition.drivers.ports import Port
from acquisition.drivers.serial_driver import Frame, SerialDriver
from acquisition.rig import BITALINO_RATES_HZ, Device
from acquisition.units import volts_per

FRAME_BYTES = (3, 4, 6, 7, 8, 8)  # for one to six channels
BITS = (10, 10, 10, 10, 6, 6)  # by place among the enabled inputs
VERSION, STOP = b"\x07", b"\xff"
_COMMAND_GAP_S = 0.1
_FRAMES_TO_LOCK = 3  # noise passes one frame's CRC one time in 16
# What the converter's whole range stands for with each kind of sensor, centred on zero.
_RANGES = {"ecg": (3.3e3 / 1100, "mV"), "eeg": (3.3e6 / 41782, "uV"), "resp": (100.0, "%")}


def sensor_range(kind: str) -> tuple[float, float, str]:
    """The lowest value, the span and the unit. Other sensors give the volts at the socket."""
    if kind not in _RANGES:
        return 0.0, 3.3, "V"
    span, unit = _RANGES[kind]
    return -span / 2, span, unit


def _remainder(value: int) -> int:
    for bit in range(11, 3, -1):
        if value >> bit & 1:
            value ^= 0b10011 << (bit - 4)
    return value


_REMAINDERS = [_remainder(value) for value in range(1 << 12)]


def crc(frame: bytes) -> int:
    """The remainder by x^4 + x + 1 of the frame, with its own CRC taken as zero."""
    remainder = 0
    for byte in frame[:-1]:
        remainder = _REMAINDERS[remainder << 8 | byte]
    return _REMAINDERS[remainder << 8 | frame[-1] & 0xF0]


def shifts(channel_count: int) -> list[int]:
    """Where each channel lies in a frame that is read as one little-endian integer."""
    top = 8 * FRAME_BYTES[channel_count - 1] - 12  # under sequence, CRC and digital inputs
    return [top - sum(BITS[: place + 1]) for place in range(channel_count)]


class BitalinoParser:
    """Gives the counts of the inputs in the order asked for. Frames have no sync byte."""

    def __init__(self, inputs: list[int]) -> None:
        self._size = FRAME_BYTES[len(inputs) - 1]
        places = [sorted(inputs).index(number) for number in inputs]
        self._fields = [(shifts(len(inputs))[place], 2 ** BITS[place] - 1) for place in places]
        self._buffer = b""
        self._expected: int | None = None

    def push(self, data: bytes) -> list[Frame]:
        buffer, at, size = self._buffer + data, 0, self._size
        frames: list[Frame] = []
        while len(buffer) - at >= size * (_FRAMES_TO_LOCK if self._expected is None else 1):
            if self._expected is None:
                first = buffer[at + size - 1] >> 4
                later = range(_FRAMES_TO_LOCK)
                if all(self._is_frame(buffer, at + i * size, first + i) for i in later):
                    self._expected = first
                else:
                    at += 1
            elif self._is_frame(buffer, at, self._expected):
                number = int.from_bytes(buffer[at : at + size], "little")
                frames.append((self._expected, [number >> by & mask for by, mask in self._fields]))
                self._expected = (self._expected + 1) % 16
                at += size
            else:
                self._expected = None
        self._buffer = buffer[at:]
        return frames

    def _is_frame(self, buffer: bytes, at: int, sequence: int) -> bool:
        frame = buffer[at : at + self._size]
        return frame[-1] >> 4 == sequence % 16 and frame[-1] & 15 == crc(frame)


class BitalinoDriver(SerialDriver):
    wrap = 16
    stop_command = STOP
    has_latency_timer = False  # Bluetooth comes in bursts whatever is set

    def __init__(self, device: Device) -> None:
        channels, scales, offsets = [], [], []
        for listed, number in zip(device.channels, device.inputs, strict=True):
            channel = device.describe(listed, device.kind or "other")
            lowest, span, unit = sensor_range(channel.kind)
            if (volts := volts_per(unit)) and (wanted := volts_per(channel.unit)):
                lowest, span, unit = lowest * volts / wanted, span * volts / wanted, channel.unit
            channels.append(replace(channel, unit=unit))
            scales.append(span / 2 ** BITS[sorted(device.inputs).index(number)])
            offsets.append(lowest)
        super().__init__(device, channels, scales, offsets)

    def start(self, port: Port) -> BitalinoParser:
        port.ask(STOP, 2 * _COMMAND_GAP_S)  # a killed run leaves the board sending
        if b"BITalino" not in port.ask(VERSION, 2.0, b"BITalino"):
            raise Offline(
                f"no BITalino answers on {port.name}. Switch it on and pair it.", "stalled"
            )
        port.ask(b"", _COMMAND_GAP_S)
        port.ask(bytes([BITALINO_RATES_HZ.index(int(self._rate_hz)) << 6 | 3]), _COMMAND_GAP_S)
        mask = sum(1 << (number - 1) for number in self.device.inputs)
        port.write(bytes([mask << 2 | 1]))
        return BitalinoParser(self.device.inputs)
