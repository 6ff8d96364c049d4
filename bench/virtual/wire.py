"""Puts the virtual subject's body at the far end of a real serial port and real LSL outlets."""

import contextlib
import multiprocessing
import secrets
import threading
from collections.abc import Iterator
from dataclasses import asdict
from multiprocessing.connection import Connection
from typing import Any

from acquisition.bus import Address, Member, Topic
from acquisition.child import Child
from acquisition.clock import now_s
from acquisition.errors import BenchError
from acquisition.rig import Rig
from acquisition.streams import Chunk, StreamSpec
from bench.virtual.mind import Mind

_AHEAD_S = 0.15  # the serial emulator holds each sample until it is due
_PERIOD_S = 0.05


@contextlib.contextmanager
def wired_body(address: Address, build: dict[str, Any], mind: Mind) -> Iterator[Rig]:
    """Start `Body(**build)` in a process of its own, and give the rig that records it."""
    near, far = multiprocessing.Pipe(duplex=False)
    child = Child("virtual subject", _live, far, address, build, mind)
    far.close()
    try:
        try:
            devices = near.recv()
        except EOFError as error:
            raise BenchError("The virtual subject did not start; see the error above.") from error
        yield Rig.model_validate({"mains_hz": build["mains_hz"], "device": devices})
    finally:
        child.stop()


def _device(spec: StreamSpec, **wiring: Any) -> dict[str, Any]:
    channels = [{key: text for key, text in asdict(c).items() if text} for c in spec.channels]
    return {"name": spec.name, "rate": spec.rate_hz, "channels": channels, **wiring}


def _live(
    stop: threading.Event, reply: Connection, address: Address, build: dict[str, Any], mind: Mind
) -> None:
    from acquisition.emulators import LinesEmulator, LslEmulator
    from bench.virtual.body import Body

    body = Body(**build)
    wires: dict[str, LinesEmulator | LslEmulator] = {}
    devices = []
    for spec in body.specs:
        if spec.columns("resp"):
            wires[spec.name] = serial = LinesEmulator(spec)
            devices.append(_device(spec, driver="lines", port=serial.port, counter=True))
        else:
            stream = f"virtual-{spec.name}-{secrets.token_hex(3)}"  # another run may be going on
            wires[spec.name] = LslEmulator(spec, stream)
            devices.append(_device(spec, driver="lsl", stream=stream))
    reply.send(devices)
    bus, born_s = Member(address, (Topic.MIND,)), now_s()
    while not stop.wait(_PERIOD_S):
        mind = next((payload for _, payload in reversed(bus.receive())), mind)
        for chunk in body.advance(mind, now_s() - born_s + _AHEAD_S):
            wires[chunk.stream].send(Chunk(chunk.stream, chunk.times + born_s, chunk.values))
    for wire in wires.values():
        wire.close()
