"""`vigilbench train`."""

from pathlib import Path
from typing import Annotated

import typer

from bench.commands.score import Baseline, Jobs, Paths, Scheduler, Settings


def command(
    paths: Paths,
    labels: Annotated[
        str, typer.Option(metavar="SOURCE", help="events, phase, observers, gold, kss or reaction.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="Where the model goes.")],
    detector: Annotated[
        str, typer.Option(metavar="NAME", help="fusion, ecg-energy-qda, ecg-energy-knn or clock.")
    ] = "fusion",
    target: Annotated[
        str | None,
        typer.Option(metavar="STATE", help="Learn only this state against normal. Default: all."),
    ] = None,
    baseline: Baseline = 300.0,
    settings: Settings = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Fit a detector to labelled sessions, for later or live use."""
    from analysis.scoring.plan import make_plan, parse_settings
    from analysis.scoring.training import train
    from analysis.scoring.workers import Workers
    from bench import messages

    plan = make_plan(paths, [detector], labels, baseline, parse_settings(settings or []))
    train(plan, Workers(jobs, scheduler, messages.say, messages.warn), target, out)
    print(out)
