"""Any LSL stream: regular or irregular, numbers or text."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.clock import lsl, now_s
from acquisition.drivers.base import STATE_WORDS, Driver, Offline
from acquisition.drivers.lsl_channels import own_spec, rigged_spec
from acquisition.rig import CLOCK_SUFFIX, Device
from acquisition.streams import MAX_CHANNELS, MAX_RATE_HZ, Channel, Chunk, Floats, StreamSpec, join
from acquisition.timing.remote_clock import RemoteClock

MAX_MARKER_BYTES = 65_536
_PULL_EVERY_S, _HAND_OVER_S = 0.008, 0.05
_PULL_VALUES = 250_000
_BUFFER_VALUES = 25_000_000
_ANSWER_S = 3.0
_MEASURE_EVERY_S = 2.0
_LOOK_AGAIN_S, _RECONNECT_S = 2.0, 30.0  # of silence
_LONGEST_DELAY_S, _FURTHEST_AHEAD_S, _FURTHEST_BACK_S = 30.0, 5.0, 2.0


class LslDriver(Driver):
    def __init__(self, device: Device, search_s: float = 0.3) -> None:
        super().__init__(device)
        self._search_s = search_s
        self._title = f"the LSL stream {device.stream or device.source_id!r}"
        self._inlet: Any = None
        self._shapes: list[tuple[object, ...]] = []
        self._source_id = ""
        self._faults: dict[str, str] = {}
        self._jittery = False
        self._pulled: list[Chunk] = []

    def _find(self) -> list[Any]:
        """The streams that match, best first: the sender that we had, then the newest."""
        found = lsl().resolve_streams(self._search_s)
        name, source_id = self.device.stream, self.device.source_id
        matches = [
            s for s in found if name in (None, s.name()) and source_id in (None, s.source_id())
        ]
        if not matches:
            others = sorted({s.name() for s in found if not s.name().startswith("vigilbench-")})
            seen = f" (seen: {', '.join(others[:8])})" if others else ""
            raise Offline(
                f"{self._title} is not found{seen}. Start its program; "
                'if that is on another computer, set lsl_scope = "lab".'
            )
        return sorted(matches, key=lambda s: (s.source_id() != self._source_id, -s.created_at()))

    def open(self) -> None:
        info, *namesakes = self._find()
        count, rate_hz = info.channel_count(), info.nominal_srate()
        if not 0 < count <= MAX_CHANNELS or rate_hz > MAX_RATE_HZ:
            raise Offline(
                f"{self._title} has {count} channels at {rate_hz:g} Hz, and the limits are "
                f"{MAX_CHANNELS} and {MAX_RATE_HZ:g} Hz. Send fewer, or more slowly."
            )
        self._faults = {}
        if namesakes:
            self._faults["name"] = (
                f"{len(namesakes) + 1} streams have this name, and the one from {info.hostname()} "
                "is recorded. Close the others, or give source_id in the rig."
            )
        buffer_s = int(np.clip(_BUFFER_VALUES / count / (rate_hz or 100), 3, 360))
        # LSL's own recovery hides a dead sender, and waits for ever for one with a new id.
        self._inlet = lsl().StreamInlet(info, max_buflen=buffer_s, recover=False)
        self._uid, self._source_id = info.uid(), info.source_id()
        self._clock, self._shift_s = RemoteClock(), 0.0
        self._last_s: float | None = None
        try:
            self._inlet.open_stream(_ANSWER_S)
            self._describe(self._inlet.info(_ANSWER_S).as_xml())
            self._clock.measure(now_s(), self._inlet.time_correction(_ANSWER_S))
        except (RuntimeError, TimeoutError) as error:
            raise Offline(f"{self._title} does not answer. Check the firewall.") from error
        self._opened_s = self._looked_s = now_s()
        self._measured_s = self._opened_s - _MEASURE_EVERY_S + _HAND_OVER_S

    def _describe(self, xml: str) -> None:
        spec, missing = rigged_spec(self.device, own_spec(xml, self.device.name))
        if missing:
            self._faults["channels"] = f"has no channel for {missing[0]!r}. Check the rig's list."
        if self.device.rate not in (None, spec.rate_hz):
            self._faults["rate"] = (
                f"is set to {spec.rate_hz:g} Hz, and the rig says {self.device.rate:g} Hz. "
                "Change one of them."
            )
        shape = (spec.channels, spec.rate_hz, spec.format)
        self._shapes += [] if shape in self._shapes else [shape]
        if place := self._shapes.index(shape):  # a stored stream cannot change its channels
            spec = replace(spec, name=f"{spec.name}~{place + 1}")
            self._faults["shape"] = (
                f"came back with other channels or another rate, and is recorded as {spec.name}. "
                "Restore its settings."
            )
        name = self.device.name + CLOCK_SUFFIX
        self.specs = (spec, StreamSpec(name, 0.0, (Channel(name, unit="s"),), "double64", "clock"))

    def read(self) -> list[Chunk]:
        until_s = now_s() + _HAND_OVER_S
        try:
            # Often, since an inlet withholds what it has once its sender has closed.
            while self._pull() < until_s:
                time.sleep(_PULL_EVERY_S)
        except RuntimeError as error:
            raise Offline(
                f"{self._title} has closed. Start it again; it rejoins by itself."
            ) from error
        self._watch_silence()
        return self._measure() + self._take()

    def _measure(self) -> list[Chunk]:
        if (time_s := now_s()) - self._measured_s < _MEASURE_EVERY_S:
            return []
        self._measured_s = time_s
        try:
            offset_s = self._inlet.time_correction(0.0)
        except (RuntimeError, TimeoutError):
            return []
        self._clock.measure(time_s, offset_s)
        return [Chunk(self.specs[1].name, np.array([time_s]), np.array([[offset_s]]))]

    def _pull(self) -> float:
        """Gives the time."""
        most = _PULL_VALUES // len(self.specs[0].channels)
        while True:
            wanted = min(most, self._inlet.samples_available() + 8)
            values, stamps = self._inlet.pull_chunk(0.0, wanted, as_numpy=True)
            if len(stamps):
                self._pulled.append(Chunk(self.specs[0].name, stamps, values))
                self.heard_s = now_s()
            if len(stamps) < wanted:
                return now_s()

    def _take(self) -> list[Chunk]:
        pulled, self._pulled = join(self.specs[0], self._pulled), []
        pulled = pulled[abs(pulled.times) < 1e14]  # also drops NaN
        if not len(pulled):
            return []
        return [Chunk(pulled.stream, self._times(pulled.times), self._values(pulled.values))]

    def _times(self, stamps: Floats) -> Floats:
        times = self._clock.to_local(stamps)
        self._check_clock(float(times[-1]))
        times += self._shift_s
        # Stored stamps never go back, so one far in the future would spoil all that follow.
        sane = np.flatnonzero(times < self.heard_s + 2 * _FURTHEST_AHEAD_S)
        times = np.interp(np.arange(len(times)), sane, times[sane])
        if rate_hz := self.specs[0].rate_hz:
            steps_s = np.diff(times, prepend=self._last_s or -math.inf)
            self._jittery |= bool((steps_s < 0.8 / rate_hz).any())
        self._last_s = float(times[-1])
        return times

    def _check_clock(self, newest_s: float) -> None:
        """Shift stamps that cannot be on LSL's clock, for as long as that is so."""
        if abs(self.heard_s - newest_s) < _FURTHEST_BACK_S:
            self._shift_s = 0.0
            self._faults.pop("clock", None)
            return
        shifted_s = newest_s + self._shift_s
        earliest_s = (self._last_s or self.heard_s - _LONGEST_DELAY_S) - _FURTHEST_BACK_S
        if not earliest_s < shifted_s < self.heard_s + _FURTHEST_AHEAD_S:
            self._shift_s = self.heard_s - newest_s
            self._faults["clock"] = (
                "does not stamp its samples with LSL's clock, so they are placed by their arrival "
                "and may be 0.1 s late. Have the sender use local_clock()."
            )

    def _values(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind not in "OS":
            return values
        texts = [
            [bytes(v[:MAX_MARKER_BYTES]).decode(errors="replace") for v in row] for row in values
        ]
        spec = self.specs[0]
        if spec.format == "string":
            return np.array(texts, dtype=object)
        kinds = [channel.kind for channel in spec.channels]
        return np.array([list(map(_number, row, kinds)) for row in texts])

    def _watch_silence(self) -> None:
        """A sender that lost power closes nothing, so look for its successor."""
        time_s, rate_hz = now_s(), self.specs[0].rate_hz
        silent_s = time_s - max(self.heard_s, self._opened_s) - (3 / rate_hz if rate_hz else 0)
        if min(silent_s, time_s - self._looked_s) < _LOOK_AGAIN_S:
            return
        try:
            uids = [info.uid() for info in self._find()]
        except Offline:
            uids = []  # perhaps only frozen: keep the line, and with it the sender's backlog
        self._looked_s = now_s()
        line_is_dead = self._uid not in uids or (rate_hz and silent_s > _RECONNECT_S)
        if uids and line_is_dead and not self._inlet.samples_available():
            raise Offline(self.why_silent(), "stalled")

    def close(self) -> list[Chunk]:
        self._inlet = None
        return self._take() if self._pulled else []

    @property
    def gap_s(self) -> float:
        period_s = 1 / (self.specs[0].rate_hz or 1.0)
        # A sender that stamps its samples as it sends them has holes that are no losses.
        return max(0.25, 2.5 * period_s) if self._jittery else 1.5 * period_s

    def why_silent(self) -> str:
        return f"{self._title} sends nothing. Check the device, and start streaming in its program."

    def faults(self) -> list[str]:
        return list(self._faults.values())


def _number(text: str, kind: str) -> float:
    word = text.strip().lower()
    if kind == "decision" and word in STATE_WORDS:
        return STATE_WORDS[word]
    try:
        return float(word)
    except ValueError:
        return math.nan
