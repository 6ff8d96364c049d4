"""Linear discriminant analysis with shrinkage, for rows in which features may be missing.

Classes are Gaussians with one covariance. Leaving a feature out of a Gaussian is exact, so a row
is judged on the sensors that it has, with nothing filled in. Each feature is capped a little
beyond the class means: people respond in different ways, and a feature that moves the wrong way,
or very far, must not outvote the others.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from acquisition.streams import STATES, Floats
from analysis.extractor import Unavailable
from analysis.fitted import Model
from analysis.method import States

_MIN_VARIANCE = 1e-4


def classes_of(labels: States) -> list[str]:
    """The states that occur, `normal` first."""
    classes = [state for state in STATES if state != "unknown" and (labels == state).any()]
    if len(classes) < 2 or classes[0] != "normal":
        raise Unavailable(
            "fitting needs usable epochs of `normal` and of another state, and there are "
            + (f"only those of {', '.join(classes)}" if classes else "none")
        )
    return classes


def balance(labels: States, subjects: ArrayLike) -> Floats:
    """Weights that sum to 1 in each class, shared equally among its subjects."""
    rows = pd.DataFrame({"label": labels, "subject": np.asarray(subjects, dtype=str)})
    epochs = rows.groupby(["label", "subject"])["label"].transform("size")
    return 1 / (epochs * rows.groupby("label")["subject"].transform("nunique")).to_numpy(float)


def verdicts(classes: list[str], log_likelihoods: Floats) -> tuple[Floats, States]:
    """The log odds against `normal`, and the likeliest state, from (rows, classes)."""
    known = np.isfinite(log_likelihoods.sum(axis=1))
    fits = np.where(known[:, None], log_likelihoods, 0.0)
    scores = logsumexp(fits[:, 1:], axis=1, b=1 / (len(classes) - 1)) - fits[:, 0]
    states = np.array(classes)[fits.argmax(axis=1)]
    return np.where(known, scores, np.nan), np.where(known, states, "unknown")


def fit(
    rows: pd.DataFrame, labels: States, subjects: ArrayLike, shrinkage: float, margin_sd: float
) -> Model:
    usable = rows.notna().any(axis=1).to_numpy() & (labels != "unknown")
    rows, labels = rows[usable], labels[usable]
    classes = classes_of(labels)
    members = np.array([labels == state for state in classes]) * balance(
        labels, np.asarray(subjects)[usable]
    )
    # A feature that a class never shows says which sensors a session had, not how the driver was.
    rows = rows.loc[:, (members @ rows.notna().to_numpy(float) > 0).all(axis=0)]
    if rows.empty:
        raise Unavailable("no sensor has usable epochs in every state")
    known, values = rows.notna().to_numpy(float), rows.fillna(0.0).to_numpy(float)
    means, covariance = _gaussians(values, known, members, shrinkage)
    margins = margin_sd * np.sqrt(np.diag(covariance))
    lows, highs = means.min(axis=0) - margins, means.max(axis=0) + margins
    means, covariance = _gaussians(values.clip(lows, highs) * known, known, members, shrinkage)
    return {
        "classes": classes,
        "features": list(rows.columns),
        "lows": lows.tolist(),
        "highs": highs.tolist(),
        "means": means.tolist(),
        "covariance": covariance.tolist(),
    }


def _gaussians(
    values: Floats, known: Floats, members: Floats, shrinkage: float
) -> tuple[Floats, Floats]:
    """Correlations are drawn towards 0: a study has many epochs, but few subjects."""
    means, weights = (members @ values) / (members @ known), members.sum(axis=0)
    residuals = (values - (members > 0).T @ means) * known
    # Pairs seldom seen together count as less correlated, which keeps the matrix positive.
    products = (residuals.T * weights) @ residuals
    share = np.sqrt(weights @ known)
    covariance = products / np.outer(share, share)
    variances = np.diag(np.maximum(np.diag(covariance), _MIN_VARIANCE))
    return means, (1 - shrinkage) * covariance + shrinkage * variances


def predict(model: Model, rows: pd.DataFrame) -> tuple[Floats, States]:
    values = (
        rows.reindex(columns=model["features"]).to_numpy(float).clip(model["lows"], model["highs"])
    )
    means, covariance = np.array(model["means"], float), np.array(model["covariance"], float)
    known = np.isfinite(values)
    fits = np.full((len(values), len(means)), np.nan)
    patterns = known @ 2 ** np.arange(known.shape[1])
    for pattern in np.unique(patterns[patterns > 0]):
        these = patterns == pattern
        have = known[these.argmax()]
        weights = np.linalg.solve(covariance[np.ix_(have, have)], means[:, have].T)
        offsets = (means[:, have] * weights.T).sum(axis=1) / 2
        fits[these] = values[np.ix_(these, have)] @ weights - offsets
    return verdicts(model["classes"], fits)
