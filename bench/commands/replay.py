from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from acquisition.errors import BenchError, InputError

if TYPE_CHECKING:
    from acquisition.session import Session
    from bench.replay.stored import Leg

_WINDOW_SIZE = (1280, 720)


def command(
    session: Annotated[
        Path, Argument(metavar="SESSION", help="A session folder, such as study/sub-01/ses-1.")
    ],
    speed: Annotated[float, Option(metavar="X", help="Times real time, from 0.01 to 1000.")] = 1.0,
    start: Annotated[
        str, Option(metavar="TIME", help="Where to begin, such as 90, 12min or 12:30.")
    ] = "0",
    headless: Annotated[bool, Option("--headless", help="Only check; show nothing.")] = False,
) -> None:
    """Show a session again.

    Also checks that its controls give its events. Keys: Space pauses and lists the others,
    which seek and change the speed.
    """
    from acquisition.session import Session
    from bench.messages import say, warn
    from bench.replay.check import check
    from bench.replay.stored import end_s, read_legs

    if not 0.01 <= speed <= 1000:
        raise InputError(f"--speed {speed:g} is out of range. Give 0.01 to 1000.")
    stored = Session(session)
    legs = read_legs(stored)
    start_s = _start_s(start, end_s(stored, legs))
    verdict = check(stored, legs)
    for note in verdict.notes:
        say(note)
    if not verdict.fault:
        agree = (
            f"the controls of {verdict.steps} steps give the {verdict.events} stored road events"
        )
        print(f"{session}: {agree}.", flush=True)
    if not headless and any(legs):
        if verdict.fault:
            warn("The replay differs from the log. What is shown follows from the controls.")
        _show(stored, legs, speed, start_s)
    if verdict.fault:
        raise BenchError(
            f"{session}: {verdict.fault}\n"
            "Check the folder with `vigilbench verify`, and compare it with a backup."
        )


def _start_s(text: str, end_s: float) -> float:
    from acquisition.typed import parse_duration

    try:
        start_s = parse_duration(text)
    except ValueError as error:
        raise InputError(f"--start: {error}") from error
    if not 0 <= start_s <= end_s:
        raise InputError(f"--start {text} is outside the session. Give 0 to {int(end_s)} s.")
    return start_s


def _show(session: "Session", legs: "list[Leg]", speed: float, start_s: float) -> None:
    from contextlib import closing, suppress

    from bench.messages import say
    from bench.replay.player import Player
    from simulator.errors import DisplayError
    from simulator.window import Window

    with suppress(DisplayError), closing(Window(size=_WINDOW_SIZE)) as window:
        if window.visible:
            Player(session, legs, speed, start_s).play(window)
            return
    say("There is no screen, so the session is checked but not shown.")
