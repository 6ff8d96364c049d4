"""Runs a session from its options."""

import os
from pathlib import Path

from bench.messages import say
from bench.run.options import Options
from bench.run.setup import prepare


def run_session(options: Options) -> Path:
    _fill_standard_streams()
    setup = prepare(options)
    if condition := setup.meta["form"]["condition"]:
        say(f"Condition: {condition} (order: {', '.join(setup.meta['condition_order'])}).")
    if options.fast:
        from bench.run.fast import run_fast

        run_fast(setup)
    else:
        from bench.run.live import run_live

        run_live(setup)
    return setup.folder


def _fill_standard_streams() -> None:
    """Started with one closed, a file would get its number, and with it a library's messages."""
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
