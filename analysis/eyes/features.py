"""PERCLOS, blink rate and blink duration, every 2 s over the last minute."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from acquisition.session import Session
from acquisition.streams import Chunk, Floats
from analysis import params as base
from analysis.extractor import Extractor, Setup
from analysis.eyes.closures import blinks, closed_ticks
from analysis.eyes.openness import TICK_HZ, Levels, Ticker, mean_of_seen

_RECENT_S = 10.0
_LEAD_IN_S = 2.0  # before the window, to tell how long a closure at its start has lasted
_BLINKS_TO_TRUST = 5


class EyeParams(base.Params):
    window_s: float = Field(60.0, ge=2, le=600)
    closure: float = Field(0.8, gt=0, lt=1)  # how far closed counts as shut
    blink_s: float = Field(0.5, ge=0, le=_LEAD_IN_S)  # shorter closures are left out
    min_seen: float = Field(0.5, gt=0, le=1)  # of the window
    learn_s: float = Field(300.0, ge=2, le=3600)
    flat_s: float = Field(20.0, gt=0)
    open_level: float | None = None  # in the channel's unit; learnt unless given
    closed_level: float | None = None

    @model_validator(mode="after")
    def _levels_differ(self) -> Self:
        if self.open_level == (self.closed_level or 0):
            raise ValueError("open_level equals closed_level. Give what the channel reads in each.")
        return self


class EyeFeatures(Extractor):
    """Of the stream with the most `eye` channels. Each eye is scaled alone, then they are averaged.

    Shares and rates are of the time in which the eye was seen.
    """

    name = "eyes"
    Params = EyeParams

    @classmethod
    def supplement(cls, session: Session) -> Session:
        from analysis.eyes.offline import with_eyes

        return with_eyes(session)

    def __init__(self, setup: Setup, params: EyeParams) -> None:
        super().__init__(setup, params)
        self._spec, self._eyes = setup.require("eye")[0]
        self.streams = [self._spec.name]
        self.columns = ["perclos", "blink_rate", "blink_duration_s", "openness", "seen"]
        self._ticker = Ticker(self._spec.rate_hz, len(self._eyes))
        self._levels = [Levels(params.learn_s) for _ in self._eyes]
        self._window = round(params.window_s * TICK_HZ)
        self._ticks = np.full((self._window + round(_LEAD_IN_S * TICK_HZ), len(self._eyes)), np.nan)
        self._same = np.zeros(len(self._eyes), int)  # ticks for which each has not changed
        self._held = np.full(len(self._eyes), np.nan)
        self._blinking = self._ever_shut = False
        self._seen = self._total = 0

    def push(self, chunk: Chunk) -> None:
        self._ticker.push(chunk.times, chunk.values[:, self._eyes].astype(float))

    def rows(self, times: Floats) -> Floats:
        return np.array([self._row(self.openness(time_s)) for time_s in times])

    def openness(self, time_s: float) -> Floats:
        """Move on by one step, and give the ticks that end at `time_s`."""
        new = self._ticker.take(time_s, round(self.step_s * TICK_HZ))
        self._ticks = np.concatenate([self._ticks[len(new) :], new])
        scaled = np.empty_like(self._ticks)
        for eye, levels in enumerate(self._levels):
            levels.learn(new[:, eye])
            closed, span = self._scale(levels)
            self._drop_flat(eye, new[:, eye], closed, span)
            scaled[:, eye] = (self._ticks[:, eye] - closed) / span
        self._seen += int((~np.isnan(self._ticks[-len(new) :])).any(axis=1).sum())
        self._total += len(new)
        return mean_of_seen(scaled)

    def _scale(self, levels: Levels) -> tuple[float, float]:
        """The reading of a closed eye, and how much more an open one reads."""
        closed = self.params.closed_level
        if closed is None:  # a ratio of landmarks never reaches 0, but its blinks show its floor
            closed = max(0.0, levels.lowest) if self._blinking else 0.0
        if self.params.open_level is not None:
            return closed, self.params.open_level - closed or math.nan
        return closed, levels.open - closed if levels.open > closed else math.nan

    def _drop_flat(self, eye: int, new: Floats, closed: float, span: float) -> None:
        """A stuck sensor is no sleeper. One without noise may stay open, but not for a window."""
        changes = np.flatnonzero(np.diff(new, prepend=self._held[eye]) != 0)
        self._same[eye] = len(new) - changes[-1] if len(changes) else self._same[eye] + len(new)
        self._held[eye] = new[-1]
        shut = (new[-1] - closed) / span <= 1 - self.params.closure
        suspect = shut or self._levels[eye].noisy
        if self._same[eye] >= (self.params.flat_s * TICK_HZ if suspect else self._window):
            self._ticks[-self._same[eye] :, eye] = np.nan

    def _row(self, openness: Floats) -> list[float]:
        first, shut = len(openness) - self._window, 1 - self.params.closure + 1e-9
        seen = ~np.isnan(openness)
        count = int(seen[first:].sum())
        recent = openness[-round(_RECENT_S * TICK_HZ) :]
        recent = recent[~np.isnan(recent)]
        lately = len(recent) >= self.params.min_seen * _RECENT_S * TICK_HZ
        level = float(recent.mean()) if lately else math.nan
        if count < self.params.min_seen * self._window or not len(recent):
            return [math.nan, math.nan, math.nan, level, count / self._window]
        closed = closed_ticks(openness, shut, self.params.blink_s)
        onsets, durations_s = blinks(openness, shut)
        durations_s = durations_s[onsets >= first]
        self._blinking |= len(durations_s) >= _BLINKS_TO_TRUST
        self._ever_shut |= bool((recent <= shut).any())
        return [
            int((closed >= first).sum()) / count,
            len(durations_s) * 60 * TICK_HZ / count,
            float(durations_s.mean()) if len(durations_s) else math.nan,
            level,
            count / self._window,
        ]

    def notes(self) -> list[str]:
        names = ", ".join(self._spec.channels[eye].name for eye in self._eyes)
        share = self._seen / max(1, self._total)
        notes = [f"Eyes: {names} of {self._spec.name}, seen {share:.0%} of the time."]
        if "calibration" in self._spec.meta:
            notes.append(f"Tracked in the video afterwards, {self._spec.meta['calibration']}.")
        if self._seen >= self._window and not self._ever_shut:
            notes.append(
                "The eye never reads as shut, not even in a blink, so PERCLOS may be too low. "
                "Check the channel, or set open_level and closed_level."
            )
        return notes
