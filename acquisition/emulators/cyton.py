"""An OpenBCI Cyton. It has a Daisy if it is given more than eight channels."""

import numpy as np

from acquisition.drivers.cyton import CHANNEL_LETTERS, END_OF_REPLY, HEADER, volts_per_count
from acquisition.emulators.serial_emulator import Board, to_counts
from acquisition.emulators.wires import Wire
from acquisition.rig import CYTON_GAINS
from acquisition.streams import Floats, StreamSpec
from acquisition.units import volts_per

_BANNER = "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{}LIS3DH Device ID: 0x33\n"
_DAISY_LINE = "On Daisy ADS1299 Device ID: 0x3E\n"
_SETTING_LENGTH = len("x3060110X")


class CytonEmulator(Board):
    """Values in a unit that is no voltage are sent as so many microvolts."""

    def __init__(self, spec: StreamSpec, wire: Wire | None = None, daisy: bool = False) -> None:
        self.has_daisy = daisy or len(spec.channels) > 8
        self._volts = np.array([volts_per(channel.unit) or 1e-6 for channel in spec.channels])
        self._reset()
        super().__init__(spec, wire)

    def _reset(self) -> None:
        self.is_started = False
        self._setting = ""
        self._gains = [24] * 16
        self._use_daisy(True)

    def _use_daisy(self, wanted: bool) -> None:
        self._daisy = wanted and self.has_daisy
        self.rate_hz = 125.0 if self._daisy else 250.0

    def obey(self, command: int) -> bytes:
        letter = chr(command)
        if self._setting or letter == "x":
            reply = self._take_setting(letter)
        else:
            reply = self._take_command(letter)
        return reply.encode() + END_OF_REPLY if reply and not self.is_started else b""

    def _take_command(self, letter: str) -> str:
        if letter == "v":
            self._reset()
            return _BANNER.format(_DAISY_LINE * self.has_daisy) + "Firmware: v3.1.2\n"
        if letter == "d":
            self._gains = [24] * 16
            return "updating channel settings to default"
        if letter in "cC":
            had_daisy = self._daisy
            self._use_daisy(letter == "C")
            if letter == "c":
                return "daisy removed" * had_daisy
            return "16" if self._daisy else "no daisy to attach!8"
        if letter == "b" and not self.is_started:
            self._count = 0
            self._start()
        elif letter == "s":
            self.is_started = False
        return ""

    def _take_setting(self, letter: str) -> str:
        self._setting += letter
        if len(self._setting) < _SETTING_LENGTH:
            return ""
        setting, self._setting = self._setting, ""
        if setting[1] not in CHANNEL_LETTERS or setting[3] not in "0123456" or letter != "X":
            return "Failure: not a channel setting"
        channel = CHANNEL_LETTERS.index(setting[1])
        self._gains[channel] = CYTON_GAINS[int(setting[3])]
        return f"Success: Channel set for {channel + 1}"

    def encode(self, times: Floats, values: Floats) -> bytes:
        if not self.is_started:
            return b""
        volts = np.zeros((len(values), 16))
        volts[:, : len(self._volts)] = values * self._volts
        counts = volts / [volts_per_count(gain) for gain in self._gains]
        packets: list[bytes] = []
        for row in to_counts(counts, -(2**23), 2**23 - 1):
            packets += map(self._packet, [row[8:], row[:8]] if self._daisy else [row[:8]])
        return b"".join(packets)

    def _packet(self, counts: list[int]) -> bytes:
        head = bytes([HEADER, self._count])
        self._count = (self._count + 1) % 256
        samples = b"".join(count.to_bytes(3, "big", signed=True) for count in counts)
        return head + samples + bytes(6) + b"\xc0"
