"""What counts as the truth. Each source raises Unavailable where a session cannot give it."""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.engine import Analysis
from analysis.labels.epochs import Labels
from analysis.labels.events import event_labels
from analysis.labels.gold import gold_labels
from analysis.labels.kss import kss_labels
from analysis.labels.observers import observer_labels
from analysis.labels.phase import phase_labels
from analysis.labels.reaction import reaction_labels

__all__ = ["SOURCES", "LabelSource", "Labels"]


@dataclass(frozen=True)
class LabelSource:
    label: Callable[[Analysis], Labels]
    title: str
    rule: str  # for the report's methods
    made_from: tuple[str, ...] = ()  # a detector that reads one of these is circular


# The report leads with the first of these that can give an answer.
SOURCES = {
    "observers": LabelSource(
        observer_labels,
        "observers' ratings",
        "each minute takes the majority of the raters, and a tie is not scored",
    ),
    "events": LabelSource(
        event_labels,
        "crashes and passes",
        "the two 2 s epochs that end at a crash are drowsy, or take the label of a text or call "
        "phase, and the two that end at a pass are normal unless they overlap those; events "
        "rejected on video are dropped",
        ("vehicle",),
    ),
    "gold": LabelSource(
        gold_labels,
        "the ballot of observers, eyes and EEG",
        "each minute takes the majority of observers, PERCLOS (limits 0.24 and 0.45) and the "
        "number of 2 s epochs whose log θ power is over 3 robust SDs above baseline (limits 1.92 "
        "and 8.22); three different votes give fatigued",
        ("eeg", "eog", "eye"),
    ),
    "kss": LabelSource(
        kss_labels,
        "Karolinska ratings",
        "the five minutes before a rating are normal up to 6, fatigued at 7 and drowsy from 8",
    ),
    "reaction": LabelSource(
        reaction_labels,
        "reaction times",
        "the 2 s before an obstacle appears are normal where the reaction time and its 90 s mean "
        "are both under 1.5 times the subject's 5th percentile, and drowsy where both are over "
        "2.5, or take the label of a text or call phase",
        ("vehicle",),
    ),
    "phase": LabelSource(
        phase_labels, "the protocol's phases", "each 2 s epoch takes the label of its phase"
    ),
}
