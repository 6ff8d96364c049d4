"""Building blocks for the pydantic models of TOML files, and fitting typed data to them."""

import math
import re
from collections.abc import Iterator
from enum import Enum
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict

from acquisition.typed.codepages import UNSURE
from acquisition.typed.text import UNSURE_REMEDY, fold
from acquisition.typed.times import parse_duration

Place = tuple[str | int, ...]
# "C:\temp" and "clips\face.mp4" are valid TOML, and hold a tab and a form feed.
_ESCAPED_PATH = re.compile(r"[\b\f]|\r(?!\n)|^[A-Za-z]:[\t\n]|[\t\n]\S*\w\.[a-z]\w{1,3}$")


class StrictModel(BaseModel):
    """A misspelt key is a fault, not a silent default."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _duration_s(value: object) -> float:
    seconds = parse_duration(value)
    if seconds < 0:
        raise ValueError(f'{value!r} is negative. Write a length of time, such as "20s".')
    return seconds


Duration = Annotated[float, BeforeValidator(_duration_s)]


def _options(annotation: Any) -> Iterator[Any]:
    """The plain types that an annotation allows."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _options(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _options(member)
    else:
        yield annotation


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    keys = {}
    for name, field in model.model_fields.items():
        alias = field.validation_alias or name
        for key in alias.choices if isinstance(alias, AliasChoices) else [alias]:
            keys[str(key)] = field.annotation
    return keys


def _words(options: list[Any]) -> dict[str, str]:
    words = [
        word for option in options if get_origin(option) is Literal for word in get_args(option)
    ]
    words += [m.value for o in options if isinstance(o, type) and issubclass(o, Enum) for m in o]
    return {fold(word): word for word in words if isinstance(word, str)}


class Fitter:
    """Spells keys and fixed words as the model does, and finds what pydantic would let by."""

    def __init__(self) -> None:
        self.faults: list[tuple[Place, str]] = []
        self.known: dict[Place, list[str]] = {}  # the keys that each table may have

    def fit(self, value: Any, annotations: list[Any], place: Place = ()) -> Any:
        options = [option for annotation in annotations for option in _options(annotation)]
        models = [o for o in options if isinstance(o, type) and issubclass(o, BaseModel)]
        lists = [o for o in options if get_origin(o) in (list, tuple, set, frozenset)]
        mappings = [o for o in options if dict in (o, get_origin(o))]
        if isinstance(value, dict) and lists and not models and not mappings:
            value = [value]  # [phase] for [[phase]]
        if isinstance(value, list):
            inner = [member for option in lists for member in get_args(option)]
            return [self.fit(item, inner, (*place, i)) for i, item in enumerate(value)]
        if isinstance(value, dict) and models:
            return self._fit_table(value, models, place)
        if isinstance(value, dict):
            inner = [member for option in mappings for member in get_args(option)[1:]]
            return {key: self.fit(item, inner, (*place, key)) for key, item in value.items()}
        self._check(value, options, place)
        if isinstance(value, str):
            return _words(options).get(fold(value), value.strip(" \t"))
        return value

    def _fit_table(self, table: dict[str, Any], models: list[Any], place: Place) -> dict[str, Any]:
        shapes = [_keys(model) for model in models]
        shapes = [shape for shape in shapes if _tags_agree(shape, table)] or shapes
        spelling = {fold(key): key for shape in shapes for key in shape}
        self.known[place] = list(spelling.values())
        fitted = {}
        for written, value in table.items():
            key = spelling.get(fold(written), written)
            if key in fitted:
                self.faults.append(((*place, key), "it is given twice. Keep one."))
            annotations = [shape[key] for shape in shapes if key in shape]
            fitted[key] = self.fit(value, annotations, (*place, key))
        return fitted

    def _check(self, value: Any, options: list[Any], place: Place) -> None:
        fault = None
        if isinstance(value, float) and not math.isfinite(value):
            fault = f"{value} is not a usable number. Write a finite one."
        elif (
            isinstance(value, bool) and bool not in options and (int in options or float in options)
        ):
            fault = f"{str(value).lower()} is not a number. Write a number."
        elif isinstance(value, str) and UNSURE in value:
            fault = f"the text {UNSURE_REMEDY}"
        elif isinstance(value, str) and _ESCAPED_PATH.search(value[:1000]):
            fault = "a backslash in double quotes is an escape. Put a path in 'single quotes'."
        if fault:
            self.faults.append((place, fault))


def _tags_agree(shape: dict[str, Any], table: dict[str, Any]) -> bool:
    """Whether a table can be this member of a union, going by keys such as `driver`."""
    for key, value in table.items():
        annotation = shape.get(fold(key))
        if get_origin(annotation) is Literal and isinstance(value, str):
            words = _words([annotation])
            if words and fold(value) not in words:
                return False
    return True
