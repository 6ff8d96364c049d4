"""vigilbench's public API. Names load on first use, so that importing this is quick."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_HOMES = {
    "Detector": "analysis.detector",
    "InputError": "acquisition.errors",
    "Session": "acquisition.session",
    "Signal": "acquisition.streams",
    "detect": "bench.api",
    "detect_beats": "analysis.beats",
    "detect_breaths": "analysis.breaths",
    "import_recording": "acquisition.importers",
    "open_session": "bench.api",
    "score": "bench.api",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


def _refuse_shadowing() -> None:
    """Our packages have common names, and Python prefers a user's own file of that name."""
    home = Path(__file__).resolve().parent.parent
    for package in ("acquisition", "simulator", "protocols", "analysis"):
        spec = find_spec(package)
        found = Path(spec.origin).resolve() if spec and spec.origin else None
        if found and found != home / package / "__init__.py":
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{culprit} hides vigilbench's own package {package!r}. "
                f"Rename it, to my_{culprit.name} for example."
            )


_refuse_shadowing()
