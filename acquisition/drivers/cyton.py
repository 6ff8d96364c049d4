"""The OpenBCI Cyton, with or without its Daisy board."""

from acquisition.drivers.base import Offline
from acquisition.drivers.ports import Port
from acquisition.drivers.serial_driver import Frame, SerialDriver
from acquisition.rig import CYTON_GAINS, Device, RigChannel
from acquisition.units import volts_per

PACKET_BYTES = 33
HEADER = 0xA0
CHANNEL_LETTERS = "12345678QWERTYUI"
END_OF_REPLY = b"$$$"


def volts_per_count(gain: int) -> float:
    return 4.5 / gain / (2**23 - 1)


class CytonParser:
    """Gives the counts of the chosen inputs. With a Daisy, two packets make a sample.

    A packet has no checksum. Once the frame is lost, it takes two well-formed packets that count
    up to find it again.
    """

    def __init__(self, inputs: list[int], daisy: bool) -> None:
        self._starts = [2 + 3 * ((n - 1) % 8) + PACKET_BYTES * ((n - 1) // 8) for n in inputs]
        self._daisy = daisy
        self._buffer = b""
        self._locked = False
        self._upper: bytes | None = None  # the Daisy's half of the next sample
        self._first = True

    def push(self, data: bytes) -> list[Frame]:
        buffer, at, frames = self._buffer + data, 0, []
        while len(buffer) - at >= PACKET_BYTES * (1 if self._locked else 2):
            after = at + PACKET_BYTES
            self._locked = _well_formed(buffer, at) and (
                self._locked
                or (_well_formed(buffer, after) and (buffer[after + 1] - buffer[at + 1]) % 256 == 1)
            )
            if self._locked:
                frames += self._frames(buffer[at:after])
            at = after if self._locked else at + 1
        self._buffer = buffer[at:]
        return frames

    def _frames(self, packet: bytes) -> list[Frame]:
        count, first, self._first = packet[1], self._first, False
        if not self._daisy:
            return [(count, self._counts(packet))]
        upper, self._upper = self._upper, None
        if count % 2 == 0:
            self._upper = None if first and count == 0 else packet  # the very first is invalid
        elif upper and upper[1] == count - 1:
            return [(count // 2, self._counts(packet + upper))]
        return []

    def _counts(self, data: bytes) -> list[int]:
        return [int.from_bytes(data[at : at + 3], "big", signed=True) for at in self._starts]


def _well_formed(buffer: bytes, at: int) -> bool:
    return buffer[at] == HEADER and 0xC0 <= buffer[at + PACKET_BYTES - 1] <= 0xC6


class CytonDriver(SerialDriver):
    stop_command = b"s"

    def __init__(self, device: Device) -> None:
        self.wrap = 128 if device.daisy else 256
        self._inputs = device.inputs or list(range(1, 17 if device.daisy else 9))
        listed = device.channels or [RigChannel(name=f"{device.name}-{n}") for n in self._inputs]
        listed = [c if volts_per(c.unit) else c.model_copy(update={"unit": "uV"}) for c in listed]
        channels = [device.describe(channel, device.kind or "eeg") for channel in listed]
        scales = [volts_per_count(device.gain) / (volts_per(c.unit) or 1) for c in channels]
        super().__init__(device, channels, scales, [0.0] * len(channels))

    def start(self, port: Port) -> CytonParser:
        port.ask(b"s", 0.2)  # opening the port does not reset the board
        banner = port.ask(b"v", 3.0, END_OF_REPLY)
        if END_OF_REPLY not in banner or b"Failure" in banner:
            raise Offline(
                f"no Cyton answers on {port.name}. Set the board to PC and the dongle to GPIO 6.",
                "stalled",
            )
        if not self.device.daisy:
            port.ask(b"c", 0.2, END_OF_REPLY)
        elif b"8" + END_OF_REPLY in port.ask(b"C", 2.0, END_OF_REPLY):
            raise Offline(f"the Cyton on {port.name} has no Daisy. Fit it, or set daisy = false.")
        if self.device.gain != 24:
            self._set_gain(port)
        port.write(b"b")
        return CytonParser(self._inputs, self.device.daisy)

    def _set_gain(self, port: Port) -> None:
        code = CYTON_GAINS.index(self.device.gain)
        for number in self._inputs:
            command = f"x{CHANNEL_LETTERS[number - 1]}0{code}0110X".encode()
            if b"Failure" in port.ask(command, 0.5, END_OF_REPLY):
                raise Offline(f"the Cyton on {port.name} refuses the gain. Switch it off and on.")
