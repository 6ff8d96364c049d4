"""`observers`: the majority of the raters, minute by minute."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from analysis.engine import Analysis, Unavailable
from analysis.labels.epochs import Labels, epochs
from analysis.ratings import MINUTE_S, Ratings
from analysis.timeline import Timeline


def observer_labels(analysis: Analysis) -> Labels:
    ratings = Ratings(analysis.session, analysis.timeline.start_s)
    marks = {rater: ratings.states(rater) for rater in ratings.raters("minutes")}
    if not any(marks.values()):
        raise Unavailable("ratings/ holds no observer's minutes")
    votes = by_minute(analysis.timeline, marks)
    labels = [majority(row) for row in votes.to_numpy()]
    kappa = fleiss_kappa(votes.to_numpy())
    agreement = "" if math.isnan(kappa) else f"; Fleiss' kappa {kappa:.2f}"
    notes = [f"Raters: {', '.join(marks)}{agreement}."]
    if late := sum(number > len(votes) for rated in marks.values() for number in rated):
        notes.append(f"Ratings after the last whole minute ({len(votes)}), not used: {late}.")
    return Labels(epochs(analysis.timeline, votes.index, MINUTE_S, labels), notes, votes)


def by_minute(timeline: Timeline, marks: Mapping[str, Mapping[int, str]]) -> pd.DataFrame:
    """A column per rater and a row per minute, indexed by its end; empty where not rated."""
    ends = timeline.grid(MINUTE_S, timeline.end_s)
    numbers = range(1, len(ends) + 1)
    columns = {rater: [rated.get(n, "") for n in numbers] for rater, rated in marks.items()}
    return pd.DataFrame(columns, index=ends, dtype=object)


def majority(votes: Iterable[str]) -> str:
    """The word with most votes. A tie, or no vote, is `unknown`."""
    ranked = Counter(filter(None, votes)).most_common(2)
    tied = len(ranked) == 2 and ranked[0][1] == ranked[1][1]
    return "unknown" if tied or not ranked else ranked[0][0]


def fleiss_kappa(votes: Iterable[Iterable[str]]) -> float:
    """Over the minutes with two or more votes; NaN with none, or with one word throughout."""
    tallies = [tally for row in votes if (tally := Counter(filter(None, row))).total() > 1]
    words = sorted({word for tally in tallies for word in tally})
    if len(words) < 2:
        return math.nan
    counts = np.array([[tally[word] for word in words] for tally in tallies], float)
    raters = counts.sum(1)
    agreed = ((counts * (counts - 1)).sum(1) / (raters * (raters - 1))).mean()
    by_chance = ((counts / raters[:, None]).mean(0) ** 2).sum()
    return float((agreed - by_chance) / (1 - by_chance))
