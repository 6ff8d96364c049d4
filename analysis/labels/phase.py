"""`phase`: the state that the protocol assumes."""

import numpy as np

from analysis.engine import Analysis, Unavailable
from analysis.labels.epochs import EPOCH_S, Labels, as_state, epochs
from analysis.timeline import DRIVING_TASKS, TICK_S, union


def phase_labels(analysis: Analysis) -> Labels:
    """2 s epochs on the decisions' grid. One that straddles a change of label has none."""
    timeline = analysis.timeline
    states = {as_state(phase.label) for phase in timeline.phases} - {"unknown"}
    odd = sorted(
        {
            phase.label
            for phase in timeline.phases
            if phase.task in ("", *DRIVING_TASKS) and as_state(phase.label) != phase.label.lower()
        }
    )
    if not states:
        names = f" ({', '.join(odd[:5])})" if odd else ""
        raise Unavailable(f"no phase is labelled with a state such as normal or drowsy{names}")
    ends = timeline.grid(EPOCH_S, timeline.end_s)
    labels = np.full(len(ends), "unknown", dtype=object)
    for state in states:
        spans = ((p.start_s, p.end_s) for p in timeline.phases if as_state(p.label) == state)
        for start_s, end_s in union(spans):
            labels[(ends - EPOCH_S >= start_s - TICK_S) & (ends <= end_s + TICK_S)] = state
    notes = [f"Phases labelled {', '.join(odd)} name no state and are not scored."] if odd else []
    return Labels(epochs(timeline, ends, EPOCH_S, labels), notes)
