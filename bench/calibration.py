"""The rig file's `[controls]` table: checking it, and saving a calibration in it."""

import os
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel
from tomlkit.exceptions import TOMLKitError

from acquisition.errors import InputError
from acquisition.files import write_atomically
from acquisition.typed import load_toml, read_text
from simulator.calibration import Calibration


class _ControlsOnly(BaseModel):
    controls: Calibration | None = None


def check_controls(rig_path: Path) -> dict[str, Any] | None:
    """The rig's calibration, as `Window` takes it. A fault in it is an InputError with its line."""
    controls = load_toml(rig_path, _ControlsOnly).controls
    return controls.model_dump(exclude_none=True) if controls else None


def open_for_saving(rig_path: Path) -> tomlkit.TOMLDocument:
    """Call this first, so that nobody calibrates for a file that cannot take the result."""
    text = read_text(rig_path)
    if not (os.access(rig_path, os.W_OK) and os.access(rig_path.resolve().parent, os.W_OK)):
        raise InputError(f"{rig_path} cannot be written. Make it and its folder writable.")
    try:
        return tomlkit.parse(text)
    except TOMLKitError as error:
        raise InputError(
            f"{rig_path} cannot be edited in place: {error}. "
            "Write that line as plain TOML, with straight quotes."
        ) from error


def save_controls(rig_path: Path, calibration: Calibration) -> None:
    """Values are changed where they stand, so every comment stays."""
    document = open_for_saving(rig_path)
    name = _spelling(document, "controls")
    if not isinstance(document.get(name), MutableMapping):
        document[name] = tomlkit.table().add(tomlkit.comment("From `vigilbench calibrate`."))
    _update(document[name], calibration.model_dump(exclude_none=True))
    text = tomlkit.dumps(document)
    if b"\r\n" in rig_path.read_bytes():
        text = text.replace("\n", "\r\n")
    write_atomically(rig_path.resolve(), text)


def _spelling(table: Any, key: str) -> str:
    return next((written for written in table if written.strip().casefold() == key), key)


def _update(table: Any, values: dict[str, Any]) -> None:
    for stale in set(table) - {_spelling(table, key) for key in values}:
        del table[stale]
    for key, value in values.items():
        name = _spelling(table, key)
        if not isinstance(value, dict):
            table[name] = value
        elif isinstance(table.get(name), MutableMapping):
            _update(table[name], value)
        else:
            inline = tomlkit.inline_table()
            inline.update(value)
            table[name] = inline
