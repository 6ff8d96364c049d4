"""The one reader of files that people type or save: text, TOML and tables.

A file gives the same result however it was saved, or an InputError that names the ambiguity.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from acquisition.errors import InputError

if TYPE_CHECKING:
    from acquisition.typed.models import Duration, StrictModel
    from acquisition.typed.table import Table, read_table
    from acquisition.typed.text import read_text
    from acquisition.typed.times import parse_duration
    from acquisition.typed.toml import load_toml

__all__ = [
    "Duration",
    "InputError",
    "StrictModel",
    "Table",
    "load_toml",
    "parse_duration",
    "read_table",
    "read_text",
]
_HOMES = {
    "Duration": "models",
    "StrictModel": "models",
    "Table": "table",
    "load_toml": "toml",
    "parse_duration": "times",
    "read_table": "table",
    "read_text": "text",
}


def __getattr__(name: str) -> Any:
    """Load on first use: a table needs no pydantic, and TOML no numpy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
