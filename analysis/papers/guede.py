"""Guede-Fernández et al. (2019): regions of interest, nested tuning, and the quality index.

Departures: kappa is Cohen's (Table 2 misprints it); the baseline is left out of the region; and a
fold is a subject with all their sessions, where the paper's is one test.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from acquisition.errors import InputError
from acquisition.streams import Floats
from analysis.detectors.tedd_2019 import SWEPT_WLD, TeddSweep
from analysis.engine import Analysis
from analysis.labels.observers import by_minute, majority
from analysis.papers import random_effects
from analysis.ratings import MINUTE_S, Ratings
from analysis.scoring.collect import Collected
from analysis.scoring.metrics import Flags, auc, cells, from_counts, ratio
from analysis.scoring.pairing import pair, take
from analysis.timeline import TICK_S

SOURCES = ("observers", "gold", "kss")  # the paper's own first
VARIANTS = {"TeddDis": "ungated", "TeddDisQ": "gated"}
CRITERIA = ("f1", "gmean")
SHOWN = ("specificity", "sensitivity", "f1", "gmean", "kappa")
ADVANCE_MIN = (5, 4, 3, 2, 1, 0)
THRESHOLDS = np.arange(601) * 0.025
_EARLIEST_S, _AFTER_S = 600.0, 300.0
# Table 4, as mean and half-width, by variant and AT. Both criteria gave the same.
PUBLISHED = {
    ("TeddDis", 5): ((0.802, 0.101), (0.899, 0.149), (0.772, 0.150), (0.849, 0.088), (0.59, 0.22)),
    ("TeddDis", 4): ((0.757, 0.105), (0.899, 0.149), (0.737, 0.176), (0.825, 0.089), (0.55, 0.23)),
    ("TeddDisQ", 5): ((0.966, 0.036), (0.903, 0.143), (0.837, 0.127), (0.934, 0.076), (0.75, 0.19)),
    ("TeddDisQ", 4): ((0.931, 0.051), (0.903, 0.143), (0.804, 0.140), (0.917, 0.077), (0.69, 0.20)),
}
PUBLISHED_QUALITY = {"accuracy": 0.63, "specificity": 0.35, "sensitivity": 0.83, "f1": 0.72}


def gather(analysis: Analysis, result: Collected, method: Any) -> dict[str, Any]:
    details: dict[str, Any] = {}
    if any(source in result.labels for source in SOURCES):
        details["sweep"] = analysis.features(TeddSweep, **method.extractor_params.model_dump())
    ratings = Ratings(analysis.session, analysis.timeline.start_s)
    try:
        marks = {rater: ratings.belt(rater) for rater in ratings.raters("belt")}
    except InputError as error:
        result.faults.append(str(error))
        return details
    if marks:
        votes, minutes = by_minute(analysis.timeline, marks), result.features[method.name]
        index = take(minutes["quality_min"], pair(votes.index, minutes["time"], 0), np.nan)
        table = pd.DataFrame({"mark": [majority(row) for row in votes.to_numpy()], "index": index})
        details["belt"] = table[table["mark"] != "unknown"].assign(subject=result.subject)
    return details


@dataclass(frozen=True)
class Test:
    """One session's scored minutes. An undecided minute scores 0: not drowsy, as in the paper."""

    name: str
    subject: str
    starts_s: Floats
    drowsy: Flags
    scores: dict[str, Floats]  # (minutes, WLDs), by variant
    onset_s: float  # of the first drowsy minute, from the start of driving; inf with none

    def region(self, advance_min: int) -> Flags:
        since_s = self.starts_s - self.onset_s + TICK_S
        return (since_s < _AFTER_S) & ~((since_s >= -advance_min * MINUTE_S) & (since_s < 0))

    @property
    def included(self) -> bool:
        return _EARLIEST_S - TICK_S <= self.onset_s < math.inf


def tests(sessions: Sequence[Collected], source: str) -> list[Test]:
    found = []
    for session in sessions:
        sweep = session.details.get("tedd-2019", {}).get("sweep")
        if sweep is None or source not in session.labels:
            continue
        labels, start_s = session.labels[source], session.timeline.start_s
        starts = labels.epochs.loc[labels.epochs["label"] == "drowsy", "start"].to_numpy()
        idle = session.timeline.unscored  # eyes closed after the drive are no onset
        onsets = [s for s in starts if not any(a < s + MINUTE_S and s < b for a, b in idle)]
        minutes = labels.scored
        rows = pair(minutes["end"], sweep["time"], 0)
        scores = {
            variant: np.nan_to_num(
                np.column_stack([take(sweep[f"{column}_{w}"], rows, 0.0) for w in SWEPT_WLD])
            )
            for variant, column in VARIANTS.items()
        }
        drowsy = (minutes["label"] == "drowsy").to_numpy(bool)
        onset_s = min(onsets, default=math.inf) - start_s
        since_s = minutes["start"].to_numpy() - start_s
        found.append(Test(session.name, session.subject, since_s, drowsy, scores, onset_s))
    return found


