"""Each session's timeline and data quality."""

import hashlib
import re
from typing import Any

from analysis.report import answer
from analysis.report.blocks import (
    EMPTY,
    Block,
    Cell,
    Items,
    Section,
    Table,
    Text,
    duration,
    percent,
    sentence,
)
from analysis.report.drawing import picture
from analysis.report.timeline import Frames, TimelinePlot
from analysis.scoring.cautions import listed
from analysis.scoring.collect import Collected
from analysis.scoring.metrics import is_alarm, ratio
from analysis.scoring.study import Scores

_MOST_NOTES = 30
_CAPTION = (
    "Events, labels and decisions (each drawn from when it was known), then scores, then the "
    "range of each signal. Scores are averaged to the width of the page; a red dot is an alarm."
)


def file_stem(session: Collected) -> str:
    """Safe on every file system, and distinct even where that ignores case."""
    plain = session.name.replace("/", "_")
    if re.fullmatch(r"[a-z0-9-]{1,40}/[a-z0-9-]{1,40}", session.name):
        return plain
    digest = hashlib.sha256(session.name.encode(errors="replace")).hexdigest()[:6]
    return re.sub(r"[^A-Za-z0-9_-]+", "-", plain)[:80] + f"-{digest}"


def decisions_of(scores: Scores, index: int) -> Frames:
    """A fitted detector's come from the other subjects' labels for the leading question."""
    source = answer.in_order(scores)[0].source if scores.questions else ""
    session, frames = scores.sessions[index], {}
    for contender in scores.contenders:
        name = contender.name
        if contender.validations[0] == "fixed" and name in session.detections:
            frames[name] = (session.detections[name].frame, session.detections[name].step_s)
        elif contender.fitted and source:
            decided = contender.decided(source, scores.epochs[source], "loso")
            if index in decided.frames and (decided.frames[index]["state"] != "unknown").any():
                frames[name] = (decided.frames[index], decided.steps_s[index])
    return frames


def sessions_section(scores: Scores) -> Section:
    parts = [_session(scores, index) for index in range(len(scores.sessions))]
    return Section("sessions", "Sessions", parts=parts)


def _session(scores: Scores, index: int) -> Section:
    session, frames = scores.sessions[index], decisions_of(scores, index)
    plot = TimelinePlot(session, frames)
    name, caption = f"timeline-{file_stem(session)}", f"{session.name}. {_CAPTION}"
    blocks: list[Block] = [
        Text(_description(session), "note"),
        picture(name, caption, plot.height_in, plot.draw, session.synthetic),
        _quality(session),
        _detectors(scores, session, frames),
        Items([*_labels(session), *_notes(session)]),
    ]
    return Section(
        f"session-{index + 1}", session.name + " (synthetic)" * session.synthetic, blocks
    )


def _description(session: Collected) -> str:
    meta, timeline = session.meta, session.timeline
    protocol = meta.get("protocol")
    facts = {
        "Protocol": protocol.get("name") if isinstance(protocol, dict) else None,
        "Started": str(meta.get("started") or "")[:16].replace("T", " "),
        "Length": duration(max(timeline.end_s - timeline.start_s, 0)),
        "Driver": meta.get("driver"),
        "Ended": meta.get("ended") or "not closed (still running, or killed)",
    }
    return " ".join(f"{key}: {value}." for key, value in facts.items() if value)


def _quality(session: Collected) -> Table:
    gaps = {(event.value, event.onset_s) for event in session.log if event.name == "GAP"}
    rows: list[list[Cell | str]] = []
    for row in session.details["quality"]:
        spec = row["spec"]
        kinds = [channel.kind for channel in spec.channels]
        described = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
        rows.append(
            [
                spec.name,
                "controls and position" if spec.role == "vehicle" else described,
                f"{spec.rate_hz:g}",
                percent(row["present"]),
                Cell(
                    percent(row["usable"]),
                    listed(row["poor"], 3),
                    "bad" * bool(row["usable"] < 0.8),
                ),
                str(sum(device == spec.name for device, _ in gaps)),
            ]
        )
    head = ("Stream", "Channels", "Rate (Hz)", "Present", "Not flat", "Logged gaps")
    return Table("Data quality, as shares of the time on task.", head, rows, left=2)


def _detectors(scores: Scores, session: Collected, frames: Frames) -> Table:
    rows: list[list[Cell | str]] = []
    for name in (entry.name for entry in scores.plan.entries):
        if name in session.skipped:
            rows.append([name, f"Skipped: {session.skipped[name].rstrip('.')}.", EMPTY, EMPTY])
        elif name in frames and name != "clock":
            frame, step_s = frames[name]
            ends = frame["time"].to_numpy()
            states = frame["state"][session.timeline.scored(ends - step_s, ends)]
            decided = (states != "unknown").sum()
            shares = (ratio(decided, len(states)), ratio(is_alarm(states).sum(), decided))
            notes = session.detections[name].notes if name in session.detections else []
            rows.append([name, " ".join(notes), *(percent(float(share)) for share in shares)])
        elif name != "clock":
            why = "Not fitted: that needs the labels of other subjects."
            rows.append([name, why, EMPTY, EMPTY])
    caption = "Detectors after the baseline: the share of steps decided, and of those in alarm."
    return Table(caption, ("Detector", "Remarks", "Decided", "In alarm"), rows, left=2)


def _labels(session: Collected) -> list[tuple[str, str]]:
    items = []
    for source, labels in session.labels.items():
        sizes = ", ".join(f"{n} {s}" for s, n in labels.scored["label"].value_counts().items())
        text = " ".join([f"Scored: {sizes or 'no epoch'}.", *labels.notes])
        items.append((f"Labels by {source}", text))
    if session.unlabelled:
        text = "; ".join(f"{source} ({why})" for source, why in session.unlabelled.items())
        items.append(("No labels", f"Not by {text}."))
    return items + [("Fault", sentence(fault)) for fault in session.faults]


def _notes(session: Collected) -> list[tuple[str, Any]]:
    notes = [event for event in session.log if event.name == "NOTE"]
    items = [(f"Note at {e.onset_s / 60:.1f} min", e.value[:500]) for e in notes[:_MOST_NOTES]]
    more = len(notes) - _MOST_NOTES
    return items + [("More notes", f"{more} more are in events.tsv.")] * (more > 0)
