"""Runs someone else's `Detector`: from an installed package's entry point, or `file.py:Class`."""

import contextlib
import copy
import hashlib
import inspect
import math
import sys
import traceback
from collections.abc import Iterator
from importlib import util
from importlib.metadata import EntryPoint, entry_points
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from acquisition.errors import InputError
from acquisition.streams import KINDS, STATES, Chunk, Floats, Signal, StreamSpec
from analysis.extractor import DetectorFailed, Extractor, Setup, Unavailable
from analysis.method import Method, Source, decisions
from analysis.params import SWITCH, suggestion
from analysis.stages.backlog import Backlog

GROUP = "vigilbench.detectors"
_READABLE = (*KINDS, "vehicle")


def installed() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


@contextlib.contextmanager
def _blame(name: str, doing: str, error_type: type[InputError] = DetectorFailed) -> Iterator[None]:
    """Turn whatever foreign code raises into one line that names it. It may even call exit()."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [f for f in frames if f.filename != __file__ and "importlib" not in f.filename]
        place = f" ({Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else ""
        cause = " ".join(str(error).split())[:300]
        raise error_type(
            f"{name} failed {doing}{place}: {type(error).__name__}: {cause}"
        ) from error


def from_entry_point(point: EntryPoint, values: dict[str, Any]) -> "PlugIn":
    with _blame(point.name, "to load"):
        kind = point.load()
    return PlugIn(kind, values, point.name)


def from_file(path: Path, class_name: str, values: dict[str, Any]) -> "PlugIn":
    """The class may go unnamed if the file defines only one detector."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Name a Python file and a class: file.py:Class.")
    module_name = f"vigilbench_plugin_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    module = util.module_from_spec(util.spec_from_file_location(module_name, path))  # type: ignore[arg-type]
    sys.modules[module_name] = module  # dataclasses look their module up
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(
            str(path.resolve().parent)
        )  # for the files beside it; last, to hide nothing
    with _blame(str(path), "to load", InputError):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    classes = {name: kind for name, kind in vars(module).items() if inspect.isclass(kind)}
    own = [n for n, c in classes.items() if hasattr(c, "decide") and c.__module__ == module_name]
    class_name = class_name or (own[0] if len(own) == 1 else "")
    if class_name not in classes:
        remedy = suggestion(class_name, own) if own else "Define a subclass of bench.Detector."
        raise InputError(f"{path} has no detector class {class_name!r}. {remedy}")
    return PlugIn(classes[class_name], values)


class PlugIn(Method):
    def __init__(self, kind: Any, values: dict[str, Any], name: str = "") -> None:
        self.name = name or str(getattr(kind, "name", "") or getattr(kind, "__name__", kind))
        lacking = [m for m in ("push", "decide") if not _implements(kind, m)]
        if lacking:
            raise InputError(f"{self.name} has no method {lacking[0]}. See bench.Detector.")
        self._kind = kind
        self._arguments = _arguments(self.name, kind, values)
        self.settings = {k: v for k, v in self._arguments.items() if isinstance(v, Real | str)}
        example = self.make()
        self.step_s, self.reads = _step_s(self.name, example), _kinds(self.name, example)
        self._runner = type("Runner", (_Runner,), {"name": self.name, "plug_in": self})

    def make(self) -> Any:
        with _blame(self.name, "to start"):
            return self._kind(**self._arguments)

    def run(self, source: Source) -> pd.DataFrame:
        rows = source.features(self._runner)
        return decisions(rows["time"], rows["score"], np.take(STATES, rows["state"].astype(int)))


def _implements(kind: Any, method: str) -> bool:
    found = getattr(kind, method, None)
    return callable(found) and not getattr(found, "__isabstractmethod__", False)


def _step_s(name: str, detector: Any) -> float:
    step_s = getattr(detector, "step_s", 2.0)
    if not isinstance(step_s, int | float) or not 0.05 <= step_s <= 3600:
        raise InputError(f"{name}.step_s cannot be {step_s!r}. Give 0.05 to 3600 seconds.")
    return float(step_s)


