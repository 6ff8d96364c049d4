"""The pieces that a report is made of, and how numbers are written in them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

EMPTY = "–"


@dataclass(frozen=True)
class Cell:
    text: str
    small: str = ""  # beneath it: an interval or a remark
    tone: str = ""  # good, bad or quiet
    span: int = 1


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    style: str = ""  # lead, note or heading


@dataclass(frozen=True)
class Items:
    kind: ClassVar[str] = "items"
    items: Sequence[tuple[str, str]]  # a bold start, and the rest
    style: str = ""  # warning or grave


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    left: int = 1  # this many columns hold words, and are set flush left
    groups: Sequence[Cell] = ()  # a row of headings above `head`


@dataclass(frozen=True)
class Tiles:
    kind: ClassVar[str] = "tiles"
    tables: Sequence[Table]


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    name: str  # of its file
    caption: str
    svg: str


Block = Text | Items | Table | Tiles | Picture


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block] = ()
    parts: Sequence["Section"] = ()
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # CSV files, by name


def number(value: float, form: str = ".2f") -> str:
    return EMPTY if math.isnan(value) else format(value, "z" + form).replace("-", "−")


def percent(value: float) -> str:
    """Never 100% for less than all, nor 0% for more than none."""
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "<1%" if value < 0.5 else ">99%"
    return number(round(float(value), 2), ".0%")  # rounded as `number` rounds, so the two agree


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


def interval(row: Any, name: str, form: str = ".2f") -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "" if math.isnan(low) else f"{number(low, form)} to {number(high, form)}"


def estimate(row: Any, name: str, form: str = ".2f") -> Cell:
    return Cell(number(row[name], form), interval(row, name, form))


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount} {noun if amount == 1 else plural or noun + 's'}"


def duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds >= 5400 else f"{seconds / 60:.1f} min"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."
