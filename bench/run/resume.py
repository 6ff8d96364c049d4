"""Finds where an interrupted session stood."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition import folder as files
from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.session import Session
from acquisition.verify import repair
from acquisition.verify.video import LOST_FRAMES
from protocols.plan import Plan
from protocols.timeline import Place
from simulator.world import STEP_HZ

_EARLY_SAMPLES_S = 11.0  # a recording holds up to 10 s from before its start
_LONGEST_WAIT_S = 3 * 24 * 3600.0
_PUT = {"SMS": "sms", "CALL": "call", "QUESTION": "sum"}
_ANSWERED = {"REPLY": "sms", "ANSWER": "sum"}
_MOVABLE_KEYS = ("port", "usb_serial", "baud", "source", "models")


@dataclass(frozen=True)
class Interruption:
    place: Place
    last_s: float  # the last thing recorded
    closing: list[Event]  # marks the time since then as a pause
    announce: bool  # no PHASE event is in force
    first_number: int
    passes: int
    crashes: int

    def start_s(self, started: str) -> float:
        """Session time now. The computer may have restarted, so only the date can tell."""
        elapsed_s = _since_s(started)
        return elapsed_s if elapsed_s > self.last_s else self.last_s + _EARLY_SAMPLES_S


def _since_s(date: str) -> float:
    return (datetime.now().astimezone() - datetime.fromisoformat(date)).total_seconds()


def find_interrupted(out: Path, subject: str, session: str | None) -> Path:
    folder = files.session_path(out, subject, session or "1")
    if session is None:
        found = sorted(path.parent for path in folder.parent.glob(f"ses-*/{files.META}"))
        unfinished = [path for path in found if files.is_unfinished(path)]
        if len(unfinished) > 1:
            names = ", ".join(path.name for path in unfinished)
            raise InputError(f"{folder.parent}: {names} are unfinished. Choose with --session.")
        folder = next(iter(unfinished + found), folder)
    if not folder.exists():
        raise InputError(f"{folder} does not exist. Check --out and --subject, or drop --resume.")
    if files.is_locked(folder):
        raise InputError(f"{folder} is still being recorded. Stop that run first.")
    meta = files.read_meta(folder)
    _require_unfinished(folder)
    if not meta.get("fast") and _since_s(meta["started"]) > _LONGEST_WAIT_S:
        raise InputError(
            f"{folder} began on {meta['started'][:10]}, too long ago to be one session. "
            "Drop --resume, and give a new --session."
        )
    return folder


def _require_unfinished(folder: Path) -> None:
    if not files.is_unfinished(folder):
        raise InputError(f"{folder} is complete. Drop --resume, and give a new --session.")


def mend(folder: Path, meta: dict[str, Any]) -> None:
    """First, since it waits for the last samples and restores events that the log has lost."""
    repair(folder)
    _require_unfinished(folder)
    meta.update(
        {key: value for key, value in files.read_meta(folder).items() if key == LOST_FRAMES}
    )


def require_same_rig(folder: Path, before: dict[str, Any], now: dict[str, Any]) -> None:
    """A device may be left out or have moved to another port. Its channels must stay."""
    if (before["rig_source"] == "virtual") != (now["rig_source"] == "virtual"):
        raise InputError(f"{folder} cannot mix virtual and real sensors. Leave --rig out.")
    earlier = {device["name"]: device for device in before["rig"].get("device", [])}
    for device in now["rig"].get("device", []):
        old = earlier.get(device["name"], device)
        for key in (old.keys() | device.keys()) - set(_MOVABLE_KEYS):
            if old.get(key) != device.get(key):
                raise InputError(
                    f"{now['rig_source']}: the {key} of {device['name']!r} is not as in "
                    f"{folder}. Change it back, or give the device a new name."
                )


def read_interruption(folder: Path, plan: Plan) -> Interruption:
    session = Session(folder)
    log = session.log
    last_s = max([0.0, session.span_s[1], *(event.onset_s for event in log)])
    index, run_s, since_s = 0, 0.0, None  # since_s: when protocol time last began to run
    pause, in_phase, taken_up = None, False, False
    for event in log:
        if since_s is not None and event.name in ("PHASE", "PAUSE", "END"):
            run_s, since_s = run_s + event.onset_s - since_s, None
        if event.name == "PHASE":
            run_s = run_s if taken_up else 0.0
            index, in_phase = event.detail["phase"], True
        elif event.name in ("PAUSE", "RESUME"):
            pause = event.value if event.name == "PAUSE" else None
            taken_up = pause == "interrupted"
        elif event.name == "END":
            in_phase = False
        if in_phase and pause is None and since_s is None:
            since_s = event.onset_s
    stopped_s = _last_step_s(session, plan, index, last_s) if since_s is not None else last_s
    run_s += max(0.0, stopped_s - since_s) if since_s is not None else 0.0
    put = frozenset((_PUT[event.name], int(event.value)) for event in log if event.name in _PUT)
    closing = [
        Event(stopped_s, "NOTE", "unanswered", {"task": kind, "number": number})
        for kind, number in sorted(put - _settled(log))
        if kind != "call"
    ]
    if pause not in (None, "interrupted"):
        closing.append(Event(last_s, "RESUME", pause))
    if pause != "interrupted":
        closing.append(Event(stopped_s, "PAUSE", "interrupted"))
    numbers = [int(event.value) for event in log if event.name == "OBSTACLE"]
    return Interruption(
        Place(index, min(round(run_s * STEP_HZ), plan.phase[index].steps), put),
        last_s,
        closing,
        announce=not in_phase,
        first_number=max(numbers, default=0) + 1,
        passes=sum(event.name == "PASS" for event in log),
        crashes=sum(event.name == "CRASH" for event in log),
    )


def _settled(log: list[Event]) -> set[tuple[str, int]]:
    """The texts and sums that were answered, or noted as not."""
    missed = [e.detail for e in log if (e.name, e.value) == ("NOTE", "unanswered")]
    answered = {(_ANSWERED[e.name], int(e.value)) for e in log if e.name in _ANSWERED}
    return answered | {(detail["task"], detail["number"]) for detail in missed}


def _last_step_s(session: Session, plan: Plan, index: int, last_s: float) -> float:
    """Sensors may have run on after the road stopped; the car's last step is what counts."""
    span = session.stream_span_s("vehicle") if plan.phase[index].driving else None
    if span is None:
        return last_s
    logged = (event.onset_s for event in session.log if event.name != "GAP")
    return max(span[1], *logged) + 1 / STEP_HZ  # that step is done
