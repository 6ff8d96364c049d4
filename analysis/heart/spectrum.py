"""The autoregressive spectrum of heartbeat intervals, by Burg's method."""

import numpy as np
from scipy.interpolate import CubicSpline

from acquisition.streams import Floats

MAX_PATCH_S = 3.0  # the spline may cross the hole that one ectopic beat leaves


def resample(ends_s: Floats, lengths_s: Floats, grid_s: Floats) -> Floats:
    """Intervals on an even grid; NaN outside the beats and in longer holes.

    A cubic spline, because straight lines would take a quarter off the HF band.
    """
    rising = np.diff(ends_s, prepend=-np.inf) > 0
    ends_s, lengths_s = ends_s[rising], lengths_s[rising]
    if len(ends_s) < 2:
        return np.full(len(grid_s), np.nan)
    values = CubicSpline(ends_s, lengths_s, bc_type="natural", extrapolate=False)(grid_s)
    holes_s = np.diff(ends_s) - lengths_s[1:]
    piece = np.clip(np.searchsorted(ends_s, grid_s) - 1, 0, len(holes_s) - 1)
    return np.where(holes_s[piece] > MAX_PATCH_S, np.nan, values)


def burg(series: Floats, order: int) -> tuple[Floats, float]:
    """The polynomial 1, a1 … ap and the variance left, for a series less its mean.

    Prediction errors that touch a NaN are left out, so the stretches on both sides of a hole are
    fitted together and nothing is made up between them. Too little left gives a variance of NaN.
    """
    known = np.isfinite(series)
    polynomial = np.zeros(order + 1)
    polynomial[0] = 1.0
    if not known.any():
        return polynomial, np.nan
    forward = backward = np.where(known, series - series[known].mean(), 0.0)
    variance = float((forward**2).sum() / known.sum())
    for step in range(1, order + 1):
        known = known[1:] & known[:-1]
        forward, backward = forward[1:] * known, backward[:-1] * known
        energy = (forward**2 + backward**2).sum()
        if not energy > 0:
            return polynomial, np.nan
        reflection = -2 * (forward * backward).sum() / energy
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial[: step + 1] += reflection * polynomial[step::-1]
        variance *= 1 - reflection**2
    return polynomial, variance if known.sum() > 4 * order else np.nan


def band_powers(polynomial: Floats, variance: float, edges_hz: Floats, rate_hz: float) -> Floats:
    """The model's power between each two edges.

    Steady breathing makes a peak too narrow for any grid of frequencies, so the spectrum is
    integrated exactly. The autocovariance at lag k is the sum of weight·poleᵏ over the poles.
    """
    if not variance > 0:
        return np.full(len(edges_hz) - 1, np.nan)
    poles = np.roots(polynomial).astype(complex)
    others = poles[:, None] - poles + np.eye(len(poles))
    mirrored = 1 - poles[:, None] * poles
    weights = variance * poles ** (len(poles) - 1) / (others * mirrored).prod(axis=1)
    angles = 2 * np.pi * edges_hz[:, None] / rate_hz
    turns = np.exp(1j * angles)
    areas = angles + 1j * (np.log(1 - poles * turns) - np.log(1 - poles / turns))
    return np.diff((weights * areas).sum(axis=1).real) / np.pi
