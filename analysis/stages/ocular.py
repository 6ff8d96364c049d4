"""Takes eye movements and blinks out of EEG epochs, by least squares on the EOG."""

import numpy as np
from scipy.signal import lfilter

from acquisition.streams import Floats
from analysis.stages.epochs import Epochs, Mask

_RIDGE = 1e-6  # two EOG channels may be one signal


class OcularRegression:
    """Each epoch is cleaned with weights learnt from the epochs up to it, older ones fading."""

    def __init__(self, eeg_channels: int, eog_channels: int, memory_epochs: float) -> None:
        self._fade = [1.0, -np.exp(-1 / memory_epochs)]
        # Sums of EOG times EOG, then of EOG times EEG, for each EEG channel.
        self._sums = np.zeros((eeg_channels, 1, eog_channels, eog_channels + 1))

    def clean(self, eeg: Epochs, eog: Epochs, trusted: Mask, on_grid: Mask) -> Floats:
        """Only `trusted` (channels, epochs) teach, and time passes only with those `on_grid`."""
        eyes = _resample(eog.values * eog.intact[..., None], eeg.values.shape[2]).swapaxes(0, 1)
        brain = eeg.values.swapaxes(0, 1)  # both (epochs, channels, samples)
        cross = (brain @ eyes.swapaxes(1, 2)).swapaxes(0, 1)[..., None]
        own = np.broadcast_to(eyes @ eyes.swapaxes(1, 2), (*cross.shape[:3], eyes.shape[1]))
        products = np.where(trusted[..., None, None], np.concatenate([own, cross], axis=3), 0.0)
        sums = self._accumulate(products[:, on_grid])[:, np.cumsum(on_grid)]
        own, cross = sums[..., :-1], sums[..., -1:]
        ridge = (_RIDGE * own + np.finfo(float).tiny ** 0.5) * np.eye(own.shape[-1])
        weights = np.linalg.solve(own + ridge, cross)[..., 0]
        return (brain - weights.swapaxes(0, 1) @ eyes).swapaxes(0, 1)

    def _accumulate(self, products: Floats) -> Floats:
        """The sums before these epochs, and after each."""
        sums = lfilter([1.0], self._fade, np.concatenate([self._sums, products], axis=1), axis=1)
        self._sums = sums[:, -1:]
        return sums


def _resample(values: Floats, length: int) -> Floats:
    if values.shape[2] == length:
        return values
    at = np.arange(length) * values.shape[2] / length
    left = at.astype(int)
    right = np.minimum(left + 1, values.shape[2] - 1)
    return values[..., left] + (at - left) * (values[..., right] - values[..., left])
