"""Durations, times of day and dates, as people write them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone

from acquisition.typed.numbers import Ambiguous, Notation, is_number
from acquisition.typed.text import shown

DAY_S = 86_400.0
_UNITS = {
    1e-9: "ns nsec nanosecond nanoseconds nanos",
    1e-6: "us µs μs usec microsecond microseconds micros",
    1e-3: "ms msec msecs millisecond milliseconds millis мс",
    1.0: "s sec secs second seconds sek с сек",
    60.0: "m min mins minute minutes мин",
    3600.0: "h hr hrs hour hours ч",
}
SECONDS_PER = {name: scale for scale, names in _UNITS.items() for name in names.split()}
_PART = re.compile(r"([\d.,]+)\s*([^\W\d]+)\s*")
_COLONS = re.compile(r"(-?)(?:(\d{1,4}):)?(\d{1,5}):([0-5]\d(?:[.,]\d*)?)", re.ASCII)
_CLOCK = (
    r"(?P<h>\d\d?):(?P<m>\d\d?)(?::(?P<s>\d\d?)(?:[.,](?P<f>\d*)|:(?P<ms>\d{3}))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?)?"
)
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/. ])(?P<b>\d\d?|[a-z]{3,9})(?P=mark)(?P<c>\d{1,4})"
_STAMP = re.compile(rf"(?:{_DATE},?[t _]\s*)?{_CLOCK}", re.ASCII | re.IGNORECASE)
_DAY = re.compile(_DATE, re.ASCII | re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXAMPLES = 'Write seconds, or a form like "20s", "15min", "1h30min" or "mm:ss".'


def parse_duration(value: object, notation: Notation | None = None) -> float:
    """Seconds from 90, "20s", "15min", "1.5h", "1h30min", "mm:ss" or "h:mm:ss"."""
    if isinstance(value, time):  # TOML reads an unquoted 01:30:00 so
        value = value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15:
        return float(value)
    text = value.strip().lower() if isinstance(value, str) else ""
    notation = notation or Notation()
    if is_number(text):
        return notation.parse(text)
    if match := _COLONS.fullmatch(text):
        sign, hours, minutes, seconds = match.groups()
        if not hours or int(minutes) < 60:
            total = int(hours or 0) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
            return -total if sign else total
    unsigned = text.removeprefix("-")
    parts = _PART.findall(unsigned) if len(text) < 80 else []
    if parts and not _PART.sub("", unsigned) and all(u in SECONDS_PER for _, u in parts):
        total = math.fsum(scaled(notation.parse(n), SECONDS_PER[unit]) for n, unit in parts)
        return total if text == unsigned else -total
    what = "it is empty" if value == "" else f"{shown(value)} is not a time"
    raise ValueError(f"{what}. {_EXAMPLES}")


def scaled(count: float, unit_s: float) -> float:
    """Dividing keeps 350 ms at exactly 0.35, which multiplying by 0.001 does not."""
    return count * unit_s if unit_s >= 1 else count / round(1 / unit_s)


@dataclass(frozen=True)
class Stamp:
    """A time of day, and the dates that it may lie on: none, one, or two for 01/02/2024."""

    of_day_s: float
    days: tuple[date, ...] = ()  # day-first reading first
    zone: timezone | None = None

    def on(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.zone) + timedelta(seconds=self.of_day_s)


def parse_stamp(text: str) -> Stamp | None:
    match = _STAMP.fullmatch(text.strip())
    if not match:
        return None
    hours, minutes, seconds = int(match["h"]), int(match["m"]), int(match["s"] or 0)
    if match["half"]:
        hours = hours % 12 + (12 if match["half"][0] in "pP" else 0)
    days = _days(match) if match["a"] else ()
    if hours > 23 or minutes > 59 or seconds > 60 or (match["a"] and not days):
        return None
    fraction = float(f"0.{match['f'] or match['ms'] or 0}")
    return Stamp(hours * 3600 + minutes * 60 + seconds + fraction, days, _zone(match["zone"]))


def parse_days(text: str) -> tuple[date, ...]:
    match = _DAY.fullmatch(text.strip())
    return _days(match) if match else ()


def _zone(text: str | None) -> timezone | None:
    if not text:
        return None
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    offset = timedelta(hours=int(digits[:2]) % 24, minutes=int(digits[2:]) % 60)
    return timezone(-offset if text[0] == "-" else offset)


def _days(match: re.Match[str]) -> tuple[date, ...]:
    first, last, name = int(match["a"]), int(match["c"]), match["b"].lower()[:3]
    middle = int(name) if name.isdigit() else _MONTHS.index(name) + 1 if name in _MONTHS else 0
    year = last + 2000 if last < 100 else last
    if len(match["a"]) == 4:
        readings = [(first, middle, last)]
    elif match["mark"] == "." or not name.isdigit():
        readings = [(year, middle, first)]
    else:
        readings = [(year, middle, first), (year, first, middle)]
    days = []
    for reading in dict.fromkeys(readings):
        try:
            days.append(date(*reading))
        except ValueError:
            continue
    return tuple(day for day in days if 1900 <= day.year <= 2200)


def seconds_between(start: datetime, moment: datetime) -> float:
    """Where only one of the two names its zone, both are taken as read off the same wall clock."""
    if (start.tzinfo is None) != (moment.tzinfo is None):
        start, moment = start.replace(tzinfo=None), moment.replace(tzinfo=None)
    return (moment - start).total_seconds()


def since(start: datetime, stamp: Stamp, span_s: float | None) -> float:
    """Of the days that a stamp may lie on, the one nearest to the recording counts."""
    days = stamp.days or [start.date() + timedelta(days=n) for n in (-1, 0, 1)]
    readings = [seconds_between(start, stamp.on(day)) for day in days]
    return min(readings, key=lambda seconds: abs(seconds - (span_s or 0) / 2))


def choose_reading(
    column: str, elapsed: Sequence[float], clock: Sequence[float] | None, span_s: float | None
) -> Sequence[float]:
    """`03:10:00` is time since the start or a time of day: whichever falls in the recording."""

    def fit(times: Sequence[float]) -> float:
        if span_s is None:
            return -600 <= min(times) < 3600
        return sum(-60 <= time_s <= span_s + 60 for time_s in times) / len(times)

    as_clock, as_elapsed = fit(clock) if clock else 0, fit(elapsed)
    if as_elapsed >= max(0.5, 2 * as_clock):
        return elapsed
    if clock and as_clock >= 0.5:
        if as_clock >= 2 * as_elapsed or abs(clock[0] - elapsed[0]) < 1e-6:
            return clock
        cause = "they may count from the start or be times of day"
    elif clock is None:
        cause = "they look like times of day, and there is no start time to count them from"
    else:
        cause = "they miss the recording both as time since its start and as times of day"
    either = f", or '{column} (clock)' for times of day" if clock is not None else ""
    raise Ambiguous(
        f"{cause}. Head the column '{column} (elapsed)' for time since the start{either}."
    )
