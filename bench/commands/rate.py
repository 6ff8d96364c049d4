"""`vigilbench rate`: the page on which an observer rates a session."""

import contextlib
import threading
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from acquisition.errors import InputError
from bench.messages import say


class Mode(StrEnum):
    FACE = "face"
    BELT = "belt"
    EVENTS = "events"


def command(
    session: Annotated[Path, typer.Argument(metavar="SESSION", help="A session folder.")],
    rater: Annotated[
        str, typer.Option(metavar="NAME", help="Who rates. The same name resumes their work.")
    ],
    only: Annotated[
        Mode | None,
        typer.Option(
            case_sensitive=False,
            metavar="face|belt|events",
            help="Offer one mode: face never shows an event.",
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="P", help="The page's port; 0 takes a free one.")
    ] = 0,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="This computer's address, to rate from another on the network."
        ),
    ] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Rate face video, belt quality and crashes, in a browser."""
    from acquisition.session import Session
    from bench.desktop import open_in_browser
    from bench.web import server
    from bench.web.access import Site
    from bench.web.rating_app import rating_app
    from bench.web.review import Review

    review = Review(Session(_one_session(session)), rater, only and only.value)
    with contextlib.closing(Site.reserve(host, port, "--port")) as site:
        print(site.url, flush=True)
        say("Each rating is saved as it is given. Press Ctrl-C here when you have finished.")
        if browser:
            open_in_browser(site.url)
        with contextlib.suppress(KeyboardInterrupt):
            server.run(rating_app(review, site), site, threading.Event())


def _one_session(path: Path) -> Path:
    from acquisition.session import find_sessions

    first, *others = find_sessions([path])
    if others:
        raise InputError(
            f"{path} holds {len(others) + 1} sessions, and they are rated one at a time. "
            f"Name one, such as {first}."
        )
    return first