def _by_subject(
    chosen: Sequence[Test], variant: str, advance_min: int
) -> list[tuple[Flags, Floats]]:
    subjects = []
    for subject in dict.fromkeys(test.subject for test in chosen):
        theirs = [(t, t.region(advance_min)) for t in chosen if t.subject == subject]
        truth = np.concatenate([test.drowsy[region] for test, region in theirs])
        subjects.append((truth, np.vstack([test.scores[variant][r] for test, r in theirs])))
    return subjects


def best_threshold(truth: Flags, scores: Floats, criterion: str) -> float:
    """Of the thresholds that do equally well, the middle one."""
    alarms = scores[None, :] > THRESHOLDS[:, None]
    tp, fp = alarms[:, truth].sum(1), alarms[:, ~truth].sum(1)
    counts = np.column_stack([tp, truth.sum() - tp, fp, (~truth).sum() - fp])
    merit = np.nan_to_num(from_counts(counts)[criterion])
    best = THRESHOLDS[merit >= merit.max() - 1e-12]
    return float(best[len(best) // 2])


def nested(subjects: list[tuple[Flags, Floats]], criterion: str) -> tuple[Floats, Floats]:
    """Each subject's counts, and the WLD and threshold that the other subjects chose.

    The inner loop's AUC needs no fitted threshold, so it is each other subject's own.
    """
    aucs = pd.DataFrame([[auc(truth, column) for column in scores.T] for truth, scores in subjects])
    counts, chosen = [], []
    for held, (truth, scores) in enumerate(subjects):
        others = subjects[:held] + subjects[held + 1 :]
        column = int(aucs.drop(index=held).mean().fillna(0).round(12).argmax())
        threshold = best_threshold(
            np.concatenate([theirs for theirs, _ in others]),
            np.concatenate([theirs[:, column] for _, theirs in others]),
            criterion,
        )
        counts.append(cells(truth, scores[:, column] > threshold).sum(0))
        chosen.append((SWEPT_WLD[column], threshold))
    return np.array(counts), np.array(chosen)


def evaluate(chosen: Sequence[Test], wld: int, threshold: float) -> pd.DataFrame:
    """A row per AT, variant and tuning: `fixed` as given, or nested by F1 or G-mean."""
    rows = []
    for advance_min in ADVANCE_MIN:
        each: dict[tuple[str, str], Floats] = {}
        for variant, tuning in product(VARIANTS, ("fixed", *CRITERIA)):
            subjects = _by_subject(chosen, variant, advance_min)
            if tuning == "fixed" and wld in SWEPT_WLD:
                column = SWEPT_WLD.index(wld)
                counts = np.array([cells(t, s[:, column] > threshold).sum(0) for t, s in subjects])
                params = np.array([[wld, threshold]])
            elif tuning != "fixed" and len(subjects) > 1:
                counts, params = nested(subjects, tuning)
            else:
                continue
            each[variant, tuning] = counts
            row = {"at_min": advance_min, "variant": variant, "tuning": tuning}
            row |= {"subjects": len(subjects), "minutes": int(counts.sum())}
            row |= dict(zip(("wld", "threshold"), np.median(params, axis=0), strict=True))
            for name in SHOWN:
                keys = (name, f"{name}_low", f"{name}_high")
                row |= dict(zip(keys, random_effects.pool(counts, name), strict=True))
                if variant == "TeddDisQ":
                    row[f"{name}_welch_p"] = welch(counts, each["TeddDis", tuning], name)
            rows.append(row)
    return pd.DataFrame(rows)


def welch(first: Floats, second: Floats, metric: str) -> float:
    """The p of Welch's t between two variants' figures per subject."""
    from scipy.stats import ttest_ind

    a, b = (
        values[np.isfinite(values)] for values in (from_counts(c)[metric] for c in (first, second))
    )
    if min(len(a), len(b)) < 2 or not (np.ptp(a) or np.ptp(b)):
        return math.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # one side may be the same for everyone
        return float(ttest_ind(a, b, equal_var=False).pvalue)


def quality_scores(minutes: pd.DataFrame, threshold: float) -> dict[str, dict[str, float]]:
    """The index against observers' marks, `good` being positive. An unknown index says bad."""
    good, index = (
        (minutes["mark"] == "good").to_numpy(bool),
        minutes["index"].fillna(-np.inf).to_numpy(),
    )
    said = {"fixed": (index >= threshold, threshold)}
    subjects, candidates = minutes["subject"].to_numpy(), np.arange(0.0, 101.0)
    if len(set(subjects)) > 1:
        right = (index[None, :] >= candidates[:, None]) == good
        limits = np.empty(len(index))
        for subject in set(subjects):
            accuracy = right[:, subjects != subject].sum(1)
            best = candidates[accuracy == accuracy.max()]
            limits[subjects == subject] = best[len(best) // 2]
        said["loso"] = (index >= limits, float(np.median(limits)))
    results = {}
    for tuning, (flags, limit) in said.items():
        figures = {k: float(v) for k, v in from_counts(cells(good, flags).sum(0)).items()}
        accuracy = float(ratio((flags == good).sum(), len(good)))
        results[tuning] = figures | {"accuracy": accuracy, "threshold": limit}
    return results
