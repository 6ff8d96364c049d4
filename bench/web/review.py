"""One rater's work on one session. It reads nothing of detectors or other raters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Floats, StreamSpec
from acquisition.video.reader import clips
from analysis.ratings import Ratings, check_rater
from bench.web.playback import Film, Piece, Stretch
from bench.web.thinning import listed, longest_step_s, thin

MODES = ("face", "belt", "events")
_BEFORE_EVENT_S = 8.0
_AFTER_EVENT_S = 2.0
_BELT_BIN_S = 0.1
_NO_VIDEO = "it has no video"
_NO_MINUTE = "it has no whole minute after the start of the first drive"


@dataclass(frozen=True)
class Item:
    """A minute or an event. `key` is what the rater's table knows it by."""

    key: int
    title: str
    start_s: float
    end_s: float
    at_s: float | None = None


@dataclass(frozen=True)
class _Belt:
    name: str
    times: Floats
    values: Floats
    usual_span: float  # of a minute; without it, a flat belt's noise would fill the plot


class Review:
    def __init__(self, session: Session, rater: str, only: str | None = None) -> None:
        self.session, self.rater = session, check_rater(rater.strip())
        self._ratings = ratings = Ratings(session)
        self._film = Film(clips(session))
        minutes = [
            Item(m.number, f"Minute {m.number}", m.start_s, m.end_s) for m in ratings.minutes()
        ]
        events = [
            Item(i, e.name, e.onset_s - _BEFORE_EVENT_S, e.onset_s + _AFTER_EVENT_S, e.onset_s)
            for i, e in enumerate(ratings.outcomes)
        ]
        self._items = {"face": minutes, "belt": minutes, "events": events}
        self._tables: dict[str, tuple[Callable[..., dict[int, str]], Callable[..., None]]] = {
            "face": (ratings.states, ratings.save_state),
            "belt": (ratings.belt, ratings.save_belt),
            "events": (ratings.verdicts, ratings.save_verdict),
        }
        self.lacks = {mode: self._lack(mode) for mode in MODES if only in (None, mode)}
        if all(self.lacks.values()):
            causes = "; ".join(dict.fromkeys(self.lacks.values()))
            raise InputError(
                f"{session.path} has nothing to rate: {causes}. "
                "`vigilbench info` shows what a session holds."
            )
        for mode in self.lacks:  # a table that cannot be read is reported before any work is done
            self._marks(mode)

    def _lack(self, mode: str) -> str:
        """Why a mode is not on offer. Whether there were events is itself not told."""
        if mode == "belt":
            return (
                "it has no belt"
                if not self._belt_specs
                else ""
                if self._items[mode]
                else _NO_MINUTE
            )
        if not self._film.within(-np.inf, np.inf):
            return _NO_VIDEO
        if mode == "face":
            return "" if self._items[mode] else _NO_MINUTE
        return "" if self._items[mode] or self._items["face"] else "it has no PASS or CRASH"

    def offers(self, mode: str) -> bool:
        return self.lacks.get(mode) == ""

    def items(self, mode: str) -> list[dict[str, Any]]:
        marks = self._marks(mode)
        return [
            {
                "title": item.title,
                "start_s": item.start_s,
                "end_s": item.end_s,
                "at_s": item.at_s,
                "mark": marks.get(item.key),
                "blank": mode != "belt" and not self._film.within(item.start_s, item.end_s),
            }
            for item in self._items[mode]
        ]

    def item(self, mode: str, index: int) -> Item | None:
        items = self._items[mode]
        return items[index] if 0 <= index < len(items) else None

    def save(self, mode: str, item: Item, mark: str | None) -> None:
        self._tables[mode][1](self.rater, item.key, mark)

    def _marks(self, mode: str) -> dict[int, str]:
        return self._tables[mode][0](self.rater)

    def stretches(self, item: Item) -> list[Stretch]:
        return self._film.within(item.start_s, item.end_s)

    def piece(self, stretch: Stretch) -> Piece | None:
        return self._film.piece(stretch)

    def traces(self, item: Item) -> list[dict[str, Any]]:
        traces = []
        for belt in self._belts:
            rows = slice(*np.searchsorted(belt.times, [item.start_s, item.end_s]))
            times, values = np.round(belt.times[rows], 4), listed(belt.values[rows])
            traces.append(
                {"name": belt.name, "times": times, "values": values, "span": belt.usual_span}
            )
        return traces

    @cached_property
    def _belt_specs(self) -> list[StreamSpec]:
        specs = self.session.streams.values()
        belts = (spec for spec in specs if spec.role == "signal" and spec.columns("resp"))
        return [spec for spec in belts if self.session.sample_count(spec.name)]

    @cached_property
    def _belts(self) -> list[_Belt]:
        return [_read_belt(self.session, s, c) for s in self._belt_specs for c in s.columns("resp")]


def _read_belt(session: Session, spec: StreamSpec, column: int) -> _Belt:
    pieces, before_s = [], np.inf
    for chunk in filter(len, session.chunks(spec.name)):
        values = chunk.values[:, column].astype(np.float64)
        pieces.append(
            thin(chunk.times, values, _BELT_BIN_S, longest_step_s(spec.rate_hz), before_s)
        )
        before_s = chunk.times[-1]
    times, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    known = np.isfinite(values)
    minutes = np.split(values[known], np.flatnonzero(np.diff(times[known] // 60)) + 1)
    usual_span = float(np.median([np.ptp(m) for m in minutes])) if known.any() else 0.0
    return _Belt(spec.channels[column].name, times, values, usual_span)
