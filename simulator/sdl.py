"""pygame, set up for an experiment. Import it from here: SDL reads its hints only once."""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # standard output is for results
os.environ["SDL_NO_SIGNAL_HANDLERS"] = "1"  # or SDL takes SIGINT and SIGTERM for itself
# The operator works in other windows while the subject drives.
os.environ["SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS"] = "1"
os.environ["SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS"] = "0"
os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")  # real pixels, not blurred ones

import pygame

__all__ = ["pygame"]
