"""What the timeline and its tasks put out: events to log, and sounds to play."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple


class Happening(NamedTuple):
    name: str
    value: str
    detail: dict[str, Any]


@dataclass
class Stage:
    """Collects what happens within one step. The runner empties it."""

    happenings: list[Happening] = field(default_factory=list)
    sounds: list[str | Path] = field(default_factory=list)  # chime, ring, buzz, or a WAV file

    def log(self, name: str, value: object = "", **detail: Any) -> None:
        self.happenings.append(Happening(name, str(value), detail))

    def note(self, action: str, **detail: Any) -> None:
        self.log("NOTE", action, **detail)
