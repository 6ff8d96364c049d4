"""Finds a detector by the name that a user gives."""

import json
import re
from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from acquisition.errors import InputError
from analysis.device import TABLES, DecisionTable, SessionDevice
from analysis.fitted import FORMAT, Fitted, Trained
from analysis.method import Method
from analysis.params import suggestion
from analysis.plugins import from_entry_point, from_file, installed

BUILT_IN = {
    "tedd-2011": "analysis.detectors.tedd_2011:Tedd2011",
    "tedd-2019": "analysis.detectors.tedd_2019:Tedd2019",
    "ecg-energy-qda": "analysis.detectors.ecg_energy:EnergyQda",
    "ecg-energy-knn": "analysis.detectors.ecg_energy:EnergyKnn",
    "hrv-lfhf": "analysis.heart.lfhf:LfHf",
    "eeg-theta-beta": "analysis.detectors.eeg_theta_beta:ThetaBeta",
    "perclos": "analysis.eyes.perclos:Perclos",
    "driving": "analysis.detectors.driving:Driving",
    "fusion": "analysis.detectors.fusion:Fusion",
    "clock": "analysis.detectors.clock:Clock",
}
FITTED = ("ecg-energy-qda", "ecg-energy-knn", "fusion", "clock")
_MAX_MODEL_BYTES = 64 << 20


def plugins() -> list[str]:
    """The names of the installed plug-ins."""
    return [name for name in installed() if name not in BUILT_IN]


def is_model(name: str) -> bool:
    """Whether it names a file that `train` saved."""
    return name.lower().endswith(".json")


def create(name: str, devices: Collection[str] = (), /, **params: Any) -> Method:
    """A built-in, a plug-in, `file.py:Class`, a model's JSON file, or a table of decisions.

    It needs no session, so a bad name or parameter shows before any work is done. `devices` are
    the devices under test that may be meant.
    """
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        return getattr(import_module(module), attribute)(**params)
    if name in devices:
        return SessionDevice(name, **params)
    if file := re.fullmatch(r"(.+\.py)(?::(\w*))?", name, re.IGNORECASE):
        return from_file(Path(file[1]).expanduser(), file[2] or "", params)
    if is_model(name):
        return _trained(Path(name).expanduser(), params)
    if name.lower().endswith(TABLES):
        return DecisionTable(Path(name).expanduser(), **params)
    if name in installed():
        return from_entry_point(installed()[name], params)
    remedy = suggestion(name, [*BUILT_IN, *plugins(), *devices])
    raise InputError(f"There is no detector {name!r}. {remedy} Or name a .py, .json or .csv file.")


def _trained(path: Path, params: dict[str, Any]) -> Trained:
    from acquisition.typed import read_text

    if params:
        raise InputError(f"{path} holds its own parameters. To change one, run `train` again.")
    text = read_text(path, _MAX_MODEL_BYTES)
    try:
        about = json.loads(text)
        if about["format"] > FORMAT:
            raise ValueError("a newer vigilbench wrote it")
        if about["detector"] not in FITTED:
            raise ValueError(f"{about['detector']!r} is no fitted detector")
        detector = cast(Fitted, create(about["detector"], **about["params"]))
        detector.predict(about["model"], detector.example(about["model"]))
        name = f"{path.stem}-trained" if path.stem in BUILT_IN else path.stem
        return Trained(name, detector, about)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is no usable model: {cause}. Make one with `train`.") from error
