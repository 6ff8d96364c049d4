"""What is to be scored. Every name and parameter is checked here, before any work is done."""

import contextlib
import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.session import Session, find_sessions
from analysis import registry
from analysis.device import decision_channels, decision_tables
from analysis.labels import SOURCES
from analysis.labels.reaction import alert_reaction_s
from analysis.method import Method
from analysis.params import SWITCH, suggestion
from analysis.timeline import check_baseline


@dataclass(frozen=True)
class Entry:
    """A detector, in a form that another process can make again."""

    name: str
    spec: str
    params: dict[str, Any] = field(default_factory=dict)
    asked: bool = True  # named by the user, so it has a row even where it cannot run
    circular: bool = False  # may be fitted to the signals that make the label
    devices: tuple[str, ...] = ()  # the devices under test that `spec` may mean

    def create(self) -> Method:
        return registry.create(self.spec, self.devices, **self.params)


@dataclass(frozen=True)
class Job:
    path: Path
    name: str  # sub-01/ses-1, after its study's name where two studies have one
    alert_reaction_s: float = math.nan


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    entries: list[Entry]
    detectors_asked: bool  # if not, each session's devices under test join the entries
    sources: list[str]
    sources_asked: bool
    baseline_s: float
    for_report: bool


def make_plan(
    paths: Any,
    detectors: Any,
    labels: str | Iterable[str] | None,
    baseline_s: float,
    params: Mapping[str, Mapping[str, Any]] | None = None,
    for_report: bool = False,
) -> Plan:
    check_baseline(baseline_s)
    sources = list(dict.fromkeys(_source(name) for name in _listed(labels)))
    folders = [path.resolve() for path in find_sessions(_listed(paths))]
    if not folders:
        raise InputError("There is nothing to score. Name a session or study folder.")
    sessions = {path: session for path in folders if (session := _opened(path))}
    specs = _listed(detectors)
    entries = _entries(specs, params or {}, list(sessions.values()))
    jobs = _jobs(folders, sessions)
    chosen = sources or list(SOURCES)
    return Plan(jobs, entries, bool(specs), chosen, bool(sources), baseline_s, for_report)


def parse_settings(settings: Iterable[str]) -> dict[str, dict[str, Any]]:
    """From `DETECTOR.PARAM=VALUE`. A detector's name may hold dots, and a value anything."""
    params: dict[str, dict[str, Any]] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        detector, _, name = key.strip().rpartition(".")
        if not (equals and detector and name):
            raise InputError(
                f"--set {setting!r} is not DETECTOR.PARAM=VALUE. "
                "Write it like --set tedd-2019.threshold=3.5."
            )
        params.setdefault(detector, {})[name.strip()] = value
    return params


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return [value] if isinstance(value, str | PathLike) else list(value)


def _source(name: str) -> str:
    if (known := name.strip().lower()) not in SOURCES:
        raise InputError(f"There is no label source {name!r}. {suggestion(name, SOURCES)}")
    return known


def _opened(path: Path) -> Session | None:
    """None for a broken session, which is named when its turn comes."""
    try:
        session = Session(path)
        _ = session.log
    except (InputError, OSError):
        return None
    return session


def _jobs(folders: list[Path], sessions: Mapping[Path, Session]) -> list[Job]:
    logs: dict[str, list[Any]] = {}
    for session in sessions.values():
        logs.setdefault(person(session.subject), []).append(session.log)
    alert_s = {subject: alert_reaction_s(theirs) for subject, theirs in logs.items()}
    names = [sessions[p].name if p in sessions else "/".join(p.parts[-2:]) for p in folders]
    seen: Counter[str] = Counter()
    jobs = []
    for path, name in zip(folders, names, strict=True):
        name = "/".join(path.parts[-3:]) if names.count(name) > 1 else name
        seen[name] += 1
        name += f" ({seen[name]})" if seen[name] > 1 else ""
        known = alert_s[person(sessions[path].subject)] if path in sessions else math.nan
        jobs.append(Job(path, name, known))
    return jobs


def person(subject: str) -> str:
    """`P1` and `p1`, or `1` and `01`, are one person: splitting one would flatter a fit."""
    return subject.casefold().lstrip("0") or "0"


def _entries(
    asked: list[Any], params: Mapping[str, Mapping[str, Any]], sessions: list[Session]
) -> list[Entry]:
    specs = [fspath(spec) for spec in asked]
    # Looking for devices reads every recording's index, so the workers do it where they can.
    devices = _devices(sessions) if {*specs, *params} - set(registry.BUILT_IN) else ()
    specs = specs or [*registry.BUILT_IN, *_working_plugins(), *devices]
    entries: dict[str, Entry] = {}
    unused = dict(params)
    for spec in dict.fromkeys([*(spec for spec in specs if spec != "clock"), "clock"]):
        values = dict(unused.pop(spec, {}))
        name = spec if spec in registry.BUILT_IN else registry.create(spec, devices, **values).name
        values |= unused.pop(name, {})
        circular = _switch(values.pop("circular", False)) if spec == "fusion" else False
        wanted = bool(asked) or name == "clock"
        entry = Entry(name, _anchored(spec, devices, sessions), values, wanted, circular, devices)
        entry.create()
        if entries.setdefault(name, entry).spec != entry.spec:
            raise InputError(
                f"{entries[name].spec} and {spec} are both called {name}. Rename one of them."
            )
    for name in unused:
        raise InputError(
            f"There are parameters for {name!r}, which is not being scored. "
            f"{suggestion(name, entries)}"
        )
    return list(entries.values())


def _devices(sessions: list[Session]) -> tuple[str, ...]:
    names: dict[str, Any] = {}
    for session in sessions:
        with contextlib.suppress(InputError, OSError):
            opened = Session(session.path)  # anew, so that no index is kept
            names |= decision_channels(opened) | decision_tables(opened)
    return tuple(names)


def _working_plugins() -> list[str]:
    """One broken package must not stop a score that never named it."""
    names = []
    for name in registry.plugins():
        try:
            registry.create(name)
            names.append(name)
        except InputError as error:
            warnings.warn(f"The plug-in {name} is left out: {error}", stacklevel=1)
    return names


def _switch(value: Any) -> bool:
    if (word := str(value).strip().lower()) not in SWITCH:
        raise InputError(f"fusion.circular cannot be {value!r}. Use true or false.")
    return SWITCH[word]


def _anchored(spec: str, devices: Collection[str], sessions: list[Session]) -> str:
    """A file's absolute path, because a worker has a working folder of its own."""
    if spec in registry.BUILT_IN or spec in devices or spec in registry.plugins():
        return spec
    path = Path(spec).expanduser()
    if re.search(r"\.(json|py(:\w*)?)$", spec, re.IGNORECASE):
        return str(path.absolute())
    at_home = any(session.path in path.resolve().parents for session in sessions)
    if len(sessions) > 1 and not at_home:
        raise InputError(
            f"{spec} holds the decisions of one session, and {len(sessions)} are being scored. "
            f"Put each session's own in its folder as decisions/{path.name}, or score one alone."
        )
    return str(path.absolute())
