"""What a session's event log says about time: phases, driving, pauses and the baseline."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.session import Session
from acquisition.streams import STATES, Floats

Span = tuple[float, float]
BASELINE_S = 300.0
TICK_S = 1e-6  # times closer than this are one time: the log keeps six decimals
DRIVING_TASKS = ("drive", "sms", "call")
IDLE_TASKS = ("rest", "break")
_LABELLED = set(STATES) - {"unknown"}
_LONGEST_S = 7 * 24 * 3600.0
_DRAIN_S = 2.0  # a run's last samples may fall this far short of its END


@dataclass(frozen=True)
class Phase:
    start_s: float
    end_s: float
    label: str
    task: str  # empty for an imported phase that names none


class Timeline:
    """Spans are sorted, disjoint (start_s, end_s) pairs. Live, `last_s` is infinite.

    start_s   the origin of every grid: the first drive, else the first sample
    end_s     the END event, else the end of the samples
    last_s    the end of the samples, up to which detectors decide
    driving   drive, sms and call phases, less pauses
    unscored  pauses, breaks and rests (the baseline is not in here)
    on_task   `driving`, and later phases that name a state and no task; where no phase is a
              drive, everything that is not `unscored`
    baseline  the first `baseline_s` of `driving`, or of the recording where there is none
    """

    def __init__(
        self, events: Sequence[Event], first_s: float, last_s: float, baseline_s: float = BASELINE_S
    ) -> None:
        check_baseline(baseline_s)
        self.baseline_s = baseline_s
        self.end_s = _end_s(events, last_s)
        self.last_s = max(last_s, self.end_s) if self.end_s < last_s + _DRAIN_S else last_s
        self.phases = _phases(events, self.end_s)
        self.pauses = _pauses(events, self.end_s)
        idle = [(p.start_s, p.end_s) for p in self.phases if p.task in IDLE_TASKS]
        drives = [(p.start_s, p.end_s) for p in self.phases if p.task in DRIVING_TASKS]
        self.unscored = union([*idle, *self.pauses])
        self.driving = subtract(drives, self.pauses)
        self.start_s = drives[0][0] if drives else first_s
        whole = [(self.start_s, self.end_s)]
        stated = [p for p in self.phases if not p.task and p.label.strip().lower() in _LABELLED]
        at_work = [*drives, *((max(p.start_s, self.start_s), p.end_s) for p in stated)]
        self.on_task = subtract(at_work if drives else whole, self.unscored)
        source = self.driving if drives else subtract(whole, self.pauses)
        self.baseline = _first(source, baseline_s)
        complete = sum(b - a for a, b in self.baseline) >= baseline_s - TICK_S
        last = self.baseline[-1][1] if self.baseline else self.start_s
        self.baseline_end_s = last if complete else math.inf

    @classmethod
    def of(cls, session: Session, baseline_s: float = BASELINE_S) -> "Timeline":
        first_s, last_s = session.span_s
        for name, spec in session.streams.items():
            if spec.rate_hz and spec.role != "detector" and (span := session.stream_span_s(name)):
                # A sample stands for its whole period.
                last_s = max(last_s, span[1] + 1 / spec.rate_hz)
        timeline = cls(session.log, first_s, last_s, baseline_s)
        if not last_s - min(first_s, timeline.start_s) < _LONGEST_S:
            raise InputError(
                f"{session.path} runs from {min(first_s, timeline.start_s):g} s to {last_s:g} s, "
                "which is over a week. Check that its samples and events are timed in seconds "
                "on one clock, and import it again."
            )
        return timeline

    def grid(self, step_s: float, until_s: float | None = None) -> Floats:
        """The ends of the whole steps from `start_s` to `until_s`, by default to `last_s`."""
        length_s = (self.last_s if until_s is None else until_s) - self.start_s
        return self.start_s + step_s * np.arange(1, whole_steps(length_s, step_s) + 1)

    def time_on_task_s(self, times: Floats) -> Floats:
        return overlap_s(self.on_task, np.full(len(times), self.start_s), times)

    def scored(self, starts: Floats, ends: Floats) -> NDArray[np.bool_]:
        """Which epochs lie in the session and touch no baseline, pause, break or rest."""
        barred = overlap_s(union([*self.unscored, *self.baseline]), starts, ends) > 2 * TICK_S
        return ~barred & (starts >= self.start_s - TICK_S) & (ends <= self.end_s + TICK_S)


def check_baseline(baseline_s: float) -> None:
    if not 0 <= baseline_s < math.inf:
        raise InputError(f"A baseline of {baseline_s} s is impossible. Give 0 s or more.")


def whole_steps(length_s: float, step_s: float) -> int:
    return max(0, math.floor((length_s + TICK_S) / step_s))


def overlap_s(spans: Iterable[Span], starts: Floats, ends: Floats) -> Floats:
    """How much of each interval lies in the disjoint spans."""
    total = np.zeros(len(starts))
    for start_s, end_s in spans:
        total += np.maximum(np.minimum(ends, end_s) - np.maximum(starts, start_s), 0.0)
    return total


def union(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start_s, end_s in sorted(span for span in spans if span[1] > span[0]):
        if merged and start_s <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end_s))
        else:
            merged.append((start_s, end_s))
    return merged


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    left = union(spans)
    for low, high in holes:
        left = union(part for a, b in left for part in ((a, min(b, low)), (max(a, high), b)))
    return left


def _first(spans: list[Span], length_s: float) -> list[Span]:
    taken = []
    for start_s, end_s in spans:
        if length_s > TICK_S:
            taken.append((start_s, min(end_s, start_s + length_s)))
        length_s -= end_s - start_s
    return taken


def _end_s(events: Sequence[Event], last_s: float) -> float:
    """An END that a resumed run has followed ends nothing."""
    marks = [event for event in events if event.name in ("END", "PHASE", "RESUME")]
    ends = [event.onset_s for event in marks if event.name == "END"]
    return ends[-1] if ends and ends[-1] >= marks[-1].onset_s else last_s


def _phases(events: Sequence[Event], end_s: float) -> list[Phase]:
    marks = [event for event in events if event.name == "PHASE"]
    ends = [*(event.onset_s for event in marks[1:]), end_s]
    return [
        Phase(event.onset_s, max(until_s, event.onset_s), event.value, _task(event))
        for event, until_s in zip(marks, ends, strict=False)
    ]


def _task(event: Event) -> str:
    value = event.value.strip().lower()
    named = value if value in (*IDLE_TASKS, "drive") else ""
    return str(event.detail.get("task") or named).strip().lower()


def _pauses(events: Sequence[Event], end_s: float) -> list[Span]:
    """From a PAUSE to the next RESUME. The time between an END and a resumed run is one too."""
    spans, since_s = [], None
    for event in events:
        if event.name in ("PAUSE", "END") and since_s is None:
            since_s = event.onset_s
        elif event.name == "RESUME" and since_s is not None:
            spans.append((since_s, event.onset_s))
            since_s = None
    return union(spans if since_s is None else [*spans, (since_s, end_s)])
