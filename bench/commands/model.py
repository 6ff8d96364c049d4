from pathlib import Path
from typing import Annotated

import typer

from bench.commands.plain import PlainCommand
from bench.messages import say

command = typer.Typer(help="Get the face models that eye tracking needs.", rich_markup_mode=None)


@command.command(cls=PlainCommand)
def fetch(
    models: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to keep them, if not in your cache."),
    ] = None,
    wheel: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A mediapipe 0.10.21 wheel, in place of the download."),
    ] = None,
) -> None:
    """Get Google's MediaPipe face models, and print their folder."""
    from analysis.eyes import models as store

    folder = store.models_folder(models)
    try:
        store.find_models(models)
        say("The face models are already there.")
    except store.NoModels:
        if not wheel:
            say(f"Downloading {store.RELEASE} (36 MB) with pip, for three of its models.")
        store.fetch(folder, wheel)
    if folder != store.models_folder():
        say(f"To use this folder, set {store.VARIABLE} to it, or the camera's `models` in the rig.")
    print(folder)
