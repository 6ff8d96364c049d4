"""The `vigilbench` command: which commands there are, and how errors reach the user."""

import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer

from acquisition.errors import BenchError, InputError
from bench.commands.plain import PlainCommand
from bench.messages import say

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
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in _COMMANDS:
        module = f"bench.commands.{'import_' if name == 'import' else name}"
        command = import_module(module).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=PlainCommand)(command)
    return app


def main() -> None:
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # stdout is for results
    try:
        try:
            code = invoke(sys.argv[1:])
        finally:
            print(end="", flush=True)
    except BrokenPipeError:  # as in `vigilbench info study | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    sys.exit(code)


def invoke(arguments: list[str]) -> int:
    """Run one command line, and give its exit code."""
    rest = [argument for argument in arguments if argument != "--debug"] or ["--help"]
    try:
        return build_app()(rest, prog_name="vigilbench", standalone_mode=False) or 0
    except Exception as error:
        if hasattr(error, "format_message"):  # Typer does not export its usage errors' class
            say(f"error: {_explain_usage(error)}")
            return 2
        if "--debug" in arguments:
            raise
        say(f"error: {_explain(error)}")
        return 2 if isinstance(error, InputError) else 1


def _explain_usage(error: Any) -> str:
    cause = " ".join(error.format_message().split())
    context = getattr(error, "ctx", None)
    if context is None:
        return f"{cause} --help lists the options."
    if commands := getattr(context.command, "commands", None):
        pieces = ["|".join(commands) if context.parent else "COMMAND", "..."]
    else:
        pieces = context.command.collect_usage_pieces(context)
    return f"{cause}\nUse: {context.command_path} {' '.join(pieces)}  (--help says more)"


def _explain(error: BaseException) -> str:
    if isinstance(error, typer.Abort) and error.__cause__:  # Typer takes any EOFError for a Ctrl-D
        return _explain(error.__cause__)
    if isinstance(error, BenchError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path, its permissions and the disk."
    return f"{type(error).__name__}: {error}. Run again with --debug to see where."
