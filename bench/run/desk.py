"""The operator's side of a live run: their commands in, the run's state out."""

import time
from collections import deque
from typing import Any

from acquisition.errors import InputError
from bench.run.drive import Drive
from bench.run.sensors import Sensors
from bench.run.setup import Setup
from protocols.form import fill_form
from protocols.screen import MAX_TYPED
from protocols.tasks import Call, Sms
from protocols.timeline import Timeline
from simulator.world import sketch

Command = dict[str, Any]
_HANDSET_SILENCE_S = 6.0
_PROMPTS = {
    "sms": "Send this text to the subject's phone now: {text}",
    "reply": "Confirm when the subject's reply arrives.",
    "call": "Ring the subject's phone, and confirm when they pick up.",
}


class Desk:
    def __init__(self, setup: Setup, drive: Drive, sensors: Sensors) -> None:
        self._setup, self._drive, self._sensors = setup, drive, sensors
        self.stage = "setup"
        self.warnings: deque[str] = deque(maxlen=10)
        self.form_error = ""
        self.start_asked = False
        self.forced = setup.options.force
        self.close_asked = False
        self.in_use = False  # someone has worked the console or the terminal
        self.unsaved: dict[str, Any] = {}  # for session.json
        self._handset_until_s = 0.0

    def obey(self, command: Command) -> None:
        action = command.get("action")
        self.in_use |= action != "phone"
        if action == "form":
            self._fill(command["fields"])
        elif action == "phone":
            connected = command.get("connected")
            self._handset_until_s = time.monotonic() + _HANDSET_SILENCE_S if connected else 0.0
        elif action == "account":
            self.unsaved["account"] = str(command["text"])
        elif self.stage == "running":
            self._steer(self._drive.timeline, command)
        elif action == "start" and self.stage == "setup":
            self.forced |= bool(command.get("force"))
            self.start_asked = True
        elif action in ("close", "stop"):
            self.close_asked = True

    def _fill(self, fields: dict[str, Any]) -> None:
        meta, self.form_error = self._setup.meta, ""
        for key, answer in fields.items():  # one slip must not cost the other answers
            try:
                meta["form"] = fill_form(meta["form"], {key: answer}, self._setup.plan.conditions)
            except InputError as error:
                self.form_error = self.form_error or str(error)
        self.unsaved["form"] = meta["form"]

    def _steer(self, timeline: Timeline, command: Command) -> None:
        task, action = timeline.asking, command.get("action")
        # An answer that was on its way when the next question came is not for that question.
        item = task.prompt if action == "prompt_done" else task.ask
        is_current = item and command.get("number", item.number) == item.number
        if action == "pause":
            timeline.pause("operator")
        elif action == "resume":
            timeline.resume()
        elif action == "break":
            timeline.pause("break")
        elif action == "next_phase":
            timeline.stage.note("next_phase")
            timeline.next_phase()
        elif action == "stop":
            timeline.end("stopped")
        elif action == "note":
            timeline.stage.log("NOTE", text=str(command["text"])[:MAX_TYPED])
        elif action == "rating":
            keys = ("rater", "state", "minute")
            timeline.stage.note("rating", **{key: command.get(key) for key in keys})
        elif action == "calibrate_eyes":
            timeline.stage.note(action, step=command.get("step"))
        elif action == "prompt_done" and is_current:
            task.prompt_done()
        elif action == "mark" and isinstance(task, Call) and is_current:
            task.mark(bool(command["correct"]))
        elif action == "reply":
            text = str(command["text"])[:MAX_TYPED]
            if isinstance(task, Sms) and is_current:
                task.respond(text, "handset")
            else:
                timeline.stage.note("late_reply", number=command.get("number"), text=text)

    def take_unsaved(self) -> dict[str, Any]:
        unsaved, self.unsaved = self.unsaved, {}
        return unsaved

    def route_texts(self) -> None:
        if isinstance(task := self._drive.timeline.task, Sms):
            task.on_handset = time.monotonic() < self._handset_until_s

    def state(self) -> dict[str, Any]:
        meta, plan, drive = self._setup.meta, self._setup.plan, self._drive
        timeline, texts = drive.timeline, plan.texts
        begun = self.stage != "setup"
        return {
            **{key: meta[key] for key in ("subject", "session", "synthetic", "form")},
            "stage": self.stage,
            "folder": str(self._setup.folder.resolve()),
            "protocol": plan.name,
            "phases": [
                {"task": p.task, "label": p.label, "duration_s": p.duration_s} for p in plan.phase
            ],
            "conditions": plan.conditions,
            "form_error": self.form_error,
            "blockers": [] if begun else self._sensors.blockers,
            "time_s": drive.time_s,
            "left_s": timeline.left_s,
            "phase": _phase(timeline) if begun else None,
            "paused": timeline.paused or ("break" if timeline.awaits_subject else ""),
            "passes": drive.passes,
            "crashes": drive.crashes,
            "road": sketch(drive.world) if begun else None,
            **_asked(timeline),
            "phone_texts": {k[4:]: text for k, text in texts if k.startswith("sms_")},
            "warnings": list(self.warnings),
            "ended": timeline.ended or None,
            "account": meta["account"] or "",
        }


def _phase(timeline: Timeline) -> dict[str, Any]:
    return {
        "index": timeline.index,
        "count": len(timeline.plan.phase),
        "task": timeline.phase.task,
        "label": timeline.phase.label,
        "left_s": timeline.phase_left_s,
    }


def _asked(timeline: Timeline) -> dict[str, Any]:
    task = timeline.asking
    asked: dict[str, Any] = {"sms": None, "question": None, "prompt": None}
    if ask := task.ask:
        shown = {"number": ask.number, "text": ask.text}
        if ask.kind == "sms" and not task.external:
            asked["sms"] = shown
        elif ask.kind == "sum":
            asked["question"] = {**shown, "answer": ask.answer, "read_aloud": not ask.wav}
    if prompt := task.prompt:
        text = _PROMPTS[prompt.kind].format(text=prompt.text)
        asked["prompt"] = {"number": prompt.number, "text": text}
    return asked
