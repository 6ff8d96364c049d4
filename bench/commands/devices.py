"""`vigilbench devices`: what is plugged in."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Option

from bench.messages import warn

Rows = list[tuple[str, str]]  # what to write in the rig, and what the thing is


def command(
    lab: Annotated[
        bool, Option("--lab", help="Look for LSL streams on the local network too.")
    ] = False,
) -> None:
    """List what is plugged in, as a rig file names it.

    Serial ports, LSL streams, cameras, microphones and wheels.
    """
    from acquisition.clock import set_lsl_scope

    if lab:
        set_lsl_scope("lab")
    _show("Serial ports", _ports)
    _show("LSL streams", _streams, "" if lab else " on this computer; --lab searches the network")
    _show("Cameras", _cameras)
    _show("Microphones", _microphones)
    _show("Wheels and game controllers", _controllers, "; the arrow keys steer")


def _show(title: str, find: Callable[[], Rows], hint: str = "") -> None:
    try:
        rows = find()
    except Exception as error:  # one broken library must not hide the other lists
        warn(f"{title} cannot be listed: {error}")
        return
    print(title)
    width = max((len(key) for key, _ in rows), default=0)
    for key, what in rows or [(f"none{hint}", "")]:
        print("".join(filter(str.isprintable, f"  {key:{width}}  {what}")).rstrip())


def _key(name: str, value: object) -> str:
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"


def _ports() -> Rows:
    from serial.tools import list_ports

    rows = []
    for port in sorted(list_ports.comports()):
        facts = [port.description] if port.description != "n/a" else []
        if port.serial_number:
            facts.append(_key("usb_serial", port.serial_number))
        timer = Path("/sys/bus/usb-serial/devices", port.name, "latency_timer")
        if timer.is_file() and (latency_ms := timer.read_text().strip()) != "1":
            facts.append(f"latency timer {latency_ms} ms (write 1 to {timer})")
        rows.append((_key("port", port.device), "; ".join(facts)))
    return rows


def _streams() -> Rows:
    from acquisition.clock import lsl

    rows = []
    for info in lsl().resolve_streams(1.0):
        rate = f"{info.nominal_srate():g} Hz" if info.nominal_srate() else "irregular"
        channels = f"{info.channel_count()} channel{'s' * (info.channel_count() != 1)}"
        what = ", ".join(filter(None, (info.type(), channels, rate, f"on {info.hostname()}")))
        source = f"; {_key('source_id', info.source_id())}" if info.source_id() else ""
        rows.append((_key("stream", info.name()), what + source))
    return sorted(rows)


def _cameras() -> Rows:
    from acquisition.video import list_cameras

    what = "{name}, {width} x {height}, {rate_hz:g} frames/s"
    return [(_key("source", camera["source"]), what.format(**camera)) for camera in list_cameras()]


def _microphones() -> Rows:
    from acquisition.microphone import list_microphones

    return [(_key("source", name), "") for name in list_microphones()]


def _controllers() -> Rows:
    from simulator.controls import list_controllers

    return [(name, "set it up with `vigilbench calibrate`") for name in list_controllers()]
