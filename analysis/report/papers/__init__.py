"""Each paper's own evaluation of this study, beside its published figures."""

from analysis.report.blocks import Section, Text
from analysis.report.papers.breathing import guede_section, rodriguez_section
from analysis.report.papers.eeg import miri_section
from analysis.report.papers.heart import arun_section, yu_section
from analysis.scoring.study import Scores

_SECTIONS = (
    (("tedd-2011",), rodriguez_section),
    (("tedd-2019",), guede_section),
    (("ecg-energy-qda", "ecg-energy-knn"), arun_section),
    (("eeg-theta-beta",), miri_section),
    (("hrv-lfhf",), yu_section),
)


def papers_section(scores: Scores) -> list[Section]:
    """Empty where no paper's detector ran."""
    parts = []
    for names, make in _SECTIONS:
        if ran := [c for c in scores.contenders if c.name in names and c.ran]:
            parts.append(make(scores, ran))
    synthetic = any(session.synthetic for session in scores.sessions)
    for table in (table for part in parts for table in part.data.values()):
        table["synthetic"] = synthetic
    text = (
        "Published figures are quoted from each paper. They come from other people, sensors and "
        "labels, so they are a point of reference and no pass mark."
        + " Ours include synthetic sessions, and cannot be compared with them."
        * synthetic
    )
    return [Section("papers", "The papers' own evaluations", [Text(text)], parts)] if parts else []
