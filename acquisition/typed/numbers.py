"""Numbers as people write them: decimal commas, thousands marks, typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from acquisition.typed.text import shown

MISSING = frozenset(
    ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—", "–", ".", "?", "<na>")
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)  # 1,234 or 1.234
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_OTHER = {".": ",", ",": "."}


class Ambiguous(ValueError):
    """Two readings are possible."""


def _ascii(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    wide = re.sub("[！-～]", lambda match: unicodedata.normalize("NFKC", match[0]), cell)
    return re.sub("[\xa0\u2009\u202f]", " ", re.sub("[−–](?=.)", "-", wide)).strip()


def is_number(cell: str) -> bool:
    cell = _ascii(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


@dataclass(frozen=True)
class Notation:
    """What `1,234` and `1.234` mean in one file. Every other form speaks for itself."""

    decimal: str = "."  # empty where the file does not say
    thousands: str = ""

    @classmethod
    def named(cls, decimal: str) -> "Notation":
        return cls(decimal, _OTHER[decimal])

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        decimals: set[str] = set()
        groups, doubtful, has_whole = set(), set(), False
        for cell in map(_ascii, cells):
            if match := _EITHER.fullmatch(cell):
                doubtful.add(match[1])
            elif _PLAIN.fullmatch(cell):
                decimals.update(mark for mark in ".," if mark in cell)
                has_whole |= len(cell) == 3 and cell.isdigit()
            elif match := _GROUPED.fullmatch(cell):
                groups.add(match[1])
                decimals.add(match[2] or _OTHER.get(match[1], ""))
        decimals.discard("")
        if len(decimals) == 1:
            decimal = decimals.pop()
            return cls(decimal, _OTHER[decimal] if _OTHER[decimal] in groups else "")
        if decimals or len(doubtful) == 2:
            return cls("")
        if delimiter != ";":
            return cls(".")
        # Semicolons come with decimal commas, where 600 and 1.200 go together.
        return cls("," if "," in doubtful or has_whole else ".")

    def parse(self, cell: str) -> float:
        """Raises ValueError with the cause and the remedy."""
        text = _ascii(cell)
        if match := _EITHER.fullmatch(text):
            if match[1] == self.thousands:
                return float(text.replace(match[1], ""))
            if match[1] != self.decimal:
                whole, fraction = text.replace(match[1], ""), text.replace(",", ".")
                raise Ambiguous(
                    f"{shown(cell)} may be {whole} or {fraction}. Write {whole} or {fraction}0."
                )
        if not _PLAIN.fullmatch(text):
            if not (match := _GROUPED.fullmatch(text)):
                what = f"{shown(cell)} is not a number" if text else "the cell is empty"
                raise ValueError(f"{what}. Write a number, such as 12.5.")
            text = text.replace(match[1], "")
        value = float(text.replace(",", "."))
        if not math.isfinite(value):
            raise ValueError(f"{shown(cell)} is too large. Check the value.")
        return value
