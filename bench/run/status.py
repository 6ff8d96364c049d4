"""The essentials of a run as text, for the terminal."""

from typing import Any

from rich.console import Group
from rich.panel import Panel
from rich.text import Text

from bench.run.sensors import Sensors

HELP = {
    "setup": "Enter starts · force · to fill in the form, type such as: age 27",
    "running": "pause · resume · break · next · note TEXT · stop",
    "finished": "account TEXT saves the subject's own account · Enter closes",
}


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _stage(state: dict[str, Any]) -> str:
    if state["stage"] == "setup":
        return "Checking the sensors." if state["blockers"] else "Ready to start."
    if state["ended"]:
        return f"Ended: {state['ended']}."
    phase = state["phase"]
    paused = f" PAUSED ({state['paused']})." if state["paused"] else ""
    return f"Phase {phase['index'] + 1} of {phase['count']}: {phase['task']}.{paused}"


def _calls_for_action(state: dict[str, Any], sensors: Sensors) -> list[str]:
    lines = [state["form_error"]] if state["form_error"] else []
    if state["stage"] == "running" and not state["ended"]:
        lines += [f"LOST {blocker}" for blocker in sensors.blockers]
    if question := state["question"]:
        verb = "Read aloud" if question["read_aloud"] else "Asked"
        lines.append(f"{verb}: {question['text']} ({question['answer']}). Type right or wrong.")
    if state["prompt"]:
        lines.append(f"{state['prompt']['text']} Then type done.")
    return lines


def headlines(state: dict[str, Any], sensors: Sensors) -> list[str]:
    """What is worth a line in a log."""
    return [_stage(state), *_calls_for_action(state, sensors)]


def _sensor(name: str, device: dict[str, Any]) -> Text:
    if device["state"] != "ok":
        style = "bold white on red" if device["state"] == "lost" else "yellow"
        return Text(f"{device['state'].upper():7} {name}: {device['detail']}", style)
    if faults := device.get("faults"):
        return Text(f"CHECK   {name}: {' '.join(faults)}", "yellow")
    rate = f", {device['rate_hz']:.1f} Hz" if device.get("rate_hz") else ""
    return Text(f"OK      {name}{rate}", "green")


def panel(state: dict[str, Any], sensors: Sensors, typed: str) -> Panel:
    lines = [Text(_stage(state), "bold")]
    if state["stage"] == "setup":
        form = (f"{key} {'?' if value is None else value}" for key, value in state["form"].items())
        lines.append(Text(" · ".join(form)))
    else:
        left = f"{clock(state['phase']['left_s'])} left in it, {clock(state['left_s'])} in all · "
        counts = f"PASS {state['passes']} · CRASH {state['crashes']}"
        lines.append(Text(counts if state["ended"] else left + counts))
    if not state["ended"]:
        lines += [_sensor(name, device) for name, device in list(sensors.devices.items())]
        if decisions := list(sensors.decisions.items()):
            lines.append(Text(" · ".join(f"{name} {state}" for name, state in decisions)))
    urgent = _calls_for_action(state, sensors)
    lines += [Text(line, "bold yellow") for line in urgent if not line.startswith("LOST ")]
    if state["stage"] == "running" and not (state["ended"] or sensors.recorder_answers):
        lines.append(Text("THE RECORDER IS NOT ANSWERING", "bold white on red"))
    lines += [Text(HELP[state["stage"]], "dim"), Text(f"> {typed}")]
    title = f"sub-{state['subject']} ses-{state['session']} · {state['protocol']}"
    return Panel(Group(*lines), title=Text(title + " · synthetic" * state["synthetic"]))
