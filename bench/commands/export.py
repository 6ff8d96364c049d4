"""`vigilbench export`: hand sessions on as BIDS, EDF+ or CSV."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from bench.commands.plain import PlainCommand
from bench.messages import warn

_FORMATS = {
    "bids": "Write a BIDS dataset into a new or empty folder.",
    "edf": "Write one EDF+ file a session, with its events as annotations.",
    "csv": "Write one folder a session, with tables of streams and events.",
}

command = typer.Typer(help="Hand sessions on as BIDS, EDF+ or CSV.", rich_markup_mode=None)


def _exporter(format_name: str) -> Callable[..., None]:
    def run(
        paths: Annotated[
            list[Path], typer.Argument(metavar="PATH...", help="Sessions or studies.")
        ],
        out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
        with_video: Annotated[
            bool, typer.Option("--with-video", help="Include face video.")
        ] = False,
        with_voice: Annotated[bool, typer.Option("--with-voice", help="Include voice.")] = False,
        with_text: Annotated[
            bool, typer.Option("--with-text", help="Include notes, messages and other free text.")
        ] = False,
    ) -> None:
        from acquisition.exporters import Sharing, export

        for path in export(
            format_name, paths, out, Sharing(with_video, with_voice, with_text), warn
        ):
            print(path)

    return run


for _name, _text in _FORMATS.items():
    command.command(_name, cls=PlainCommand, help=_text)(_exporter(_name))
