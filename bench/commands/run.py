import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from acquisition.errors import InputError


def command(
    protocol: Annotated[
        str, Argument(metavar="PROTOCOL", help="A protocol file, or a built-in's name.")
    ],
    subject: Annotated[str, Option(metavar="S", help="The subject's label, such as 01.")],
    session: Annotated[
        str | None, Option(metavar="N", help="The session's label. [default: 1]")
    ] = None,
    rig: Annotated[
        str | None,
        Option(
            metavar="FILE|virtual|none",
            help="The sensors. [default: virtual for the virtual driver, else rig.toml, else none]",
        ),
    ] = None,
    driver: Annotated[
        str | None,
        Option(
            metavar="human|virtual|SCRIPT",
            help="Who steers. [default: human; virtual with --headless or --fast]",
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The study's folder.")] = Path("study"),
    seed: Annotated[
        int | None,
        Option(
            min=0, metavar="N", help="For the road and sums. [default: from subject and session]"
        ),
    ] = None,
    form: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="pseudonym, age, hours_slept, epworth or condition."),
    ] = None,
    headless: Annotated[bool, Option("--headless", help="No window and no sound.")] = False,
    fast: Annotated[bool, Option("--fast", help="Run in simulated time.")] = False,
    resume: Annotated[bool, Option("--resume", help="Continue an interrupted session.")] = False,
    force: Annotated[bool, Option("--force", help="Start although a sensor is silent.")] = False,
    wait: Annotated[
        bool, Option("--wait", help="Wait for Start and Close, whoever drives.")
    ] = False,
    display: Annotated[
        int, Option(min=0, metavar="N", help="The screen for the road; 0 is the first.")
    ] = 0,
    window: Annotated[
        str | None, Option(metavar="WIDTHxHEIGHT", help="A window in place of the full screen.")
    ] = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="The address that the console listens on.")
    ] = "127.0.0.1",
    console_port: Annotated[
        int, Option(min=0, max=65535, metavar="P", help="The console's port; 0 takes a free one.")
    ] = 0,
) -> None:
    """Run a protocol and record the session."""
    from acquisition.folder import is_unfinished
    from bench.messages import say, tell
    from bench.run.options import Options
    from bench.run.runner import run_session

    options = Options(
        protocol=protocol,
        subject=subject,
        out=out,
        session=session,
        rig=rig,
        driver=driver,
        seed=seed,
        form=dict(map(_pair, form or [])),
        headless=headless,
        fast=fast,
        resume=resume,
        force=force,
        wait=wait,
        display=display,
        window_size=_size(window) if window else None,
        host=host,
        console_port=console_port,
    )
    folder = run_session(options)
    if is_unfinished(folder):
        say("The session was stopped early. The same command with --resume takes it up again.")
    tell(str(folder))


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--form {text}: there is no value. Write it like --form age=27.")
    return key, value


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{2,3})[xX×]([1-9]\d{2,3})", text)
    if not match:
        raise InputError(f"--window {text} is not a size in pixels. Write it like 1280x720.")
    return int(match[1]), int(match[2])
