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
from analysis.baseline import Levels
from analysis.detectors.eeg_bands import BANDS, band, channels_of
from analysis.stages.series import FadingMean, known_mean, log
from analysis.timeline import TICK_S, Timeline

_EPOCH_S = 2.0
_FRONT = re.compile(r"(?i)(eeg[\W_]*)?(fp|af|fc|ft|f)(z|\d)")
_BACK = re.compile(r"(?i)(eeg[\W_]*)?(cp|tp|po|c|t|p|o)(z|\d)")
_MIN_SD = 0.1  # in log power, or Hz
_MIN_SD_OF_LOG_DISTANCE = 0.2


class _Rises:
    """Columns in SDs above their baselines, smoothed."""

    def __init__(self, timeline: Timeline, smoothing_s: float) -> None:
        self._levels, self._mean = Levels(timeline, _EPOCH_S), FadingMean(smoothing_s / _EPOCH_S)

    def push(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The rises as they are, and in smoothed SDs. All are (epochs, measures, channels)."""
        _, measures, channels = values.shape
        rises, sds = self._levels.centre(times, values.reshape(-1, measures * channels))
        smooth = self._mean.push(rises / np.maximum(sds, _MIN_SD))
        return rises.reshape(values.shape), smooth.reshape(values.shape)


class EegChanges:
    """Features in SDs of the baseline, from the rows of `EegBands` in batches as for `Levels`."""

    def __init__(self, timeline: Timeline, smoothing_s: float, distances: bool) -> None:
        self._known_s = timeline.baseline_end_s
        self._overall, self._local = _Rises(timeline, smoothing_s), _Rises(timeline, smoothing_s)
        names = ("distance", "map_distance") if distances else ()
        self._distances = {name: Levels(timeline, 2 * smoothing_s) for name in names}

    def push(self, rows: pd.DataFrame) -> dict[str, Floats]:
        times, regions = rows["time"].to_numpy(), _regions(channels_of(rows))
        power = band(rows, "power")
        measures = [*(log(band(rows, name) * power) for name in BANDS), band(rows, "alpha_hz")]
        rises, overall = self._overall.push(times, np.stack(measures, axis=1))
        _, local = self._local.push(times, rises - known_mean(rises)[..., None])
        known = times[:, None] >= self._known_s - TICK_S
        means = {
            region: np.where(known, known_mean(overall[..., channels]), np.nan)
            for region, channels in regions.items()
        }
        features = {
            f"{name}_{region}": means[region][:, i]
            for i, name in enumerate((*BANDS, "alpha_hz"))
            for region in regions
        }
        for (name, levels), changes in zip(self._distances.items(), (overall, local), strict=False):
            distance = log(known_mean(known_mean(changes**2))) / 2
            features[name] = levels.standardise(times, distance, _MIN_SD_OF_LOG_DISTANCE)
        return features


def _regions(names: list[str]) -> dict[str, list[bool]]:
    """By 10-20 names. Where no channel has one, all stand for both regions."""
    front, back = ([bool(site.match(name)) for name in names] for site in (_FRONT, _BACK))
    if not any(front) and not any(back):
        front = back = [True] * len(names)
    return {"front": front, "back": back}
