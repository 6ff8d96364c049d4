"""Finds a protocol and resolves it into the plan that is run, and stored with the session."""

import difflib
import hashlib
from datetime import datetime
from pathlib import Path

from acquisition.typed import InputError, StrictModel, load_toml
from protocols import schema
from simulator.world import STEP_HZ, Obstacles, Road

BUILTIN_FOLDER = Path(__file__).with_name("builtin")
DRIVING_TASKS = ("drive", "sms", "call")


class Phase(StrictModel):
    task: schema.Task
    duration_s: float
    label: schema.Label
    eyes: str
    road: Road
    obstacles: Obstacles

    @property
    def steps(self) -> int:
        return round(self.duration_s * STEP_HZ)

    @property
    def driving(self) -> bool:
        return self.task in DRIVING_TASKS


class Plan(schema.Common):
    sha256: str
    phase: list[Phase]

    @property
    def duration_s(self) -> float:
        return sum(phase.duration_s for phase in self.phase)

    def phases_with(self, task: str, before: int | None = None) -> int:
        return sum(phase.task == task for phase in self.phase[:before])


def builtin_names() -> list[str]:
    return sorted(path.stem for path in BUILTIN_FOLDER.glob("*.toml"))


def find_protocol(name: str | Path) -> Path:
    """A file of that name, else a built-in."""
    if Path(name).is_file():
        return Path(name)
    names = builtin_names()
    if str(name).lower() in names:
        return BUILTIN_FOLDER / f"{str(name).lower()}.toml"
    near = difflib.get_close_matches(str(name), [*names, *map(str, Path().glob("*.toml"))], 1)
    remedy = f"Did you mean {near[0]}?" if near else f"Name a file, or one of {', '.join(names)}."
    raise InputError(f"{name}: no such protocol file or built-in. {remedy}")


def load_plan(name: str | Path, now: datetime | None = None) -> Plan:
    path = find_protocol(name)
    file = load_toml(
        path, schema.ProtocolFile, schema.MAX_FILE_BYTES, context={"folder": path.parent}
    )
    hour = (now or datetime.now()).hour
    file.name = file.name or path.stem
    return Plan(
        **{key: getattr(file, key) for key in schema.Common.model_fields},
        sha256=hashlib.sha256(path.read_bytes()).hexdigest(),
        phase=[_resolve(phase, file, hour) for phase in file.phase],
    )


def _resolve(phase: schema.PhaseTable, file: schema.ProtocolFile, hour: int) -> Phase:
    road = schema.road_of(phase, file.road).model_dump()
    if road["light"] == "auto":
        road["light"] = "day" if 7 <= hour < 18 else "dusk" if 5 <= hour < 20 else "night"
    table = schema.obstacles_of(phase, file.obstacles)
    interval_s = table.mean_interval if table.enabled else None
    return Phase(
        task=phase.task,
        duration_s=phase.duration,
        label=phase.label,
        eyes=phase.eyes,
        road=Road(**road),
        obstacles=Obstacles(interval_s, table.min_gap_s, table.lane),
    )
