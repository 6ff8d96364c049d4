"""One session on one time axis: events, labels, decisions, scores and signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from acquisition.streams import STATES, Channel, Floats
from analysis.report.drawing import BLUE, INK, QUIET, RED, STATE_COLOURS, short
from analysis.scoring.collect import Collected
from analysis.scoring.metrics import is_alarm

Frames = Mapping[str, tuple[pd.DataFrame, float]]  # decisions and their step, by detector
_BINS = 360
_STRIP_PIXELS = (10, 1080)
_STRIP_IN, _TRACE_IN, _GAP_IN, _TOP_IN, _BOTTOM_IN = 0.16, 0.42, 0.09, 0.3, 0.45
_LEFT, _RIGHT = 0.19, 0.985
_SCORE_UNITS = {
    "tedd-2011": "index",
    "tedd-2019": "index",
    "hrv-lfhf": "fall of ln LF/HF",
    "eeg-theta-beta": "robust SDs",
    "perclos": "share closed",
    "driving": "robust SDs",
}
_DERIVED = {"offset": "lateral position", "rate": "heart rate", "index": "EEG θ/β"}
_MARKS: dict[str, dict[str, Any]] = {
    "PASS": {"marker": "|", "color": "#aab2bc", "markersize": 6},
    "CRASH": {"marker": "x", "color": INK, "markersize": 5},
    "KSS": {"marker": "s", "color": BLUE, "markersize": 3},
    "GAP": {"marker": "v", "color": RED, "markersize": 4},
}


class TimelinePlot:
    def __init__(self, session: Collected, frames: Frames) -> None:
        self._session, self._frames = session, frames
        timeline = session.timeline
        self._span_s = (
            timeline.start_s,
            max(timeline.last_s, timeline.end_s, timeline.start_s + 1),
        )
        self._scores = {
            name: frame
            for name, (frame, _) in frames.items()
            if name != "clock" and name in session.detections and frame["score"].notna().any()
        }
        self._envelopes = session.details["envelopes"]
        if (heart := session.features.get("hrv-lfhf")) is not None:
            bpm = 60_000 / heart["rr_10s_ms"]
            rate = (Channel("", unit="bpm"), np.column_stack([heart["time"], bpm, bpm]))
            self._envelopes = {"rate": rate, **self._envelopes}
        bands = session.features.get("eeg-theta-beta")
        if bands is not None and "eeg-theta-beta" not in self._scores:  # it ended in its baseline
            index = np.exp(bands["log_index"])
            trace = (Channel("", unit="ratio"), np.column_stack([bands["time"], index, index]))
            self._envelopes = {"index": trace, **self._envelopes}
        strips = 1 + len(session.labels) + len(frames)
        self._heights = [
            strips * _STRIP_IN,
            *[_TRACE_IN] * (len(self._scores) + len(self._envelopes)),
        ]
        self.height_in = _TOP_IN + sum(self._heights) + _GAP_IN * len(self._heights) + _BOTTOM_IN

    def draw(self, figure: Figure) -> None:
        panels, top_in = [], self.height_in - _TOP_IN
        for height_in in self._heights:
            top_in -= height_in + _GAP_IN
            box = (_LEFT, top_in / self.height_in, _RIGHT - _LEFT, height_in / self.height_in)
            panels.append(figure.add_axes(box, xlim=np.array(self._span_s) / 60))
        strips, *traces = panels
        self._strips(strips)
        for axes, (name, frame) in zip(traces, self._scores.items(), strict=False):
            self._score(axes, name, frame)
        for axes, item in zip(traces[len(self._scores) :], self._envelopes.items(), strict=True):
            self._signal(axes, item[0], *item[1])
        for axes in traces:
            axes.yaxis.set_major_locator(MaxNLocator(2))
            axes.tick_params(axis="y", labelsize=6.5, length=2)
            self._shade(axes)
        for axes in panels[:-1]:
            axes.set_xticks([])
        panels[-1].set_xlabel("Session time (min)")
        self._legend(figure)

    def _strips(self, axes: Axes) -> None:
        session = self._session
        height, width = _STRIP_PIXELS
        times = np.linspace(*self._span_s, height * width, endpoint=False)
        strips = {}
        for source, labels in session.labels.items():
            epochs = labels.scored
            strips[f"{source} labels"] = _at(times, epochs["start"], epochs["end"], epochs["label"])
        for name, (frame, step_s) in self._frames.items():
            known = frame["time"]
            strips[f"{name} "] = _at(times, known, known + step_s, frame["state"])
        if strips:
            pixels = np.vstack(
                [_stacked(codes.reshape(width, height)) for codes in strips.values()]
            )
            palette = to_rgba_array([*(STATE_COLOURS[state] for state in STATES), "white"])
            extent = (self._span_s[0] / 60, self._span_s[1] / 60, len(strips) + 0.5, 0.5)
            image = np.round(255 * palette[pixels]).astype(np.uint8)
            axes.imshow(image, extent=extent, aspect="auto", interpolation="none")
        for name, mark in _MARKS.items():
            onsets = np.array([event.onset_s for event in session.log if event.name == name])
            pixel_s = (self._span_s[1] - self._span_s[0]) / (_BINS if name == "PASS" else width)
            onsets = onsets[np.unique(onsets // pixel_s, return_index=True)[1]]
            axes.plot(onsets / 60, np.zeros(len(onsets)), linestyle="", **mark)
        axes.set_yticks(range(len(strips) + 1), ["events", *map(short, strips)])
        axes.set(ylim=(len(strips) + 0.5, -0.5), xlim=np.array(self._span_s) / 60)
        axes.tick_params(axis="y", length=0)
        axes.spines[["left", "bottom"]].set_visible(False)

    def _score(self, axes: Axes, name: str, frame: pd.DataFrame) -> None:
        finite = frame.assign(score=frame["score"].where(np.isfinite(frame["score"])))
        binned = self._binned(finite.assign(alarm=is_alarm(frame["state"]))).mean(numeric_only=True)
        dots: dict[str, Any] = {"marker": ".", "markersize": 3} if len(binned) < 150 else {}
        axes.plot(binned["time"] / 60, binned["score"], color=BLUE, linewidth=0.8, **dots)
        if dots:
            raised = binned[binned["alarm"] > 0.5]
            axes.plot(raised["time"] / 60, raised["score"], ".", color=RED, markersize=4)
        _name(axes, f"{short(name, 18)}\n({_SCORE_UNITS.get(name, 'score')})")

    def _signal(self, axes: Axes, kind: str, channel: Any, envelope: Floats) -> None:
        table = pd.DataFrame(envelope, columns=["time", "low", "high"])
        table = table.where(np.isfinite(table))
        binned = self._binned(table).agg({"time": "mean", "low": "min", "high": "max"})
        axes.fill_between(binned["time"] / 60, binned["low"], binned["high"], color=QUIET, lw=0.6)
        low, high = binned["low"].quantile(0.02), binned["high"].quantile(0.98)
        if high > low:  # one loose electrode would flatten all the rest
            axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))
        what = _DERIVED.get(kind) or short(f"{kind}: {channel.name}", 18)
        _name(axes, f"{what}\n({short(channel.unit, 12) or 'no unit'})")

    def _binned(self, table: pd.DataFrame) -> Any:
        first_s, last_s = self._span_s
        return table.groupby(
            ((table["time"] - first_s) / (last_s - first_s) * _BINS).to_numpy() // 1
        )

    def _shade(self, axes: Axes) -> None:
        timeline = self._session.timeline
        for start_s, end_s in (*timeline.baseline, *timeline.unscored):
            axes.axvspan(start_s / 60, end_s / 60, color="#f3eee2", linewidth=0, zorder=0)

    def _legend(self, figure: Figure) -> None:
        logged = {event.name for event in self._session.log}
        keys: list[Any] = [
            Patch(color=colour, label=state) for state, colour in STATE_COLOURS.items()
        ]
        keys.append(Patch(color="#f3eee2", label="not scored"))
        keys += [
            Line2D([], [], ls="", label=n, **mark) for n, mark in _MARKS.items() if n in logged
        ]
        figure.legend(
            handles=keys, loc="upper right", ncols=len(keys), columnspacing=1.1, handlelength=1
        )


def _name(axes: Axes, text: str) -> None:
    axes.set_ylabel(text, rotation=0, ha="right", va="center")
    axes.yaxis.set_label_coords(-0.06, 0.5)


def _at(times: Floats, starts: pd.Series, ends: pd.Series, states: pd.Series) -> Any:
    """The state's index at each time; one past the last where there is none."""
    codes = np.append(pd.Index(STATES).get_indexer(states), len(STATES))
    newest = np.searchsorted(starts.to_numpy(), times, "right") - 1
    return np.where(times < np.append(ends.to_numpy(), -np.inf)[newest], codes[newest], len(STATES))


def _stacked(codes: Any) -> Any:
    """Each pixel column filled with its states in proportion, so that brief ones still show."""
    height = codes.shape[1]
    filled = (codes < len(STATES)).sum(axis=1, keepdims=True)
    picks = np.arange(height) * np.maximum(filled, 1) // height
    body = np.take_along_axis(np.sort(codes, axis=1), picks, axis=1).T
    margin = np.full((1, len(codes)), len(STATES))
    return np.vstack([margin, body, margin])
