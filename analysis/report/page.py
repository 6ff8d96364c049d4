"""Puts the sections into one offline HTML file, and writes the files beside it."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from acquisition.errors import InputError
from acquisition.files import write_atomically
from analysis.report.blocks import Picture, Section, count, duration
from analysis.report.methods import methods_section
from analysis.report.papers import papers_section
from analysis.report.people import safety_section, subjects_section
from analysis.report.ranking import answer_section, labels_section
from analysis.report.sessions import sessions_section
from analysis.report.tables import as_csv, csv_files
from analysis.scoring.study import Scores

FILES = "report-files"
_OURS = re.compile(r"(roc|timeline|paper|epochs|decisions|features)-.*\.(svg|csv)")


def check_folder(out: Path) -> None:
    """Fail before the work is done, not after, and leave nothing behind."""
    nearest = next(path for path in (out / FILES, out, *out.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"The report cannot be written to {out}: {error.strerror}. "
            "Name a writable folder with --out."
        ) from error


def write_report(scores: Scores, out: Path) -> Path:
    sections = [
        answer_section(scores),
        *safety_section(scores),
        subjects_section(scores),
        sessions_section(scores),
        *([labels_section(scores)] if scores.questions else []),
        *papers_section(scores),
        methods_section(scores),
    ]
    page = _render(scores, sections)
    (out / FILES).mkdir(parents=True, exist_ok=True)
    stale = {path for path in (out / FILES).iterdir() if _OURS.fullmatch(path.name)}
    for name, content in _files(scores, sections):
        write_atomically(out / FILES / name, content.encode(errors="replace"))
        stale.discard(out / FILES / name)
    for path in stale:
        path.unlink(missing_ok=True)
    write_atomically(out / "scores.csv", as_csv(scores.table).encode(errors="replace"))
    write_atomically(out / "report.html", page.encode(errors="replace"))
    return out / "report.html"


def _walk(sections: Iterable[Section]) -> Iterator[Section]:
    for section in sections:
        yield section
        yield from _walk(section.parts)


def _files(scores: Scores, sections: list[Section]) -> Iterator[tuple[str, str]]:
    yield from ((f"{name}.csv", text) for name, text in csv_files(scores))
    for section in _walk(sections):
        yield from ((f"{b.name}.svg", b.svg) for b in section.blocks if isinstance(b, Picture))
        yield from ((f"{name}.csv", as_csv(table)) for name, table in section.data.items())


def _render(scores: Scores, sections: list[Section]) -> str:
    environment = Environment(
        loader=PackageLoader("analysis.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["inline"] = lambda svg: re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg, count=2)
    sessions = scores.sessions
    facts = [
        count(len({session.subject for session in sessions}), "subject"),
        count(len(sessions), "session"),
        duration(sum(b - a for session in sessions for a, b in session.timeline.on_task))
        + " on task",
        f"scored {datetime.now():%Y-%m-%d %H:%M} by vigilbench {version('vigilbench')}",
    ]
    synthetic = [session.synthetic for session in sessions]
    mark = "synthetic" if all(synthetic) else "partly synthetic" * any(synthetic)
    return environment.get_template("report.html").render(sections=sections, facts=facts, mark=mark)
