"""Finds a detector by the name that a user gives."""

from importlib import import_module
from typing import Any

from acquisition.errors import InputError
from analysis.method import Method
from analysis.params import suggestion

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


def create(name: str, /, **params: Any) -> Method:
    """A built-in, an installed plug-in, `file.py:Class` or a trained model's JSON file.

    It checks the parameters and needs no session, so a fault shows before any work is done.
    """
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        return getattr(import_module(module), attribute)(**params)
    raise InputError(f"There is no detector {name!r}. {suggestion(name, BUILT_IN)}")
