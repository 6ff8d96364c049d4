"""`reaction`: reaction times to obstacles, against the subject's own fastest.

Departure: a slow reaction during a text or a call takes that phase's label, as a crash there does.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from acquisition.events import Event
from acquisition.streams import Floats
from analysis.engine import Analysis, Unavailable
from analysis.labels.epochs import EPOCH_S, Labels, epochs
from analysis.labels.events import lapse_label
from analysis.timeline import TICK_S

MEAN_OVER_S = 90.0
NORMAL_UNDER = 1.5
DROWSY_OVER = 2.5
PERCENTILE = 5
MIN_TRIALS = 5
_FASTEST_S = 0.1  # anything quicker was under way before the obstacle appeared


def trials(log: Sequence[Event]) -> tuple[Floats, Floats]:
    """When each obstacle in the car's path appeared, and the reaction time to it.

    A crash with no reaction counts as the whole time that the driver had.
    """
    appeared: dict[str, float] = {}
    found = []
    for event in log:
        if event.name == "OBSTACLE":
            appeared[event.value] = event.onset_s
        elif event.name in ("PASS", "CRASH") and event.value in appeared:
            onset_s = appeared.pop(event.value)
            reaction_s = event.detail.get("reaction_s", math.nan)
            if reaction_s is None and event.name == "CRASH" and event.detail.get("in_path", True):
                reaction_s = event.onset_s - onset_s
            if isinstance(reaction_s, int | float) and _FASTEST_S <= reaction_s < math.inf:
                found.append((onset_s, reaction_s))
    onsets, reactions = np.array(sorted(found), float).reshape(-1, 2).T
    return onsets, reactions


def alert_reaction_s(logs: Iterable[Sequence[Event]]) -> float:
    """The reference, over all sessions of one subject; NaN with too few trials."""
    reactions = [reaction_s for log in logs for reaction_s in trials(log)[1]]
    return float(np.percentile(reactions, PERCENTILE)) if len(reactions) >= MIN_TRIALS else math.nan


def reaction_labels(analysis: Analysis, alert_s: float | None = None) -> Labels:
    """Each trial labels the 2 s before its obstacle appeared, which cannot hold the reaction."""
    onsets, reactions = trials(analysis.session.log)
    alert_s = alert_reaction_s([analysis.session.log]) if alert_s is None else alert_s
    if not len(onsets) or math.isnan(alert_s):
        raise Unavailable(f"there are fewer than {MIN_TRIALS} reaction times to obstacles")
    firsts = np.searchsorted(onsets, onsets - MEAN_OVER_S + TICK_S)
    means = np.array([reactions[first : last + 1].mean() for last, first in enumerate(firsts)])
    ratios = np.round(np.stack([reactions, means]) / alert_s, 9)
    cases = [ratios.max(0) < NORMAL_UNDER, ratios.min(0) > DROWSY_OVER]
    spans = zip(onsets, onsets + reactions, strict=True)
    lapses = [lapse_label(analysis.timeline, *span) for span in spans]
    labels = np.select(cases, ["normal", np.array(lapses)], "unknown")
    note = f"The subject's 5th-percentile reaction time is {alert_s:.2f} s."
    return Labels(epochs(analysis.timeline, onsets, EPOCH_S, labels), [note])
