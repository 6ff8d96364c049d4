"""A methods paragraph to publish from, with every version and parameter."""

import platform
from importlib.metadata import version

from analysis.labels import SOURCES
from analysis.report.blocks import Block, Section, Table, Text, count
from analysis.scoring.study import Scores

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "matplotlib")
_SCORING = (
    "Each labelled epoch was paired with the newest decision known at its end, unless that was "
    "older than the detector's step. Each state was scored against normal on the epochs of those "
    "two labels, and any decision other than normal counted as an alarm. Undecided epochs lowered "
    "coverage and entered no other figure. Fitted detectors were fitted to each such pair of "
    "labels, leaving out all sessions of the scored subject. Figures pool the epochs of all "
    "subjects. Their 95% intervals are Wilson intervals at the effective sample size of a "
    "jackknife over subjects, with Student's t; for one subject, the jackknife is over stretches "
    "of time. Each detector was compared with the better of time on task and the fitted clock by "
    "the jackknife interval of the difference in AUC on the same epochs. Intervals are not "
    "corrected for the number of detectors or questions."
)


def methods_section(scores: Scores) -> Section:
    sessions, synthetic = scores.sessions, sum(s.synthetic for s in scores.sessions)
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    people = count(len({session.subject for session in sessions}), "subject")
    start = (
        f"{count(len(sessions), 'session')} of {people}"
        + f" ({synthetic} synthetic)" * bool(synthetic)
        + f" {'was' if len(sessions) == 1 else 'were'} analysed with vigilbench "
        f"{version('vigilbench')} (Python {platform.python_version()}, {libraries}). Detectors "
        f"ran causally. The first {scores.plan.baseline_s:g} s of driving, or of the recording "
        "where no phase was a drive, were each session's baseline. Baseline, pauses, breaks and "
        "rests were not scored."
    )
    rules = [f"For {source} labels, {SOURCES[source].rule}." for source in scores.epochs]
    rows = [
        [
            contender.name,
            ", ".join(contender.method.reads) or "no signal",
            ", ".join(f"{key}={value!r}" for key, value in contender.method.settings.items())
            + ", circular=True" * contender.entry.circular,
        ]
        for contender in scores.contenders
    ]
    files = (
        "Beside this report lie scores.csv and the folder report-files, which holds every figure "
        "as SVG, and as CSV the figures per subject and for crashes, each paper's tables, the "
        "labels, the paired epochs, and each session's decisions and features."
    )
    blocks: list[Block] = [
        Text(" ".join([start, *rules, *[_SCORING] * bool(rules)])),
        Table("Parameters.", ("Detector", "Can read", "Values"), rows, left=3),
        Text(files, "note"),
    ]
    return Section("methods", "Methods", blocks)
