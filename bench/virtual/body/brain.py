"""EEG at four midline sites: rhythms over a broadband background, with the usual artefacts.

Drowsiness raises theta and alpha and lowers beta. Closed eyes bring occipital alpha, which gives
way to theta in a microsleep. Effort raises theta and beta and blocks alpha.
"""

import numpy as np
from numpy.random import Generator

from acquisition.streams import Floats
from bench.virtual.body.parts import BLOCK_S, Fader, Hum, Noise
from bench.virtual.mind import Mind

RATE_HZ = 128.0
SITES = ("Fz", "Cz", "Pz", "Oz")
# Microvolts RMS at each site, awake with open eyes.
_BACKGROUND_UV = np.array([9.0, 9.0, 8.0, 7.0])
_RHYTHMS_UV = np.array([[4.5, 4.0, 3.2, 2.6], [2.5, 3.2, 4.5, 5.0], [3.4, 3.2, 2.8, 2.6]])
_EOG_SHARE = np.array([0.25, 0.12, 0.06, 0.025])
_SHARED = 0.7  # neighbouring electrodes see much the same sources


class Eeg:
    def __init__(self, rng: Generator, mains_hz: float) -> None:
        sites, alpha_hz = len(SITES), rng.uniform(9, 11.2)
        bands_hz = ((4, 7.5), (alpha_hz - 0.9, alpha_hz + 0.9), (14, 27))
        self._rhythms = [Noise(rng, RATE_HZ, band, sites) for band in bands_hz]
        self._background = Noise(rng, RATE_HZ, (0.3, 2.5), sites, order=1)
        self._wander = Noise(rng, RATE_HZ, (0, 0.1), sites + 1)
        self._jolts = Noise(rng, RATE_HZ, (0.5, 4), sites + 1)
        self._muscle = Noise(rng, RATE_HZ, (20, 60), sites + 1)
        self._waxing = Noise(rng, 1 / BLOCK_S, (0, 0.15), 3)
        self._drifting = Noise(rng, 1 / BLOCK_S, (0, 0.003), 3)
        self._hum, self._hum_uv = Hum(rng, RATE_HZ, mains_hz), rng.uniform(1, 4, sites + 1)
        self._sizes_uv = _RHYTHMS_UV * rng.lognormal(0, 0.22, (3, 1))
        # The change in log amplitude of theta, alpha and beta at drowsiness 1.
        self._response = rng.normal((0.35, 0.3, -0.18), (0.15, 0.2, 0.1))
        apart = np.abs(np.subtract.outer(np.arange(sites), np.arange(sites)))
        self._mixing = np.linalg.cholesky(_SHARED**apart).T
        self._fader = Fader(RATE_HZ)

    def block(self, mind: Mind, motion: float, eog_uv: Floats) -> Floats:
        """The sites and then the EOG, in microvolts."""
        muscle_uv = 1.0 + 12 * motion + 3 * mind.talking
        gains = self._fader.to(*self._rhythm_gains(mind), 45 * motion, muscle_uv)
        eeg_uv = self._background.take() @ self._mixing * _BACKGROUND_UV + eog_uv * _EOG_SHARE
        for band, rhythm in enumerate(self._rhythms):
            eeg_uv += rhythm.take() @ self._mixing * self._sizes_uv[band] * gains[:, band, None]
        both_uv = np.hstack([eeg_uv, eog_uv + 0.4 * eeg_uv[:, :1]])  # the brow picks up Fz
        both_uv += 10 * self._wander.take() + self._hum.take() * self._hum_uv
        return both_uv + self._jolts.take() * gains[:, 3:4] + self._muscle.take() * gains[:, 4:]

    def _rhythm_gains(self, mind: Mind) -> Floats:
        change = self._response * mind.drowsiness
        change += 0.2 * self._waxing.take()[0] + 0.1 * self._drifting.take()[0]
        change += np.array([0.15, -0.3, 0.15]) * mind.load
        change += np.array([-0.1, -0.3, 0.25]) * mind.startle
        if mind.asleep:
            change += (0.35, -0.1, -0.15)
        elif mind.eyes_closed:
            change += (0.05, 0.9, 0.0)
        return np.exp(change)
