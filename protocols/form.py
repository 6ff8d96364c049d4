"""The subject form, and the order in which a subject meets the conditions."""

import math
import random
from collections.abc import Mapping
from typing import Any

from acquisition.typed import InputError

FIELDS = ("pseudonym", "age", "hours_slept", "epworth", "condition")
_RANGES = {"age": (10, 110), "hours_slept": (0, 24), "epworth": (0, 24)}


def fill_form(
    form: Mapping[str, Any], answers: Mapping[str, Any], conditions: list[str]
) -> dict[str, Any]:
    """The form with these answers checked and put in. An empty answer clears its field."""
    filled = dict(form)
    for key, answer in answers.items():
        field = key.strip().lower().replace("-", "_")
        if field not in FIELDS:
            raise InputError(f"The subject form has no {key[:40]!r}. Use {', '.join(FIELDS)}.")
        text = "" if answer is None else str(answer).strip()[:100]
        filled[field] = _checked(field, text, conditions) if text else None
    return filled


def _checked(field: str, text: str, conditions: list[str]) -> str | float:
    if field == "condition" and conditions:
        for condition in conditions:
            if condition.casefold() == text.casefold():
                return condition
        raise InputError(f"The protocol has no condition {text!r}. Use {' or '.join(conditions)}.")
    if field not in _RANGES:
        return text
    low, high = _RANGES[field]
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    whole = field != "hours_slept"
    if not low <= number <= high or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{field} cannot be {text!r}. Give {kind} from {low} to {high}.")
    return int(number) if whole else number


def condition_order(conditions: list[str], seed: int, subject: str) -> list[str]:
    draw = random.Random(f"conditions {seed} {subject}").random
    return sorted(conditions, key=lambda _: draw())
