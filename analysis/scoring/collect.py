"""All the work that needs a session's recording. What comes out is small, and can be pickled."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from acquisition.errors import BenchError, InputError
from acquisition.events import Event
from acquisition.session import Session
from analysis.device import SessionDevice
from analysis.engine import Analysis, Detection, Unavailable
from analysis.extractor import DetectorFailed
from analysis.fitted import Fitted
from analysis.labels import SOURCES, Labels
from analysis.labels.events import kept_outcomes
from analysis.labels.reaction import reaction_labels
from analysis.method import Method, Rule
from analysis.plugins import PlugIn
from analysis.ratings import Ratings
from analysis.scoring.plan import Entry, Job, Plan
from analysis.timeline import Timeline

FAULTY_TABLE = "a table in ratings/ cannot be read"


@dataclass(frozen=True)
class Broken:
    name: str
    reason: str


@dataclass
class Collected:
    name: str
    subject: str
    synthetic: bool
    meta: dict[str, Any]
    log: list[Event]
    timeline: Timeline
    labels: dict[str, Labels] = field(default_factory=dict)
    unlabelled: dict[str, str] = field(default_factory=dict)  # why, by source
    crashes_s: list[float] | None = None  # None where nothing on the road was logged
    devices: list[Entry] = field(default_factory=list)  # under test, and not in the plan
    detections: dict[str, Detection] = field(default_factory=dict)
    inputs: dict[tuple[str, tuple[str, ...]], pd.DataFrame] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # why, by detector
    failed: set[str] = field(default_factory=set)  # had their sensor: their epochs are undecided
    faults: list[str] = field(default_factory=list)  # that the user can mend
    features: dict[str, pd.DataFrame] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # for the report, by its part


def is_synthetic(session: Session) -> bool:
    """A virtual subject, or a script at the wheel."""
    return session.synthetic or session.meta.get("driver") not in (None, "human")


def left_out(entry: Entry, method: Method, source: str | None) -> tuple[str, ...]:
    """The signals that a fitted detector goes without, because they make the label."""
    made_from = SOURCES[source].made_from if source and not entry.circular else ()
    return made_from if set(made_from) & set(method.reads) else ()


def collect(plan: Plan, job: Job) -> Collected | Broken:
    try:
        with threadpool_limits(1):  # sums then round alike, however many jobs there are
            return _collect(plan, job)
    except (BenchError, OSError) as error:
        return Broken(job.name, str(error))
    except Exception as error:  # damage that no reader foresaw must not cost the other sessions
        if len(plan.jobs) == 1:
            raise
        return Broken(job.name, f"{type(error).__name__}: {error}. Check it with `verify`.")


def _collect(plan: Plan, job: Job) -> Collected:
    session = Session(job.path)
    if not session.recordings:
        raise InputError(f"{job.path} has no recording.xdf. Restore it from a backup.")
    analysis = Analysis(session, plan.baseline_s)
    if not (analysis.setup.specs or session.log):
        raise InputError(f"{job.path} holds no sample and no event. Check it with `verify`.")
    result = Collected(
        job.name,
        session.subject,
        is_synthetic(session),
        session.meta,
        session.log,
        analysis.timeline,
    )
    _label(analysis, plan, job, result)
    if any(file.damage for file in session.recordings):
        result.faults.append("Part of its recording is cut or damaged. Check it with `verify`.")
    if not plan.detectors_asked:
        new = sorted(set(analysis.devices()) - {entry.name for entry in plan.entries})
        result.devices = [Entry(name, name, asked=False, devices=(name,)) for name in new]
    methods = {entry.name: entry.create() for entry in (*plan.entries, *result.devices)}
    for entry in (*plan.entries, *result.devices):
        _detect(analysis, entry, methods[entry.name], result)
    if plan.for_report:
        from analysis.report.gather import gather

        result.details = gather(analysis, result, methods)
    else:
        result.features.clear()
    return result


def _label(analysis: Analysis, plan: Plan, job: Job, result: Collected) -> None:
    for name in plan.sources:
        try:
            if name == "reaction":
                result.labels[name] = reaction_labels(analysis, job.alert_reaction_s)
            else:
                result.labels[name] = SOURCES[name].label(analysis)
        except Unavailable as error:
            result.unlabelled[name] = str(error)
        except InputError as error:
            result.unlabelled[name] = FAULTY_TABLE
            result.faults.append(str(error))
    try:
        outcomes, _ = kept_outcomes(analysis.session, analysis.timeline)
        if outcomes or "vehicle" in analysis.session.streams:
            result.crashes_s = [event.onset_s for event in outcomes if event.name == "CRASH"]
    except InputError as error:
        result.faults.append(str(error))
    for path in Ratings(analysis.session, analysis.timeline.start_s).strays():
        result.faults.append(
            f"{path} is not read. Name it minutes-RATER.csv, belt-RATER.csv or events-RATER.csv."
        )


def _detect(analysis: Analysis, entry: Entry, method: Method, result: Collected) -> None:
    name = entry.name
    try:
        if isinstance(method, Fitted):
            result.features[name] = result.inputs[name, ()] = method.inputs(analysis, ())
            for kinds in {left_out(entry, method, source) for source in result.labels} - {()}:
                try:
                    result.inputs[name, kinds] = method.inputs(analysis, kinds)
                except Unavailable:  # those signals were all that it had, or the others are dead
                    if _is_wired(analysis, method, kinds):
                        result.inputs[name, kinds] = result.inputs[name, ()][["time"]]
            if name != "clock":  # which also runs unfitted, for a study of one subject
                return
        result.detections[name] = analysis.detect(method)
        if isinstance(method, Rule):
            params = method.extractor_params.model_dump()
            result.features[name] = analysis.features(method.extractor, **params)
    except InputError as error:  # Unavailable, or a device's table that cannot be read
        result.skipped[name] = str(error)
        broke = isinstance(error, DetectorFailed) or not isinstance(error, Unavailable)
        if broke:
            result.faults.append(str(error))
        if broke or _is_wired(analysis, method):
            result.failed.add(name)


def _is_wired(analysis: Analysis, method: Method, barred: tuple[str, ...] = ()) -> bool:
    """Whether the session lists what a detector reads, even if no sample of it came."""
    if isinstance(method, SessionDevice):
        return method.name in analysis.devices()
    specs = analysis.session.streams.values()
    there = {c.kind for s in specs if s.role == "signal" for c in s.channels} - {"decision"}
    there |= {"vehicle" for spec in specs if spec.role == "vehicle"}
    found = [kind in there for kind in method.reads if kind not in barred]
    # A plug-in needs every kind that it names; a built-in makes do with one.
    return any(found) and (all(found) or not isinstance(method, PlugIn))
