"""Named parameters of detectors and extractors, checked as users give them."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from acquisition.errors import InputError

SWITCH = {"true": True, "yes": True, "on": True, "1": True}
SWITCH |= {"false": False, "no": False, "off": False, "0": False}


class Params(BaseModel):
    """Fields are parameters, as in `window_s: float = Field(10.0, gt=0)`. Text is converted."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def require_below(self, *names: str) -> None:
        """For a model validator: the named parameters must rise in this order."""
        for low, high in pairwise(names):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(
                    f"{low} ({getattr(self, low):g}) must be below {high} ({getattr(self, high):g})"
                )


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    names = list(known)
    near = get_close_matches(word.lower(), names, n=1)
    listed = f"Choose from: {', '.join(names)}." if names else "It takes none."
    return f"Did you mean {near[0]}? {listed}" if near else listed


def check(owner: str, values: Mapping[str, Any], *models: type[Params]) -> list[Any]:
    """Share the values out among the models that name them; return one instance of each."""
    known = [name for model in models for name in model.model_fields]
    for name in values:
        if name not in known:
            raise InputError(f"{owner} has no parameter {name!r}. {suggestion(name, known)}")
    return [_build(owner, model, values) for model in models]


def _build(owner: str, model: type[Params], values: Mapping[str, Any]) -> Params:
    mine = {name: _plain(value) for name, value in values.items() if name in model.model_fields}
    try:
        return model(**mine)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not fault["loc"]:
            raise InputError(f"{owner}: {cause.rstrip('.')}.") from error
        name = str(fault["loc"][0])
        raise InputError(
            f"{owner}.{name} cannot be {mine.get(name)!r}: {cause.rstrip('.')}. "
            f"The default is {model.model_fields[name].default!r}."
        ) from error


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip()
    return value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
