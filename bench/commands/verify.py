from pathlib import Path
from typing import Annotated

import typer

from acquisition.errors import BenchError
from bench.messages import say


def command(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Sessions or studies.")],
    repair: Annotated[
        bool,
        typer.Option("--repair", help="Mend in place. Bytes that are cut off are kept beside."),
    ] = False,
) -> None:
    """Check that sessions are whole, or mend killed ones.

    Exits with 0 if every session is sound, and with 1 otherwise.
    """
    from acquisition.session import find_sessions

    sound = [_verify(path, repair) for path in find_sessions(paths)]
    if not all(sound):
        raise typer.Exit(1)


def _verify(path: Path, repair: bool) -> bool:
    from acquisition import verify

    try:
        done = verify.repair(path) if repair else []
        findings = verify.verify(path)
    except (BenchError, OSError) as error:  # the study's other sessions still get their turn
        say(f"error: {error}")
        return False
    sound = not any(finding.fault for finding in findings)
    print(f"{path}: {'NOT SOUND' if not sound else 'repaired' if done else 'sound'}")
    for line in done:
        print(f"  mended: {line}")
    for finding in findings:
        print(f"  {'fault' if finding.fault else 'note'}: {finding.text}")
    if any(finding.mend for finding in findings):
        print("  Run `vigilbench verify --repair` on it. That deletes nothing.")
    return sound
