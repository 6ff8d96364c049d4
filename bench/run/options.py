"""What a run was asked to do."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Options:
    protocol: str
    subject: str
    out: Path
    session: str | None = None
    rig: str | None = None  # a file, virtual or none
    driver: str | None = None  # human, virtual or a script
    seed: int | None = None
    form: dict[str, str] = field(default_factory=dict)
    headless: bool = False
    fast: bool = False
    resume: bool = False
    force: bool = False
    wait: bool = False
    display: int = 0
    window_size: tuple[int, int] | None = None
    window_if_possible: bool = False  # with no screen, go on without one
    host: str = "127.0.0.1"
    console_port: int = 0
