"""What `fusion` takes from the EEG: the same few features, whatever the montage.

Frontal theta rises with effort and with sleep pressure, posterior alpha falls with attention, beta
follows arousal and delta sleep. The alpha rhythm quickens under load and slows before sleep. People
differ in which of these move, and which way, so the distance from the subject's own baseline, in
any direction, is a feature too: once for the spectra, and once for their map over the scalp, which
is free of the waxing and waning that all channels share.
"""

import re

import numpy as np
import pandas as pd

from acquisition.streams import Floats
from analysis.baseline import centre, standardise
from analysis.detectors.eeg_bands import BANDS, band, channels_of
from analysis.stages.series import fading_mean, known_mean, log
from analysis.timeline import TICK_S, Timeline

_EPOCH_S = 2.0
_FRONT = re.compile(r"(?i)(eeg[\W_]*)?(fp|af|fc|ft|f)(z|\d)")
_BACK = re.compile(r"(?i)(eeg[\W_]*)?(cp|tp|po|c|t|p|o)(z|\d)")
_MIN_SD = 0.1  # in log power, or Hz
_MIN_SD_OF_LOG_DISTANCE = 0.2


def eeg_changes(
    rows: pd.DataFrame, timeline: Timeline, smoothing_s: float, distances: bool
) -> dict[str, Floats]:
    """Features in SDs of the baseline, from the rows of `EegBands`."""
    times, regions = rows["time"].to_numpy(), _regions(channels_of(rows))
    known = times >= timeline.baseline_end_s - TICK_S

    def smooth(rises: Floats, sds: Floats) -> Floats:
        return fading_mean(rises / np.maximum(sds, _MIN_SD), smoothing_s / _EPOCH_S)

    measures = {name: log(band(rows, name) * band(rows, "power")) for name in BANDS}
    features, spectra, maps = {}, [], []
    for name, values in {**measures, "alpha_hz": band(rows, "alpha_hz")}.items():
        rises, sds = centre(timeline, times, values, _EPOCH_S)
        overall = smooth(rises, sds)
        local = smooth(*centre(timeline, times, rises - known_mean(rises)[:, None], _EPOCH_S))
        for region, channels in regions.items():
            features[f"{name}_{region}"] = np.where(known, known_mean(overall[:, channels]), np.nan)
        spectra.append(known_mean(overall**2))
        maps.append(known_mean(local**2))
    if distances:
        for name, squares in (("distance", spectra), ("map_distance", maps)):
            distance = log(known_mean(np.column_stack(squares))) / 2
            features[name] = standardise(
                timeline, times, distance, 2 * smoothing_s, _MIN_SD_OF_LOG_DISTANCE
            )
    return features


def _regions(names: list[str]) -> dict[str, list[bool]]:
    """By 10-20 names. Where no channel has one, all stand for both regions."""
    front, back = ([bool(site.match(name)) for name in names] for site in (_FRONT, _BACK))
    if not any(front) and not any(back):
        front = back = [True] * len(names)
    return {"front": front, "back": back}
