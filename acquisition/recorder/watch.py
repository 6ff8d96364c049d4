"""Watches one device: its state, its gaps and the quality of its signals."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition import quality
from acquisition.recorder.feed import Feed
from acquisition.streams import Chunk, Floats, StreamSpec, join

_STALL_S = 1.3  # over the second that some senders gather for; under the 2 s that are promised
_START_UP_S = 5.0
_JUDGE_EVERY_S = 1.0
_MOST_JUDGED_VALUES = 1_000_000
_MERGE_S = 1.0  # losses this close together make one row, so a bad cable cannot flood the log


@dataclass
class Gap:
    """A row for the log, on the raw clock."""

    onset_s: float
    duration_s: float
    detail: dict[str, Any]


class Watch:
    def __init__(self, feed: Feed, now_s: float) -> None:
        self.feed = feed
        self.name = feed.driver.device.name
        self.state = "waiting"
        self.outage: Gap | None = None  # noticed, and not over yet
        self._started_s = now_s
        self._gaps: list[Gap] = []
        self._loss: Gap | None = None
        self._loss_times: deque[float] = deque(maxlen=3)
        self._last_s: float | None = None
        self._spec: StreamSpec | None = None
        self._recent: deque[Chunk] = deque()
        self._recent_rows = 0
        self._first_heard_s = self._judged_s = 0.0
        self._rate_hz: float | None = None
        self._verdicts: dict[str, str] = {}

    @property
    def _declared_hz(self) -> float | None:
        driver = self.feed.driver
        return driver.specs[0].rate_hz if driver.specs else driver.device.rate_hz

    def saw(self, spec: StreamSpec, chunk: Chunk, now_s: float) -> None:
        """Note samples as they are stored."""
        if spec.rate_hz:
            if self.state != "ok" or spec != self._spec:
                self._rejoin(float(chunk.times[0]), now_s)
                self._last_s, self._spec = None, spec
            self._find_losses(chunk.times, 1 / (self._rate_hz or spec.rate_hz))
            self._last_s = float(chunk.times[-1])
            self._remember(spec, chunk)

    def update(self, now_s: float) -> bool:
        """Notice a device that has gone, or an irregular one that is back. True if so."""
        before = self.state
        feed, rate_hz = self.feed, self._declared_hz
        is_open = feed.opened_s is not None
        if self.state == "ok":
            silent_s = now_s - feed.driver.heard_s
            failure, is_stalled = feed.failure, rate_hz and silent_s > max(_STALL_S, 2.5 / rate_hz)
            if (failure or is_stalled) and not feed.has_chunks:  # its last samples come first
                self.state = "lost"
                onset_s = self._last_s + 1 / rate_hz if self._last_s and rate_hz else now_s
                self._notice(onset_s, failure.cause if failure else "stalled")
        elif is_open and rate_hz == 0:
            self._rejoin(now_s, now_s)
        elif not self.outage and (feed.is_absent or now_s - self._started_s > _START_UP_S):
            self._notice(self._started_s, "not answering")
        if self._loss and now_s - self._loss.onset_s > 2 * _MERGE_S:
            self._end_loss()
        return self.state != before

    def take_gaps(self, closing: bool = False) -> list[Gap]:
        if closing:
            self._end_loss()
        gaps, self._gaps = self._gaps, []
        return gaps

    def _notice(self, onset_s: float, cause: str) -> None:
        self._end_loss()
        self.outage = Gap(onset_s, 0.0, {"cause": cause})
        self._gaps.append(self.outage)

    def _rejoin(self, time_s: float, now_s: float) -> None:
        if outage := self.outage:
            duration_s = max(0.0, time_s - outage.onset_s)
            self._gaps.append(Gap(outage.onset_s, duration_s, outage.detail | {"rejoined": True}))
        self.state, self.outage = "ok", None
        self._recent.clear()
        self._recent_rows, self._first_heard_s = 0, now_s
        self._verdicts, self._rate_hz = {}, None

    def _find_losses(self, times: Floats, period_s: float) -> None:
        steps_s = np.diff(times, prepend=self._last_s or times[0])
        for at in np.flatnonzero(steps_s > max(self.feed.driver.gap_s, 1.5 * period_s)):
            lost_s = float(steps_s[at] - period_s)
            onset_s = float(times[at] - lost_s)
            if self._loss and onset_s - self._loss.onset_s > _MERGE_S:
                self._end_loss()
            self._loss = self._loss or Gap(onset_s, 0.0, {"cause": "samples lost", "samples": 0})
            self._loss.duration_s = float(times[at]) - self._loss.onset_s
            self._loss.detail["samples"] += round(lost_s / period_s)
            self._loss_times.append(onset_s)

    def _end_loss(self) -> None:
        if self._loss:
            self._gaps.append(self._loss)
        self._loss = None

    def _remember(self, spec: StreamSpec, chunk: Chunk) -> None:
        self._recent.append(chunk)
        self._recent_rows += len(chunk)
        while len(self._recent) > 1 and (
            chunk.times[-1] - self._recent[0].times[-1] > quality.WINDOW_S
            or self._recent_rows * len(spec.channels) > _MOST_JUDGED_VALUES
        ):
            self._recent_rows -= len(self._recent.popleft())

    def judged(self, now_s: float) -> bool:
        """Whether there is nothing more to wait for before trusting `health`."""
        if self.state != "ok":
            is_overdue = self.feed.is_absent or now_s - self._started_s > _START_UP_S
            return is_overdue and now_s - self.feed.driver.heard_s > 2
        return bool(self._verdicts) or not self._declared_hz

    def _judge(self, now_s: float) -> None:
        if not self._spec or not self._recent or now_s - self._judged_s < _JUDGE_EVERY_S:
            return
        seen_s = self._recent[-1].times[-1] - self._recent[0].times[0]
        if max(seen_s, now_s - self._first_heard_s) < quality.ENOUGH_S:
            return
        self._judged_s = now_s
        recent = join(self._spec, list(self._recent))
        self._rate_hz = quality.true_rate_hz(recent.times, self.feed.driver.gap_s)
        self._verdicts = quality.judge(self._spec, recent.values, self._rate_hz)

    def _faults(self, now_s: float) -> list[str]:
        faults = [quality.rate_fault(self._rate_hz, self._declared_hz or 0.0)]
        if len(self._loss_times) == 3 and now_s - self._loss_times[0] < quality.WINDOW_S:
            faults.append("keeps losing samples. Check its cable, its radio link and its baud.")
        faults += self.feed.driver.faults() + quality.channel_faults(self._verdicts)
        return [fault for fault in faults if fault]

    def health(self, now_s: float) -> dict[str, Any]:
        driver, failure, is_ok = self.feed.driver, self.feed.failure, self.state == "ok"
        if is_ok:
            self._judge(now_s)
            detail = ""
        elif failure:
            detail = str(failure)
        else:
            just_opened = now_s - (self.feed.opened_s or now_s) < _STALL_S
            detail = "connecting." if just_opened else driver.why_silent()
        channels = driver.specs[0].channels if is_ok else ()
        return {
            "state": self.state,
            "detail": detail,
            "absent": self.feed.is_absent,
            "rate_hz": self._rate_hz if is_ok else None,
            "declared_hz": self._declared_hz,
            "faults": self._faults(now_s) if is_ok else [],
            "channels": {c.name: self._verdicts.get(c.name, "ok") for c in channels},
        }
