"""The functions behind `bench.open_session`, `bench.detect` and `bench.score`."""

from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.session import Session
from analysis.timeline import BASELINE_S
from bench import messages

if TYPE_CHECKING:
    import pandas as pd

    from analysis.scoring.study import Scores

StrPath = str | PathLike[str]


def open_session(path: StrPath) -> Session:
    """Open a session folder for reading."""
    return Session(path)


def detect(
    session: StrPath, detector: StrPath, /, baseline_s: float | None = None, **params: Any
) -> "pd.DataFrame":
    """One detector's decisions: `time` (when the decision is known), `score` and `state`.

    Keywords are the detector's parameters. A missing sensor raises InputError with the reason.
    The baseline is 300 s by default; for a trained model, as live, the one that it was fitted with.
    """
    from analysis import registry
    from analysis.engine import Analysis
    from analysis.fitted import Trained

    opened = session if isinstance(session, Session) else Session(session)
    detector = fspath(detector)
    if baseline_s is None:
        model = registry.create(detector) if registry.is_model(detector) else None
        baseline_s = model.baseline_s if isinstance(model, Trained) else BASELINE_S
    return Analysis(opened, baseline_s).detect(detector, **params).frame


def score(
    paths: StrPath | Iterable[StrPath],
    detectors: StrPath | Iterable[StrPath] | None = None,
    labels: str | Iterable[str] | None = None,
    baseline_s: float = BASELINE_S,
    *,
    params: Mapping[str, Mapping[str, Any]] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: StrPath | None = None,
    progress: bool = False,
) -> "Scores":
    """Score sessions or whole studies. With `out`, write the report and its files there.

    By default every detector that can run meets every label source that is there. `params` is
    like {"tedd-2019": {"quality": False}}. Skipped sessions are named on standard error.
    """
    from analysis.scoring.plan import make_plan
    from analysis.scoring.study import score_study
    from analysis.scoring.workers import Workers

    plan = make_plan(paths, detectors, labels, baseline_s, params, for_report=out is not None)
    workers = Workers(jobs, scheduler, messages.say if progress else None, messages.warn)
    if out is None:
        return score_study(plan, workers)

    from analysis.report.page import check_folder, write_report

    check_folder(Path(out))
    scores = score_study(plan, workers)
    workers.say("Writing the report")
    scores.report = write_report(scores, Path(out))
    return scores