def _kinds(name: str, detector: Any) -> tuple[str, ...]:
    kinds = getattr(detector, "kinds", ())
    kinds = tuple(dict.fromkeys(kinds)) if isinstance(kinds, tuple | list | set) else (kinds,)
    for kind in kinds:
        if kind not in _READABLE:
            raise InputError(f"{name} cannot read {kind!r}. {suggestion(str(kind), _READABLE)}")
    return kinds


def _arguments(name: str, kind: Any, values: dict[str, Any]) -> dict[str, Any]:
    """The defaults of `__init__`, overridden. Text becomes a number where the default is one."""
    parameters = inspect.signature(kind).parameters.values()
    named = {
        p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }
    arguments = {key: value for key, value in named.items() if value is not inspect.Parameter.empty}
    for key, value in values.items():
        if key not in named and not any(p.kind == p.VAR_KEYWORD for p in parameters):
            raise InputError(f"{name} has no parameter {key!r}. {suggestion(key, named)}")
        try:
            arguments[key] = _like(arguments.get(key), value)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{name}.{key} cannot be {value!r}. Give a value like the default, {named[key]!r}."
            ) from error
    return arguments


def _like(default: Any, value: Any) -> Any:
    if not isinstance(value, str) or isinstance(default, str):
        return value
    if isinstance(default, bool):
        return SWITCH[value.strip().lower()]
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return float(value) if isinstance(default, float) else number(value)
    if isinstance(default, Real):
        raise ValueError(value)
    return value


class _Runner(Extractor):
    """Hands the plug-in one step's samples at a time, so that it cannot see the future."""

    plug_in: ClassVar[PlugIn]
    cached = False  # it may depend on anything

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self.step_s = self.plug_in.step_s
        found = {kind: _channels(setup, kind) for kind in self.plug_in.reads}
        self._inputs = [(kind, spec, at, Backlog(at)) for kind, (spec, at) in found.items()]
        self.streams = list(dict.fromkeys(spec.name for spec, _ in found.values()))
        self.columns = ["score", "state"]
        self._detector = self.plug_in.make()

    def push(self, chunk: Chunk) -> None:
        for _, spec, _, backlog in self._inputs:
            if spec.name == chunk.stream:
                backlog.push(chunk)

    def rows(self, times: Floats) -> Floats:
        return np.array([self._decide(float(time_s)) for time_s in times])

    def _decide(self, time_s: float) -> tuple[float, int]:
        with _blame(self.name, f"at {time_s:g} s"), contextlib.redirect_stdout(sys.stderr):
            for kind, spec, columns, backlog in self._inputs:
                times, values = map(copy.copy, backlog.take(time_s))  # a view would hold the rest
                names = [spec.channels[i].name for i in columns]
                units = [spec.channels[i].unit for i in columns]
                if len(times):
                    self._detector.push(Signal(times, values, spec.rate_hz, names, units, kind))
            answer = self._detector.decide(time_s)
        try:
            score, state = answer
            score = math.nan if score is None else float(score)
            return score, STATES.index(state if math.isfinite(score) else _known(state))
        except (TypeError, ValueError) as error:
            raise DetectorFailed(
                f"{self.name} answered {repr(answer)[:80]} at {time_s:g} s. `decide` must return "
                f"(score, state): a number, and one of {', '.join(STATES)}."
            ) from error


def _known(state: str) -> str:
    """With no score there is no decision: a comparison with NaN would pass for `normal`."""
    return "unknown" if state in STATES else state


def _channels(setup: Setup, kind: str) -> tuple[StreamSpec, list[int]]:
    if kind != "vehicle":
        return setup.require(kind)[0]
    for spec in setup.specs:
        if spec.role == "vehicle":
            return spec, list(range(len(spec.channels)))
    raise Unavailable("there is no vehicle stream")
