"""Loads a TOML file into a pydantic model, and reports every fault with its line."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from acquisition.errors import InputError
from acquisition.typed import toml_syntax
from acquisition.typed.models import Fitter, Place
from acquisition.typed.text import StrPath, fold, read_loosely, shown

Model = TypeVar("Model", bound=BaseModel)

_MAX_SHOWN = 40
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_NEEDS = {
    "string": 'text. Put it in "quotes"',
    "path": 'a path. Put it in "quotes"',
    "int": "a whole number. Write one, such as 12",
    "float": "a number. Write one, such as 12.5",
    "finite": "a usable number. Write a finite one",
    "bool": "true or false. Write one of those",
    "list": "a list. Write it as [a, b], or as [[tables]]",
    "tuple": "a list. Write it as [a, b], or as [[tables]]",
    "dict": "a table. Write it as [table] or { key = value }",
    "model": "a table. Write it as [table] or { key = value }",
}


def load_toml(
    path: StrPath, model: type[Model], max_bytes: int = 1 << 20, context: Any = None
) -> Model:
    """Keys and fixed words may have any case. Validators raise ValueError("cause. Remedy.")."""
    data, text, syntax = toml_syntax.parse(read_loosely(Path(path), max_bytes))
    report = [(line, f"{path}, line {line}: {message}") for line, message in syntax]
    if data is not None:
        fitter = Fitter()
        data = fitter.fit(data, [model])
        faults = fitter.faults
        try:
            result = model.model_validate(data, context=context)
            if not faults and not report:
                return result
        except ValidationError as error:
            faults = faults + _faults(error, data, fitter)
        lines = toml_syntax.key_lines(text)
        report += [_locate(path, lines, *fault) for fault in faults]
    messages = list(dict.fromkeys(message for _, message in sorted(report, key=lambda r: r[0])))
    if len(messages) > _MAX_SHOWN:
        messages[_MAX_SHOWN:] = [f"{path}: and {len(messages) - _MAX_SHOWN} more faults."]
    raise InputError("\n".join(messages))


def _faults(error: ValidationError, data: Any, fitter: Fitter) -> list[tuple[Place, str]]:
    faults = []
    seen = {place for place, _ in fitter.faults}
    # Unknown keys first: a key that is missing because it is misspelt is one fault, not two.
    for detail in sorted(error.errors(), key=lambda d: d["type"] != "extra_forbidden"):
        place = _place(detail, data)
        if place in seen and detail["type"] != "value_error":
            continue  # each member of a union complains
        if any(place == earlier for earlier, _ in fitter.faults):
            continue
        seen.add(place)
        if detail["type"] == "extra_forbidden":
            known = fitter.known.get(place[:-1], [])
            near = _nearest(str(place[-1]), known)
            seen.add((*place[:-1], near))
            faults.append((place, _unknown_key(place, near, fitter.known)))
        else:
            faults += [(place, line) for line in _explain(detail).splitlines()]
    return faults


def _place(detail: Mapping[str, Any], data: Any) -> Place:
    """The error's location without the names of union members, which are not in the file."""
    place: list[str | int] = []
    steps = detail["loc"]
    for depth, step in enumerate(steps, start=1):
        is_last = depth == len(steps)
        if isinstance(data, dict) and step in data:
            if is_last or isinstance(data[step], dict | list) or steps[depth] not in data:
                place.append(step)
                data = data[step]
        elif isinstance(data, list) and isinstance(step, int) and step < len(data):
            place.append(step)
            data = data[step]
        elif is_last and detail["type"] == "missing":
            place.append(step)
    if detail["type"].startswith("union_tag") and (
        key := re.fullmatch(r"'(\w+)'", detail["ctx"]["discriminator"])
    ):
        place.append(key[1])
    return tuple(place)


def _nearest(word: str, known: list[str]) -> str:
    word = fold(word[:80])
    close = difflib.get_close_matches(word, known, 1, 0.7)
    longer = [key for key in known if key.startswith(f"{word}_") or word.startswith(f"{key}_")]
    return next(iter(close + longer), "")


def _unknown_key(place: Place, near: str, known: dict[Place, list[str]]) -> str:
    key = fold(str(place[-1]))
    if len(place) > 1 and key in known.get((), []):
        return "unknown key here. Move it to the top of the file, above the first [table]."
    if near:
        return f"unknown key. Did you mean {near}?"
    return f"unknown key. Use one of: {', '.join(known.get(place[:-1], [])) or 'none'}."


def _explain(detail: Mapping[str, Any]) -> str:
    kind, context, value = detail["type"], detail.get("ctx", {}), shown(detail["input"])
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind in ("missing", "union_tag_not_found"):
        return "it is missing. Add it."
    if kind in ("literal_error", "enum", "union_tag_invalid"):
        expected = context.get("expected") or context["expected_tags"]
        word = context.get("tag", detail["input"])
        near = _nearest(str(word), re.findall(r"'([^']*)'", expected))
        hint = f"Did you mean {near!r}? " if near else ""
        return f"{shown(word)} is not known. {hint}Use {expected}."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{value} is out of range. It must be {words} {context[bound]:g}."
    if kind.endswith(("too_short", "too_long")):
        if "max_length" in context:
            return f"it is too long. The limit is {context['max_length']}."
        least = context["min_length"]
        return (
            "it is empty. Fill it in." if least == 1 else f"it is too short. Give {least} or more."
        )
    need = _NEEDS.get(kind.split("_")[0])
    if need and kind.endswith(("_type", "_parsing", "_from_float", "_number")):
        return f"{value} is not {need}."
    message = detail["msg"]
    return f"{value} does not fit. {message}{'' if message.endswith(('.', '?')) else '.'}"


def _locate(path: StrPath, lines: dict[Place, int], place: Place, message: str) -> tuple[int, str]:
    folded = tuple(fold(step) if isinstance(step, str) else step for step in place)
    single = tuple(step for step in folded if step != 0)  # [phase] written for [[phase]]
    found = [p[:n] for n in range(len(place), 0, -1) for p in (folded, single) if p[:n] in lines]
    line = lines[max(found, key=lambda p: (sum(s != 0 for s in p), len(p)))] if found else 0
    words = "".join(f" {s + 1}" if isinstance(s, int) else f", {s[:40]}" for s in place)
    where = (f", line {line}" if line else "") + (f" ({words[2:]})" if words else "")
    return line, f"{path}{where}: {message}"
