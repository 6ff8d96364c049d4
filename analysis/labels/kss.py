"""`kss`: the subject's own ratings on the Karolinska Sleepiness Scale."""

import numpy as np

from analysis.engine import Analysis, Unavailable
from analysis.labels.epochs import Labels, epochs
from analysis.ratings import MINUTE_S
from analysis.timeline import TICK_S

COVERS_S = 300.0  # the scale asks about the last five minutes


def kss_labels(analysis: Analysis) -> Labels:
    """A rating labels the five whole minutes before it, back to the previous rating at most."""
    timeline = analysis.timeline
    asked = [(e.onset_s, _state(e.value)) for e in analysis.session.log if e.name == "KSS"]
    answered = [(onset_s, state) for onset_s, state in asked if state]
    if not answered:
        raise Unavailable("there is no KSS rating from 1 to 9")
    ends = timeline.grid(MINUTE_S, timeline.end_s)
    labels = np.full(len(ends), "unknown", dtype=object)
    for onset_s, state in reversed(answered):
        labels[(ends <= onset_s + TICK_S) & (ends > onset_s - COVERS_S + TICK_S)] = state
    missed = len(asked) - len(answered)
    notes = [f"KSS prompts with no rating from 1 to 9: {missed}."] if missed else []
    return Labels(epochs(timeline, ends, MINUTE_S, labels), notes)


def _state(value: str) -> str:
    try:
        step = float(value)
    except ValueError:
        return ""
    if not 1 <= step <= 9:
        return ""
    return "normal" if step < 7 else "fatigued" if step < 8 else "drowsy"
