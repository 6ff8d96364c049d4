"""Any front end that prints one line of numbers per sample."""

import math
import re
from collections.abc import Collection

from acquisition.drivers.base import STATE_WORDS
from acquisition.drivers.ports import Port
from acquisition.drivers.serial_driver import Frame, SerialDriver
from acquisition.rig import Device

MAX_LINE_BYTES = 16_384
_LINE_END = re.compile(rb"[\r\n]")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_BESIDE_DECIMAL_COMMAS = re.compile(r"\s*[;\t]\s*")
_MID_LINE_S = 0.1


class LinesParser:
    """A line with the right number of readable fields is a sample. Any other line is junk."""

    def __init__(
        self, width: int, counter: bool, decisions: Collection[int] = (), mid_line: bool = True
    ) -> None:
        self.field_count = width + counter
        self._counter = counter
        self._decisions = decisions
        self._tail = b""
        self._skipping = mid_line
        self.good_count = self.junk_count = 0
        self.last_junk = ""

    def push(self, data: bytes) -> list[Frame]:
        *lines, self._tail = _LINE_END.split(self._tail + data)
        if self._skipping and lines:
            lines, self._skipping = lines[1:], False
        frames = []
        for line in filter(bytes.strip, lines):
            try:
                frames.append(self._parse(line))
            except ValueError:
                self._note_junk(line)
        if len(self._tail) > MAX_LINE_BYTES:
            self._note_junk(self._tail)
            self._tail, self._skipping = b"", True
        self.good_count += len(frames)
        return frames

    def _note_junk(self, line: bytes) -> None:
        self.junk_count += 1
        too_long = len(line) > MAX_LINE_BYTES
        self.last_junk = f"one of over {MAX_LINE_BYTES} bytes" if too_long else repr(line[:40])[1:]

    def _parse(self, line: bytes) -> Frame:
        if len(line) > MAX_LINE_BYTES or b"_" in line:  # Python would read 1_0 as ten
            raise ValueError("not a sample")
        text = line.decode("ascii").strip().rstrip(",;").rstrip()
        fields = _SEPARATOR.split(text)
        if len(fields) != self.field_count and (";" in text or "\t" in text):
            fields = _BESIDE_DECIMAL_COMMAS.split(text.replace(",", "."))
        if len(fields) != self.field_count:
            raise ValueError("the wrong number of fields")
        count = _count(fields.pop(0)) if self._counter else 0
        return count, [self._value(column, field) for column, field in enumerate(fields)]

    def _value(self, column: int, field: str) -> float:
        if column in self._decisions and field.lower() in STATE_WORDS:
            return STATE_WORDS[field.lower()]
        value = math.inf if field == "ovf" else float(field)  # as an Arduino prints it
        return value if math.isfinite(value) else math.nan


def _count(field: str) -> int:
    count = float(field)
    if not count.is_integer() or abs(count) > 2**40:
        raise ValueError("not a counter")
    return int(count)


class LinesDriver(SerialDriver):
    restart_after_s = 10.0

    def __init__(self, device: Device) -> None:
        self.counted = device.counter
        listed = device.channels
        channels = [device.describe(channel, device.kind or "other") for channel in listed]
        super().__init__(device, channels, [c.scale for c in listed], [c.offset for c in listed])
        self._lines = self._new_parser(mid_line=True)

    def _new_parser(self, mid_line: bool) -> LinesParser:
        spec = self.specs[0]
        return LinesParser(len(spec.channels), self.counted, spec.columns("decision"), mid_line)

    def start(self, port: Port) -> LinesParser:
        if self.device.rate:
            self._lines = self._new_parser(mid_line=True)
            return self._lines
        # An irregular device is usually quiet, and then its first line is whole and must count.
        early = port.ask(b"", _MID_LINE_S)
        self._lines = self._new_parser(mid_line=bool(early))
        self._lines.push(early)
        return self._lines

    def _worth_reopening(self) -> bool:
        # Opening resets many boards, so one that is slow to boot must be left alone.
        return self.heard_s > self._opened_s

    def why_silent(self) -> str:
        lines = self._lines
        if not self.byte_count or not (lines.junk_count or lines.good_count):
            return super().why_silent()
        if lines.junk_count > lines.good_count:
            return f"{self.device.place} sends {self._junk()}"
        if self.counted and self.heard_s < self._opened_s and lines.good_count > 3:
            return f"the first field on {self.device.place} does not count up. Set counter = false."
        return super().why_silent()

    def _junk(self) -> str:
        values = len(self.specs[0].channels)
        expected = f"{'a counter and ' * self.counted}{values} value{'s' * (values > 1)}"
        return (
            f"lines such as {self._lines.last_junk}, where the rig expects {expected}. "
            "Check baud, counter and channels."
        )

    def faults(self) -> list[str]:
        junk, good = self._lines.junk_count, self._lines.good_count
        # A few lines are a board's greeting, unless they are all that an irregular one has said.
        noisy = junk > 20 + good / 50 or (junk and not good)
        return super().faults() + ([f"sends {self._junk()}"] if noisy else [])
