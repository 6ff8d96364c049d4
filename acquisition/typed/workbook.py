"""Excel workbooks, read a row at a time."""

import contextlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import IO, Any

from acquisition.errors import InputError
from acquisition.typed.grid import Row
from acquisition.typed.text import GZIP, read_head, refuse_bomb, tidy, too_large

_MAX_HELD_BYTES = 32 << 20  # openpyxl holds every part but the sheets in memory
_MAX_ROWS = 1_048_576  # Excel's own limit


def is_workbook(path: Path, head: bytes) -> bool:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is an old or password-protected Office file. Save it as .xlsx or CSV."
        )
    return head.startswith(b"PK\3\4")


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(
            f"{path} is not a readable .xlsx workbook ({str(error)[:100]}). "
            "Unpack it if it is an archive, or save it again as .xlsx or CSV."
        ) from error


def _refuse_oversize(path: Path, file: IO[bytes], max_bytes: int | None) -> None:
    parts = zipfile.ZipFile(file).infolist()
    total = sum(part.file_size for part in parts)
    refuse_bomb(path, path.stat().st_size, total)
    if max_bytes and total > max_bytes:
        raise too_large(path, max_bytes)
    held = (p for p in parts if p.filename.endswith(".xml") and "worksheets/" not in p.filename)
    if sum(part.file_size for part in held) > _MAX_HELD_BYTES:
        raise InputError(f"{path} holds over 32 MB of text and styles. Save the sheet as CSV.")


@contextlib.contextmanager
def open_sheets(path: Path, max_bytes: int | None = None) -> Iterator[dict[str, Iterator[Row]]]:
    """The rows of each visible sheet, by its title."""
    import openpyxl

    with path.open("rb") as stored:
        file: IO[bytes] = stored
        if stored.read(2) == GZIP:  # a zip file is read from its end
            file = io.BytesIO(read_head(path, 256 << 20))
        with _reporting(path):
            _refuse_oversize(path, file, max_bytes)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with contextlib.closing(book):
            yield {s.title: _rows(path, s) for s in book.worksheets if s.sheet_state == "visible"}


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly, and rows would be lost
    rows = sheet.iter_rows(values_only=True)
    for first in range(1, _MAX_ROWS + 2, 256):
        with _reporting(path):
            batch = list(zip(range(first, first + 256), rows, strict=False))
        for number, values in batch:
            if any(cells := [_text(value) for value in values]):
                yield Row(number, cells)
        if len(batch) < 256:
            return
    raise InputError(f"{path} claims more rows than a sheet can have. Save it again, or as CSV.")


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # not thousands
    return "" if value is None else tidy(str(value)).strip()
