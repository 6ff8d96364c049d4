"""Detectors that learn from labelled epochs, and the JSON files that hold what they learnt."""

import json
from abc import abstractmethod
from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from numpy.typing import ArrayLike

from acquisition.errors import InputError
from acquisition.files import write_atomically
from acquisition.streams import Floats
from analysis.method import Method, Source, States, decisions
from analysis.params import Params, check

Model = dict[str, Any]  # plain JSON
FORMAT = 1


class Fitted(Method):
    """The caller pairs input rows with labels, and keeps the scored subject out of `fit`."""

    Params: ClassVar[type[Params]] = Params

    def __init__(self, **values: Any) -> None:
        (self.params,) = check(self.name, values, self.Params)
        self.settings = self.params.model_dump()
        if "step_s" in self.settings:
            self.step_s = self.settings["step_s"]

    @abstractmethod
    def inputs(self, source: Source, exclude_kinds: Collection[str] = ()) -> pd.DataFrame:
        """`time` and causal features, one row per step, NaN where unknown. May raise Unavailable.

        Columns differ between sessions with their sensors: join the tables with `pd.concat`.
        """

    def new_inputs(self, source: Source, exclude_kinds: Collection[str] = ()) -> pd.DataFrame:
        """As `inputs`, for a live run: rows that an earlier call gave may be left out."""
        return self.inputs(source, exclude_kinds)

    @abstractmethod
    def fit(self, rows: pd.DataFrame, labels: ArrayLike, subjects: ArrayLike) -> Model:
        """Labels are state words. Raises Unavailable unless `normal` and another have rows."""

    @abstractmethod
    def predict(self, model: Model, rows: pd.DataFrame) -> tuple[Floats, States]:
        """Scores, higher away from `normal`, and states; NaN and `unknown` without features."""

    def example(self, model: Model) -> pd.DataFrame:
        """An input row, on which a model from a file is tried before it is trusted."""
        return pd.DataFrame(1.0, [0], model["features"])

    def kinds(self, rows: pd.DataFrame) -> tuple[str, ...]:
        """The kinds of signal behind these input rows."""
        return self.reads

    def run(self, source: Source) -> pd.DataFrame:
        raise InputError(
            f"{self.name} has to be fitted to labelled sessions first. `score` does that for a "
            "study; or save a model with `train`, and name its JSON file as the detector."
        )


class Trained(Method):
    """A fitted detector with its model. `about` is the whole file."""

    def __init__(self, name: str, detector: Fitted, about: dict[str, Any]) -> None:
        self.name, self.detector, self.about = name, detector, about
        self.step_s, self.settings = detector.step_s, detector.settings
        self.reads = tuple(about["model"].get("reads", detector.reads))
        self.baseline_s = float(about["baseline_s"])
        self._unused = set(detector.reads) - set(self.reads)

    def run(self, source: Source) -> pd.DataFrame:
        return self._decide(self.detector.inputs(source, self._unused))

    def run_since(self, source: Source, since_s: float) -> pd.DataFrame:
        """The decisions after `since_s`, which rises from call to call of one live run."""
        rows = self.detector.new_inputs(source, self._unused)
        return self._decide(rows[rows["time"].to_numpy() > since_s])

    def _decide(self, rows: pd.DataFrame) -> pd.DataFrame:
        return decisions(rows["time"], *self.detector.predict(self.about["model"], rows))


def save_model(path: Path, detector: Fitted, model: Model, baseline_s: float, **about: Any) -> None:
    """`about` is for the record: labels, subjects, whether the sessions were synthetic."""
    content = {
        "format": FORMAT,
        "version": version("vigilbench"),
        "detector": detector.name,
        "params": detector.settings,
        "baseline_s": baseline_s,
        **about,
        "model": model,
    }
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False) + "\n")
