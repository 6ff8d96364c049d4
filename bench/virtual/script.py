"""Driver scripts: a table of controls, or a schedule for the virtual subject."""

from bisect import bisect_right
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

import numpy as np

from acquisition.streams import Floats
from acquisition.typed import InputError, Table, load_toml, read_table
from bench.virtual.schedule import Schedule
from simulator.world import Controls

__all__ = ["ControlScript", "Schedule", "load_script"]

_ALIASES = {
    "time": ["time_s", "t", "onset", "seconds"],
    "steering": ["steer", "wheel"],
    "throttle": ["gas", "accelerator"],
    "brake": ["brakes"],
}


@dataclass(frozen=True)
class ControlScript:
    """Each row holds until the next. Before the first, hands and feet are off."""

    times_s: tuple[float, ...]
    rows: tuple[Controls, ...]

    def controls(self, time_s: float) -> Controls:
        # A step's time may fall a rounding error short of a row that names it.
        index = bisect_right(self.times_s, time_s + 1e-9) - 1
        return self.rows[index] if index >= 0 else Controls()


def load_script(path: str | PathLike[str]) -> ControlScript | Schedule:
    path = Path(path)
    if ".toml" in (suffix.lower() for suffix in path.suffixes):  # Notepad adds .txt
        return load_toml(path, Schedule)
    table = read_table(path, ["time", "steering"], ["throttle", "brake"], _ALIASES)
    if not len(table):
        raise InputError(f"{path} has no rows. For hands off the wheel, add the row 0,0.")
    _refuse_misspelt_pedals(table)
    times_s = _times_s(table)
    columns = (_control(table, name).tolist() for name in ("steering", "throttle", "brake"))
    return ControlScript(tuple(times_s.tolist()), tuple(map(Controls, *columns)))


def _refuse_misspelt_pedals(table: Table) -> None:
    """Other columns are notes, but a pedal that was ignored would change the drive unseen."""
    absent = [name for name in ("throttle", "brake") if name not in table]
    for heading in table.others:
        if near := get_close_matches(heading.lower(), absent, 1, 0.75):
            raise InputError(
                f"{table.path}, line {table.header.line}: the column {heading!r} is not known. "
                f"Did you mean {near[0]}?"
            )


def _times_s(table: Table) -> Floats:
    times_s = table.durations_s("time")
    earlier_s = np.concatenate([[0.0], times_s[:-1]])
    for row in np.flatnonzero(times_s < earlier_s)[:1].tolist():
        cause = f"{times_s[row]:g} s comes before {earlier_s[row]:g} s"
        raise table.fault(row, f"{cause}. Sort the rows by time, from 0.", "time")
    return times_s


def _control(table: Table, name: str) -> Floats:
    low, default = (-1, None) if name == "steering" else (0, 0.0)
    values = table.numbers(name, default)
    for row in np.flatnonzero((values < low) | (values > 1))[:1].tolist():
        raise table.fault(row, f"{values[row]:g} is out of range. Write {low} to 1.", name)
    return values
