"""pygame, set up for an experiment. Import it from here: SDL reads its hints only once."""

import contextlib
import os
from collections.abc import Iterator

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # standard output is for results
os.environ["SDL_NO_SIGNAL_HANDLERS"] = "1"  # or SDL takes SIGINT and SIGTERM for itself
# The operator works in other windows while the subject drives.
os.environ["SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS"] = "1"
os.environ["SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS"] = "0"
os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")  # real pixels, not blurred ones
os.environ.setdefault("SDL_VIDEO_X11_WMCLASS", "vigilbench")

import pygame

__all__ = ["pygame", "quiet_stderr"]


@contextlib.contextmanager
def quiet_stderr() -> Iterator[None]:
    """With no sound card or screen, ALSA and Wayland print errors straight to the descriptor."""
    try:
        saved = os.dup(2)
    except OSError:  # there is none, as under pythonw
        yield
        return
    try:
        with open(os.devnull, "wb") as null:
            os.dup2(null.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
