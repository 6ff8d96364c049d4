"""`events`: crashes and passes, after Miri Ashtiani et al.

Departures: epochs end at the event, so that no decision has seen the alarm; and a crash during a
text or a call takes that phase's label, because it is no sign of drowsiness.
"""

from acquisition.events import Event
from acquisition.session import Session
from analysis.engine import Analysis, Unavailable
from analysis.labels.epochs import EPOCH_S, Labels, as_state, epochs
from analysis.ratings import Ratings
from analysis.timeline import TICK_S, Timeline

_BEFORE_S = (EPOCH_S, 0.0)  # how long before its event each of the two epochs ends


def kept_outcomes(session: Session, timeline: Timeline) -> tuple[list[Event], int]:
    """The passes and crashes that count, and how many some reviewer rejected."""
    ratings = Ratings(session, timeline.start_s)
    rejected = {
        index
        for rater in ratings.raters("events")
        for index, verdict in ratings.verdicts(rater).items()
        if verdict == "reject"
    }
    kept = [
        event
        for index, event in enumerate(ratings.outcomes)
        if index not in rejected and event.detail.get("reached") is not False
    ]
    return kept, len(rejected)


def lapse_label(timeline: Timeline, start_s: float, end_s: float) -> str:
    """For a crash or a slow reaction: `drowsy`, unless a text or a call accounts for it."""
    for phase in timeline.phases:
        label = as_state(phase.label)
        distracted = phase.task in ("sms", "call") or label in ("visual", "cognitive")
        if distracted and phase.start_s < end_s and start_s <= phase.end_s:
            return label
    return "drowsy"


def event_labels(analysis: Analysis) -> Labels:
    timeline = analysis.timeline
    outcomes, rejected = kept_outcomes(analysis.session, timeline)
    if not outcomes:
        raise Unavailable(
            "reviewers rejected every PASS and CRASH" if rejected else "there is no PASS or CRASH"
        )
    crashes = [event.onset_s for event in outcomes if event.name == "CRASH"]
    passes = [event.onset_s for event in outcomes if event.name == "PASS"]
    labels = {
        round(onset_s - before_s, 6): lapse_label(timeline, onset_s, onset_s)
        for onset_s in crashes
        for before_s in _BEFORE_S
    }
    taken = list(labels)
    for end_s in (round(onset_s - before_s, 6) for onset_s in passes for before_s in _BEFORE_S):
        # The crash wins a clash: an epoch that overlaps one of its epochs is not `normal`.
        if all(abs(end_s - other_s) >= EPOCH_S - TICK_S for other_s in taken):
            labels[end_s] = "normal"
    notes = [f"Events rejected on video and dropped: {rejected}."] if rejected else []
    return Labels(epochs(timeline, list(labels), EPOCH_S, list(labels.values())), notes)
