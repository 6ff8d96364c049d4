"""The state of the rig in plain words. A level is ok, wait, warn or lost."""

from dataclasses import dataclass, field
from typing import Any

from acquisition.bus import Topic
from bench.web.live import Live

SILENT_S = 3.0  # every process reports several times in this long
_STARTING_S = 20.0
_SAVING_S = 60.0
_NAMED_CHANNELS = 6
_CALIBRATION = {
    "": ("wait", "Not calibrated. Press each while the subject holds their eyes so."),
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


def _device(name: str, report: dict[str, Any], judged: bool) -> Sensor:
    if report["state"] != "ok":
        return _absent(name, report)
    by_fault: dict[str, list[str]] = {}
    for channel, verdict in report.get("channels", {}).items():
        if verdict != "ok":
            by_fault.setdefault(verdict, []).append(channel)
    faults = list(report.get("faults", []))
    faults = faults or [f"{fault}: {_some(channels)}" for fault, channels in by_fault.items()]
    if faults:
        return Sensor(name, "warn", ", ".join(by_fault).capitalize() or "Check", faults)
    rate = [f"{report['rate_hz']:.0f} Hz"] if report.get("rate_hz") else []
    return Sensor(name, "ok", "Good", rate) if judged else Sensor(name, "wait", "Checking", rate)


def _some(names: list[str]) -> str:
    more = len(names) - _NAMED_CHANNELS
    return ", ".join(names[:_NAMED_CHANNELS]) + (f" and {more} more" if more > 0 else "")


def _absent(name: str, report: dict[str, Any]) -> Sensor:
    level, verdict = ("lost", "LOST") if report["state"] == "lost" else ("wait", "Waiting")
    return Sensor(name, level, verdict, [report["detail"]] if report.get("detail") else [])


def _process(live: Live, topic: Topic) -> Sensor:
    report = live.latest(topic)
    name = report.get("name", str(topic))
    if is_silent(live, topic):
        return Sensor(name, "lost", "LOST", ["It has stopped reporting. Check its cable."])
    if report["state"] != "ok":
        return _absent(name, report)
    details = [report["detail"]] if report.get("detail") else []
    if report.get("face") is False:
        return Sensor(name, "warn", "No face", details)
    return Sensor(name, "ok", "Good", details)


def alarms(live: Live, found: list[Sensor]) -> list[str]:
    """What loses data unless the operator acts. In a drive, a sensor that never came counts."""
    driving = live.stage == "running"
    down = (s for s in found if s.level == "lost" or (driving and s.verdict == "Waiting"))
    lines = [" ".join([f"{s.name} is LOST.", *map(_sentence, s.details)]) for s in down]
    if disk(live)["level"] == "lost":
        lines.append(f"{disk(live)['text']}. Free some space now.")
    health = live.latest(Topic.HEALTH)
    if driving and health.get("recording") is False and live.state.get("time_s", 0) > SILENT_S:
        lines.append("The recorder is NOT recording. See the terminal.")
    if live.state.get("paused") == "wheel":
        lines.append("The wheel is unplugged, and the drive is paused. Plug it in again.")
    return lines


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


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
