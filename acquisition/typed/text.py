"""Opens a file as text, whatever its encoding, line ends and compression."""

import contextlib
import gzip
import io
import re
import stat
import unicodedata
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import IO, Any, cast

from acquisition.errors import InputError
from acquisition.typed.codepages import UNSURE, detect

StrPath = str | PathLike[str]

GZIP = b"\x1f\x8b"
HEAD_BYTES = 256 << 10
UNSURE_REMEDY = "is in a code page that cannot be told from so little text. Save the file as UTF-8."
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\u200b\ufeff]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
# Deflate cannot pass 1032 to 1. A flat signal with no time column comes near it, but is small.
_BOMB_RATIO, _BOMB_BYTES = 200, 16 << 20


def require_file(path: Path) -> int:
    """The size of a regular file that can be read."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
            return status.st_size
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    what = "is a folder" if stat.S_ISDIR(status.st_mode) else "is not a regular file"
    raise InputError(f"{path} {what}. Name a file.")


def refuse_bomb(path: Path, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(_BOMB_BYTES, _BOMB_RATIO * packed_bytes):
        raise InputError(
            f"{path} unpacks to over {_BOMB_RATIO} times its size, which no recording does. "
            "If it is sound, unpack it yourself or save it as CSV."
        )


class _Unpacked(io.RawIOBase):
    """A gzip file's content, with damage and bombs reported as bad input."""

    def __init__(self, path: Path, packed: IO[bytes]) -> None:
        self._path, self._packed = path, packed
        self._file = gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._file.readinto(buffer)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(
                f"{self._path} is a damaged or cut gzip file ({error}). Copy it again."
            ) from error
        refuse_bomb(self._path, self._packed.tell(), self._file.tell())
        return count


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    require_file(path)
    with path.open("rb") as file:
        packed = file.read(2) == GZIP
        file.seek(0)
        yield io.BufferedReader(_Unpacked(path, file), 1 << 16) if packed else file


def refuse_early(path: Path) -> None:
    """Unpacking is far quicker than parsing, so a bomb shows before any time is spent on it."""
    with open_bytes(path) as file:
        if isinstance(getattr(file, "raw", None), _Unpacked):
            for _ in range(4 * _BOMB_BYTES >> 20):
                file.read(1 << 20)


def read_head(path: Path, size: int = HEAD_BYTES) -> bytes:
    with open_bytes(path) as file:
        return file.read(size)


@contextlib.contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[IO[str]]:
    """Every kind of line end reads as a line feed."""
    head = read_head(path)
    encoding, errors = (encoding, "replace") if encoding else detect(head)
    try:
        start = head[:4096].decode(encoding, errors)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown. Try utf-8, cp1251 or gbk.") from None
    if len(_CONTROL.findall(start)) > len(start) / 50 or head.startswith((b"PK\3\4", b"%PDF")):
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV.")
    with open_bytes(path) as file:
        yield io.TextIOWrapper(cast("io.BufferedReader", file), encoding, errors)


def too_large(path: Path, max_bytes: int) -> InputError:
    return InputError(
        f"{path} is larger than {max_bytes / (1 << 20):g} MB, the limit for this kind of file. "
        "Check that it is the file you meant."
    )


def read_loosely(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    """As read_text, but leaves UNSURE in the text: it may be in a comment or an unused column."""
    if require_file(path) > max_bytes:
        raise too_large(path, max_bytes)
    with open_text(path, encoding) as file:
        text = file.read(max_bytes + 1)
    if len(text) > max_bytes:
        raise too_large(path, max_bytes)
    # A code fence comes along when a file is copied from a chat or a manual.
    return re.sub(r"(?m)^```\w*[ \t]*$", "", tidy(text))


def read_text(path: StrPath, max_bytes: int = 1 << 20) -> str:
    """A small text file, with line feeds for line ends and accents composed."""
    text = read_loosely(Path(path), max_bytes)
    if UNSURE in text:
        line = text.count("\n", 0, text.index(UNSURE)) + 1
        raise InputError(f"{path}, line {line}: the text {UNSURE_REMEDY}")
    return text


def tidy(text: str) -> str:
    """Without what nobody can see, and with accents in one form."""
    text = _INVISIBLE.sub("", text)
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u202f", " "))


def fold(name: str) -> str:
    """A key or column name, whatever its case and whatever joins its words."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
