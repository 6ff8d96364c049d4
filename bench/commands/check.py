from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="[PROTOCOL] [RIG]",
            help="Files, or a built-in's name. [default: protocol.toml and rig.toml]",
            show_default=False,
        ),
    ] = None,
    protocol: Annotated[str | None, Option(metavar="FILE|NAME", help="The protocol.")] = None,
    rig: Annotated[str | None, Option(metavar="FILE|virtual|none", help="The rig.")] = None,
    driver: Annotated[Path | None, Option(metavar="SCRIPT", help="A driver script.")] = None,
    subject: Annotated[
        str | None, Option(metavar="S", help="Show this subject's order of conditions.")
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, metavar="N", help="The seed that `run` will be given.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The study's folder, for its disk.")] = Path(
        "study"
    ),
) -> None:
    """Test a protocol and a rig before the subject arrives."""
    from bench.check import check, sort_files

    check(*sort_files(files or [], protocol, rig, driver), driver, subject, seed, out)
