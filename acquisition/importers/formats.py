"""Tells a file's format from its content, and opens it."""

import math
import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.importers import (
    biopac,
    brainvision,
    edf,
    exported,
    labchart,
    openbci,
    opensignals,
    physionet,
    table,
    xdf,
)
from acquisition.importers.recording import MAX_EVENTS, MAX_SPAN_S, Options, Recording, damaged
from acquisition.streams import MAX_RATE_HZ
from acquisition.typed.codepages import detect
from acquisition.typed.text import GZIP, StrPath, open_bytes, read_head, refuse_early
from acquisition.typed.times import SECONDS_PER
from acquisition.xdf.layout import MAGIC

Reader = Callable[[Path, Path, Options], Recording]  # the path to name, the bytes to read

FORMATS = (
    "XDF, EDF, BDF, BrainVision, WFDB, .acq, LabChart, OpenBCI or OpenSignals text, CSV or .xlsx"
)
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_HEADERS = {".dat": (".hea", ".vhdr"), ".eeg": (".vhdr",), ".vmrk": (".vhdr",), ".atr": (".hea",)}


def header_of(path: Path) -> Path:
    """A record of several files may be named by any of them, or by their common stem."""
    for header in () if path.exists() else (Path(f"{path}.hea"), Path(f"{path}.vhdr")):
        if header.is_file():
            return header
    if path.is_file():
        for suffix in _HEADERS.get(path.suffix.lower(), ()):
            if path.with_suffix(suffix).is_file():
                return path.with_suffix(suffix)
    return path


def _reader(path: Path) -> Reader:
    head = read_head(path, 4096)
    if not head:
        raise InputError(f"{path} is empty. Export or copy it again.")
    text = head.decode(*detect(head))
    for fits, reader in (
        (head.startswith(MAGIC), xdf.read),
        (edf.recognises(head) and len(head) >= 256, edf.read),
        (biopac.recognises(head), biopac.read),
        (brainvision.recognises(head), brainvision.read),
        (labchart.recognises(text), labchart.read),
        (openbci.recognises(text), openbci.read),
        (opensignals.recognises(text), opensignals.read),
        (exported.recognises(path, text), exported.read),
        (path.suffix == ".hea", physionet.read),
    ):
        if fits:
            return reader
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")) or "\0" not in text.rstrip("\0")[:400]:
        return table.read
    if path.suffix.lower() in (".edf", ".bdf", ".acq", ".xdf"):
        raise damaged(path, f"it does not begin as {path.suffix.lower()} files do")
    raise InputError(
        f"{path} is in no format that can be imported, or its .hea or .vhdr is missing. "
        f"Export it as {FORMATS}."
    )


def check_options(rate: float | None = None, **given: Any) -> Options:
    if rate is not None and not (math.isfinite(rate) and 0 < rate <= MAX_RATE_HZ):
        raise InputError(
            f"--rate {rate:g} is out of range. Give Hz above 0, up to {MAX_RATE_HZ:g}."
        )
    if (unit := given.get("time_unit")) and unit not in SECONDS_PER:
        raise InputError(f"--time-unit {unit} is unknown. Use s, ms, us, ns, min or h.")
    if (decimal := given.pop("decimal", None)) and decimal not in _DECIMALS:
        raise InputError(f"--decimal {decimal} is unknown. Use point or comma.")
    return Options(rate and float(rate), decimal=_DECIMALS.get(decimal), **given)


def _unpacked(path: Path, reader: Reader, options: Options) -> Recording:
    """Binary formats are read out of order, which gzip does not allow."""
    scratch = tempfile.TemporaryDirectory(prefix="vigilbench-")
    try:
        stored = Path(scratch.name, "unpacked")
        with open_bytes(path) as source, stored.open("wb") as target:
            shutil.copyfileobj(source, target)
        recording = reader(path, stored, options)
    except BaseException:
        scratch.cleanup()
        raise
    weakref.finalize(recording.read, scratch.cleanup)
    return recording


def open_recording(path: StrPath, rate: float | None = None, **options: Any) -> Recording:
    """Open a file of any format. `rate` and the fields of Options matter only for tables."""
    path, settled = header_of(Path(path)), check_options(rate, **options)
    refuse_early(path)
    reader = _reader(path)
    with path.open("rb") as file:
        unpack = file.read(2) == GZIP and reader in (xdf.read, edf.read, biopac.read)
    recording = _unpacked(path, reader, settled) if unpack else reader(path, path, settled)
    if not recording.duration_s <= MAX_SPAN_S:
        raise damaged(path, f"it claims to last {recording.duration_s / 86_400:.3g} days")
    if len(recording.events) > MAX_EVENTS:
        raise InputError(f"{path} has over {MAX_EVENTS} markers. Export it without them.")
    if any(
        not abs(event.onset_s) + event.duration_s < 12 * MAX_SPAN_S for event in recording.events
    ):
        raise damaged(path, "a marker claims to lie over a year from the samples")
    rates = [spec.rate_hz for spec in recording.specs]
    if rate and settled.alone and rates and all(abs(own / rate - 1) > 0.02 for own in rates):
        recording.notes.append(f"it states its own rate, so --rate {rate:g} is not used.")
    return recording
