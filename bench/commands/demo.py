from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to put it. [default: a new vigilbench-demo folder]"),
    ] = None,
    headless: Annotated[
        bool, Option("--headless", help="No window, no sound and no browser.")
    ] = False,
) -> None:
    """Show the whole job with no hardware, ending in a report."""
    from bench.demo import run_demo

    print(run_demo(out, headless))
