"""`vigilbench score`."""

from pathlib import Path
from typing import Annotated

import typer

Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Sessions or whole studies.")]
Baseline = Annotated[
    float, typer.Option(metavar="SECONDS", help="The first driving, which is not scored.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="DETECTOR.PARAM=VALUE", help="Change a parameter. Repeatable."),
]
Jobs = Annotated[int, typer.Option(metavar="N", help="Sessions at a time; -1 for every core.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on a Dask cluster that sees the same files."),
]


def command(
    paths: Paths,
    detector: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A built-in, a plug-in, file.py:Class, a trained model's JSON file or a device "
            "under test. Repeatable. Default: all that can run.",
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SOURCE",
            help="events, phase, observers, gold, kss or reaction. Repeatable. "
            "Default: all that are there.",
        ),
    ] = None,
    baseline: Baseline = 300.0,
    settings: Settings = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: the folder that holds the PATHs.")
    ] = None,
) -> None:
    """Score detectors against labels, and write a report.

    Writes report.html and scores.csv, and prints the report's path last.
    """
    from analysis.report.answer import summary
    from analysis.scoring.cautions import cautions
    from analysis.scoring.plan import parse_settings
    from bench import api, messages

    scores = api.score(
        paths,
        detector,
        labels,
        baseline,
        params=parse_settings(settings or []),
        jobs=jobs,
        scheduler=scheduler,
        out=out or _holder(paths),
        progress=True,
    )
    for entry in scores.plan.entries:
        reasons = [s.skipped[entry.name] for s in scores.sessions if entry.name in s.skipped]
        if reasons:
            some = len(reasons) < len(scores.sessions)
            where = f" in {len(reasons)} of {len(scores.sessions)} sessions" if some else ""
            messages.say(f"Skipped {entry.name}{where}: {reasons[0].rstrip('.')}.")
    for caution in cautions(scores):
        if caution.grave and not caution.title.endswith("is skipped"):  # that has been said
            messages.warn(f"{caution.title}. {caution.text}")
    print(*summary(scores), scores.report, sep="\n")


def _holder(paths: list[Path]) -> Path:
    """One folder itself; of several, the study that holds them all, else the working folder."""
    folders = {path.resolve() for path in paths}
    if len(folders) == 1:
        return paths[0]
    studies = {
        next(p for p in (folder, *folder.parents) if not p.name.startswith(("sub-", "ses-")))
        for folder in folders
    }
    return studies.pop() if len(studies) == 1 else Path()
