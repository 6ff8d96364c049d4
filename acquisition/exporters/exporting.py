"""Exports sessions: all of them or none, and never over a file that is there."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from acquisition.errors import InputError
from acquisition.exporters.bids import write_bids
from acquisition.exporters.edf import write_edf
from acquisition.exporters.sharing import Shared, Sharing
from acquisition.exporters.tables import write_csv
from acquisition.session import Session, find_sessions
from acquisition.staging import scratch_in
from acquisition.typed.text import StrPath


def _require_free(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.exists():
            raise InputError(
                f"{path} already exists, and is never overwritten. Name another --out."
            )


def _check_out(format_name: str, sessions: list[Shared], given: list[Path], out: Path) -> None:
    for stem, count in Counter(shared.stem.lower() for shared in sessions).items():
        if count > 1:
            raise InputError(f"{count} sessions are called {stem}. Export each study by itself.")
    if format_name != "bids":
        suffix = ".edf" if format_name == "edf" else ""
        _require_free(out / f"{shared.stem}{suffix}" for shared in sessions)
    elif out.is_dir() and any(not path.name.startswith(".") for path in out.iterdir()):
        raise InputError(f"{out} is not empty, and is never overwritten. Name a new --out.")
    elif any(out.resolve().parent == path.resolve() for path in given):
        raise InputError(
            f"{out} lies in the study, where its folders would pass for sessions. "
            "Name an --out beside it."
        )


def export(
    format_name: str,
    paths: Iterable[StrPath],
    out: StrPath,
    sharing: Sharing | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """Write sessions or studies as `bids`, `edf` or `csv`. Returns what was made in `out`."""
    given, out = [Path(path) for path in paths], Path(out)
    sessions = [Shared(Session(path), sharing or Sharing(), warn) for path in find_sessions(given)]
    _check_out(format_name, sessions, given, out)
    with scratch_in(out) as scratch:
        if format_name == "bids":
            write_bids(sessions, scratch)
        else:
            for shared in sessions:
                {"edf": write_edf, "csv": write_csv}[format_name](shared, scratch)
        names = sorted(path.name for path in scratch.iterdir())
        _require_free(out / name for name in names)
        made = [(scratch / name).rename(out / name) for name in names]
    return [out] if format_name == "bids" else made
