"""The `vigilbench` command: which commands there are, and how errors reach the user."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from acquisition.errors import BenchError, InputError

# In the order of a study. Each module has a `command`: a function, or a Typer for subcommands.
_COMMANDS = (
    *("demo", "init", "devices", "check", "calibrate", "run", "emulate", "replay", "import"),
    *("rate", "score", "train", "export", "verify", "info", "model"),
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"vigilbench {version('vigilbench')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
) -> None:
    """A driving-simulator test bench for drowsiness and distraction detectors.

    New here? Try `vigilbench demo`.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in _COMMANDS:
        module = f"bench.commands.{'import_' if name == 'import' else name}"
        if not find_spec(module):
            continue
        command = import_module(module).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # stdout is for results
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    try:
        build_app()(arguments, prog_name="vigilbench")
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        print(f"error: {_explain(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _explain(error: Exception) -> str:
    if isinstance(error, BenchError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path, its permissions and the disk."
    return f"{type(error).__name__}: {error}. Run again with --debug to see where."
