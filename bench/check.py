"""`vigilbench check`: reads a protocol and a rig, then opens the rig for a few seconds."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from acquisition import disk, folder
from acquisition.bus import Address, Member
from acquisition.clock import set_lsl_scope
from acquisition.errors import BenchError, InputError
from acquisition.rig import Rig
from acquisition.typed import read_text
from bench.messages import say, warn
from bench.run import sensors as sensor_reports
from bench.run.crew import Crew
from bench.run.sensors import Sensors
from bench.run.setup import conditions_for, load_whole_rig
from bench.run.status import clock
from bench.virtual.script import load_script
from bench.virtual.subject import VirtualSubject
from bench.virtual.wire import wired_body
from protocols.plan import Phase, Plan, load_plan
from protocols.schema import MAX_FILE_BYTES

T = TypeVar("T")
_RIG_KEY = re.compile(r"^\s*(\[+\s*(device|trigger|controls)|mains_hz|lsl_scope)", re.I | re.M)


def sort_files(
    names: list[str], protocol: str | None, rig: str | None, driver: Path | None
) -> tuple[str | None, str | None]:
    """Tell the protocol from the rig, in whichever order they were named."""
    found = {"protocol": protocol, "rig": rig}
    for name in names:
        text = read_text(Path(name), MAX_FILE_BYTES) if Path(name).is_file() else ""
        kind = "rig" if _RIG_KEY.search(text) else "protocol"
        if found[kind]:
            raise InputError(f"{found[kind]} and {name} are both {kind}s. Check one at a time.")
        found[kind] = name
    if not any(found.values()) and not driver:
        found = {k: f"{k}.toml" if Path(f"{k}.toml").is_file() else None for k in found}
        if not any(found.values()):
            raise InputError(
                "There is no protocol.toml or rig.toml here. "
                "Name what to check, or write them with `vigilbench init`."
            )
    return found["protocol"], found["rig"]


def check(
    protocol: str | None,
    rig_source: str | None,
    script: Path | None,
    subject: str | None,
    seed: int | None,
    out: Path,
) -> None:
    faults: list[str] = []
    plan = _read(load_plan, protocol, faults)
    rig = _read(load_whole_rig, None if rig_source in ("virtual", "none") else rig_source, faults)
    if _read(load_script, script, faults):
        print(f"Driver script {script}: no fault.")
    for name in rig.detectors or () if rig else ():
        _read(_try_detector, name, faults)
    if faults:
        raise InputError("\n".join(faults))
    if plan:
        _show_plan(plan)
    if plan and subject and plan.conditions:
        order, due = conditions_for(plan, folder.session_path(out, subject, "1"), seed)
        print(f"Conditions for subject {subject}: {', then '.join(order)}. Next: {due}.")
    if rig and not rig.devices:
        warn(f"{rig_source} lists no device, so NO SENSOR would be recorded. Add a [[device]].")
    if rig or rig_source == "virtual":
        _try_rig(rig, plan, out)


def _read(load: Callable[[Any], T], source: str | Path | None, faults: list[str]) -> T | None:
    try:
        return load(source) if source else None
    except InputError as error:
        faults.append(str(error))
        return None


def _try_detector(name: str) -> None:
    from bench.live_detectors import live_method

    live_method(name)


def _show_plan(plan: Plan) -> None:
    print(f"Protocol {plan.name}: no fault. It takes {clock(plan.duration_s)}.")
    onset_s = 0.0
    for phase in plan.phase:
        print(f"  {clock(onset_s)}  {phase.task:5}  {phase.label:9}  {_scene(phase)}".rstrip())
        onset_s += phase.duration_s


def _scene(phase: Phase) -> str:
    if not phase.driving:
        return "eyes closed" if phase.eyes == "closed" else ""
    road, every_s = phase.road, phase.obstacles.mean_interval_s
    barriers = f"a barrier every {every_s:g} s on average" if every_s else "no barriers"
    return f"{road.view} view, {road.light}, {road.speed_kmh:g} km/h, {barriers}"


def _try_rig(rig: Rig | None, plan: Plan | None, out: Path) -> None:
    say("Opening the rig for a few seconds.")
    address = Address.new()
    with contextlib.ExitStack() as stack:
        if rig is None:
            mind = VirtualSubject(0, 3600.0).mind(0.0, "rest")
            rig = stack.enter_context(
                wired_body(address, {"seed": 0, "mains_hz": Rig().mains_hz}, mind)
            )
        set_lsl_scope(rig.lsl_scope)
        crew = stack.enter_context(
            contextlib.closing(Crew(address, lambda name: warn(f"The {name} process died.")))
        )
        bus = stack.enter_context(contextlib.closing(Member(address, sensor_reports.TOPICS)))
        crew.add_rig(rig)
        sensors = Sensors(rig)
        while not sensors.settled:
            for message in bus.receive(0.1):
                sensors.take(*message)
        blockers = sensors.blockers
    for name, device in sensors.devices.items():
        _show_device(name, device)
    shortfall = disk.shortfall(out, sensors.specs, rig, plan.duration_s) if plan else None
    if plan:
        print(f"Disk: {shortfall or f'{out} holds the whole protocol.'}")
    if blockers:
        silent = [name for name, device in sensors.devices.items() if device["state"] != "ok"]
        cause = f"Nothing comes from {', '.join(silent)}" if silent else blockers[0].rstrip(".")
        raise BenchError(f"{cause}, so `run` would not start. Mend that, and check again.")


def _show_device(name: str, device: dict[str, Any]) -> None:
    if device["state"] != "ok":
        print(f"Device {name}: SENDS NOTHING. {device['detail']}")
        return
    rate_hz, declared_hz = device.get("rate_hz"), device.get("declared_hz")
    rate = f", {rate_hz:.1f} Hz" if rate_hz else ""
    declared = f" (declared {declared_hz:g})" if declared_hz else ""
    print(f"Device {name}: sends{rate}{declared}.")
    for channel, verdict in device.get("channels", {}).items():
        print(f"  {channel}: {verdict}")
    for fault in device.get("faults", ()):
        print(f"  warning: {fault}")
