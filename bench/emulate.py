"""Sets up an emulator for a file, and tells the user how to reach it."""

import contextlib
import json
import signal
from collections.abc import Iterator
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from acquisition.clock import lsl
from acquisition.emulators import BitalinoEmulator, CytonEmulator, LinesEmulator, LslEmulator
from acquisition.emulators.player import fit_to_bitalino, play
from acquisition.emulators.serial_emulator import SerialEmulator
from acquisition.emulators.tape import load_tape
from acquisition.errors import InputError
from acquisition.rig import BITALINO_RATES_HZ
from acquisition.streams import MAX_CHANNELS, StreamSpec
from bench.messages import say, warn


def emulate(
    file: Path,
    driver: str,
    channels: list[str],
    loop: bool,
    name: str | None,
    link: Path | None,
    daisy: bool,
    rate_hz: float | None,
) -> None:
    _check_options(driver, name, link, daisy)
    most = {"cyton": 16 if daisy or channels else 8, "bitalino": 6}.get(driver, MAX_CHANNELS)
    tape = load_tape(file, channels, most, rate_hz)
    tape = fit_to_bitalino(tape) if driver == "bitalino" else tape
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        emulator: SerialEmulator | LslEmulator
        if driver == "lsl":
            place = name or _free_name(file.resolve().name.split(".")[0] or "emulated")
            emulator = stack.enter_context(contextlib.closing(LslEmulator(tape.spec, place)))
        else:
            emulator = stack.enter_context(contextlib.closing(_serial(driver, tape.spec, daisy)))
            place = stack.enter_context(_linked(emulator.port, link))
        print(place, flush=True)
        for note in tape.notes:
            warn(note)
        say(f"Playing {file}; Ctrl-C stops it. For the rig file:\n")
        say(device_block(driver, place, tape.spec, daisy))
        play(tape, emulator, loop)
        say(f"{file} has ended. --loop plays it again and again.")


def _check_options(driver: str, name: str | None, link: Path | None, daisy: bool) -> None:
    if name is not None and (driver != "lsl" or not name.strip() or not name.isprintable()):
        raise InputError("--name takes the name of an LSL stream. Use it with --as lsl.")
    if daisy and driver != "cyton":
        raise InputError("Only a Cyton has a Daisy. Use --daisy with --as cyton.")
    if link and driver == "lsl":
        raise InputError("--link names a serial port. For an LSL stream use --name.")
    if link and link.exists() and not (link.is_symlink() and link.is_char_device()):
        raise InputError(f"--link {link} already exists, and would be replaced. Name a new path.")


def _serial(driver: str, spec: StreamSpec, daisy: bool) -> SerialEmulator:
    if driver == "cyton":
        return CytonEmulator(spec, daisy=daisy)
    return BitalinoEmulator(spec) if driver == "bitalino" else LinesEmulator(spec)


def _free_name(stem: str) -> str:
    taken = {info.name() for info in lsl().resolve_streams(0.3)}
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    return next(name for name in names if name not in taken)


@contextlib.contextmanager
def _linked(port: str, link: Path | None) -> Iterator[str]:
    if link is None:
        yield port
        return
    if port.startswith("socket://"):
        raise InputError("--link needs a pty, which this system does not have. Leave it out.")
    try:
        link.unlink(missing_ok=True)
        link.symlink_to(port)
    except OSError as error:
        raise InputError(f"--link {link}: {error.strerror}. Name a path you can write.") from error
    try:
        yield str(link.absolute())
    finally:
        if link.is_symlink() and link.readlink() == Path(port):
            link.unlink()


def _pairs(entries: dict[str, Any]) -> list[str]:
    return [f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in entries.items() if v != ""]


def device_block(driver: str, place: str, spec: StreamSpec, daisy: bool) -> str:
    kind = next((channel.kind for channel in spec.channels if channel.kind != "other"), driver)
    keys: dict[str, Any] = {"name": "belt" if kind == "resp" else kind, "driver": driver}
    if driver == "lsl":
        return "\n".join(["[[device]]", *_pairs(keys | {"stream": place}), ""])
    keys["port"] = place
    if driver == "lines":
        keys |= {"rate": spec.rate_hz, "counter": True}
    elif driver == "cyton":
        keys["daisy"] = daisy or len(spec.channels) > 8
    else:
        keys["rate"] = next((r for r in BITALINO_RATES_HZ[1:] if r >= spec.rate_hz), 1000)
    fixed_unit = {} if driver == "lines" else {"unit": ""}  # a board has units of its own
    rows = [f"    {{ {', '.join(_pairs(asdict(c) | fixed_unit))} }}," for c in spec.channels]
    return "\n".join(["[[device]]", *_pairs(keys), "channels = [", *rows, "]", ""])
