"""`vigilbench emulate`: a recording, played as a device."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Wire(StrEnum):
    LINES = "lines"
    CYTON = "cyton"
    BITALINO = "bitalino"
    LSL = "lsl"


def command(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Any file that `import` reads, or a session folder.")
    ],
    device: Annotated[
        Wire,
        Option(
            "--as",
            case_sensitive=False,
            metavar="lines|cyton|bitalino|lsl",
            help="The device to play.",
        ),
    ],
    channel: Annotated[
        list[str] | None, Option(metavar="NAME", help="A channel to play. NAME may hold *.")
    ] = None,
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    name: Annotated[str | None, Option(metavar="NAME", help="The LSL stream's name.")] = None,
    link: Annotated[
        Path | None,
        Option(metavar="PATH", help="A path that stands for the port, the same at every start."),
    ] = None,
    daisy: Annotated[bool, Option("--daisy", help="Give the Cyton its Daisy board.")] = False,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="The rate of a table with no time column.")
    ] = None,
) -> None:
    """Play a recording as a serial device or an LSL stream.

    Prints the port or the stream's name, and shows the block to paste into a rig file.
    """
    from bench.emulate import emulate

    emulate(file, device.value, channel or [], loop, name, link, daisy, rate)
