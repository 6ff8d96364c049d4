"""The state of the rig in plain words. A level is ok, wait, warn or lost."""

from dataclasses import dataclass, field
from typing import Any

from acquisition.bus import Topic
from bench.web.live import Live

SILENT_S = 3.0  # every process reports several times in this long
_STARTING_S = 20.0
_SAVING_S = 60.0
_SIGNALS = {"resp": "breathing signal", "ecg": "ECG", "ppg": "pulse", "eeg": "EEG"}
_DEAD = {"flat", "lead off", "no values"}  # not "hands off": a driver's hands come and go
_UNASKED_PAUSES = {
    "wheel": "the wheel was unplugged. Plug it in; then the subject presses Enter.",
    "focus": "the road's window has lost the keyboard. Click on the road.",
    "leaving": "the subject has asked to leave. Go and see them.",
}
_CALIBRATION = {
    "": ("wait", "Not calibrated. Press each with the subject's eyes open, then closed."),
    "open": ("wait", "Measuring open eyes: the subject looks at the road."),
    "closed": ("wait", "Measuring closed eyes: the subject keeps them shut."),
    "done": ("ok", "Eyes calibrated."),
}


@dataclass(frozen=True)
class Sensor:
    name: str
    level: str
    verdict: str
    details: list[str] = field(default_factory=list)
    rate_hz: int | None = None


def said(level: str, text: str) -> dict[str, str]:
    return {"level": level, "text": text}


def is_silent(live: Live, topic: Topic) -> bool:
    return live.silent_s(topic) > (SILENT_S if topic in live.newest else _STARTING_S)


def outages(live: Live) -> list[str]:
    """Why what the page shows may no longer be true."""
    runner = is_silent(live, Topic.STATE)
    if live.stage == "saving":  # the recorder leaves, and with it the bus
        slow = live.silent_s(Topic.STATE) > _SAVING_S
        return ["Closing the files is taking long. See the terminal."] if slow else []
    if live.stage == "finished":
        return ["The runner does not answer. The session is saved already."] if runner else []
    if is_silent(live, Topic.HEALTH):  # the recorder carries the runner's messages too
        return [
            f"The recorder has been silent for {live.silent_s(Topic.HEALTH):.0f} s: "
            "signals may NOT be recorded. See the terminal."
        ]
    if runner:
        return [
            f"The runner has been silent for {live.silent_s(Topic.STATE):.0f} s: "
            "the road may be frozen. Look at the subject's screen."
        ]
    return []


def sensors(live: Live) -> list[Sensor]:
    health = live.latest(Topic.HEALTH)
    judged = health.get("judged", False)
    found = [_device(name, report, judged) for name, report in health.get("devices", {}).items()]
    topics = (topic for topic in (Topic.CAMERA, Topic.MICROPHONE) if topic in live.newest)
    found += [_process(live, topic) for topic in topics]
    if is_silent(live, Topic.HEALTH):
        return [Sensor(sensor.name, "wait", "Unknown") for sensor in found]
    return found


def _device(name: str, report: dict[str, Any], judged: bool = True) -> Sensor:
    if report["state"] != "ok":
        level, verdict = ("lost", "LOST") if report["state"] == "lost" else ("wait", "Waiting")
        return Sensor(name, level, verdict, [report["detail"]] if report.get("detail") else [])
    rate_hz = round(report["rate_hz"]) if report.get("rate_hz") else None
    bad = dict.fromkeys(v for v in report.get("channels", {}).values() if v != "ok")
    faults = report.get("faults", [])
    if bad or faults:
        return Sensor(name, "warn", ", ".join(bad).capitalize() or "Check", faults, rate_hz)
    if report.get("face") is False:
        return Sensor(name, "warn", "No face", [], rate_hz)
    return Sensor(name, *(("ok", "Good") if judged else ("wait", "Checking")), [], rate_hz)


def _process(live: Live, topic: Topic) -> Sensor:
    report = live.latest(topic)
    if is_silent(live, topic):
        return Sensor(report["name"], "lost", "LOST", ["it has stopped reporting."])
    return _device(report["name"], report)


def _dead_signals(live: Live) -> list[str]:
    """Kinds of which a device has no working channel. One bad electrode of many is no alarm."""
    lines = []
    for name, report in live.latest(Topic.HEALTH).get("devices", {}).items():
        channels = live.specs[name].channels if name in live.specs else ()
        for kind, title in _SIGNALS.items():
            given = {report["channels"].get(c.name) for c in channels if c.kind == kind}
            if given and given <= _DEAD:
                lines.append(f"{name} has no {title}: {', '.join(sorted(given))}. Check the leads.")
    return lines


def alarms(live: Live, found: list[Sensor]) -> list[str]:
    """What loses data unless the operator acts. In a drive, a sensor that never came counts."""
    driving = live.stage == "running"
    down = (s for s in found if s.level == "lost" or (driving and s.verdict == "Waiting"))
    lines = [": ".join([f"{s.name} is LOST", *s.details]) for s in down]
    lines += _dead_signals(live) if driving else []
    if disk(live)["level"] == "lost":
        lines.append(f"{disk(live)['text']}. Free some space now.")
    health = live.latest(Topic.HEALTH)
    if driving and health.get("recording") is False and live.state.get("time_s", 0) > SILENT_S:
        lines.append("The recorder is NOT recording. See the terminal.")
    if cause := _UNASKED_PAUSES.get(live.state.get("paused", "")):
        lines.append(f"The drive is paused: {cause}")
    return lines


def status(live: Live) -> dict[str, str]:
    stage, paused = live.stage, live.state.get("paused")
    if stage == "finished":
        return said("ok", "Finished")
    if stage != "running":
        return said("wait", "Not started" if stage == "setup" else stage.capitalize())
    if not live.latest(Topic.HEALTH).get("recording"):
        return said("lost", "Not recording")
    if paused:
        return said("warn", f"{'On a break' if paused == 'break' else 'Paused'}, still recording")
    return said("ok", "Recording")


def disk(live: Live) -> dict[str, str]:
    report = live.latest(Topic.HEALTH).get("disk") or {}
    if report.get("free_bytes") is None:
        return said("wait", "Disk")
    hours = report.get("hours_left")
    room = f"{report['free_bytes'] / 1e9:.1f} GB free"
    room += f", about {hours:.1f} h" if hours is not None and hours < 24 else ""
    level = {"ok": "ok", "low": "warn"}.get(report["state"], "lost")
    return said(level, room if level == "ok" else f"Disk {report['state']}: {room}")


def camera(live: Live) -> dict[str, Any] | None:
    if Topic.CAMERA not in live.newest:
        return None
    report = live.latest(Topic.CAMERA)
    frozen = report["state"] != "ok" or live.silent_s(Topic.FRAME) > SILENT_S
    step = report.get("calibration", "")
    calibration = said(*_CALIBRATION.get(step, ("warn", step)))
    return {
        "frozen": frozen,
        "paused": bool(live.state.get("paused")),
        "face": said("lost", "No picture") if frozen else _face(report),
        "calibration": None if report.get("face") is None else calibration,
    }


def _face(report: dict[str, Any]) -> dict[str, str]:
    face, openness = report.get("face"), report.get("openness")
    if face is None:
        return said("wait", "Eyes not measured")
    if not face:
        return said("warn", "No face in view")
    known = openness is not None and openness == openness
    return said("ok", f"Eyes {openness:.0%} open" if known else "Face in view")
