"""Wrapped text in Latin, Greek and Cyrillic letters."""

import unicodedata
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from simulator.sdl import pygame
from simulator.views.palette import Colour

MAX_CHARACTERS = 3000  # more than a screen can show legibly


@lru_cache(maxsize=1)
def font_path() -> Path | None:
    """The DejaVu Sans that matplotlib ships, found without the cost of importing matplotlib."""
    spec = find_spec("matplotlib")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
        if path.is_file():
            return path
    # Linux distributions strip the fonts from their matplotlib, and install them system-wide.
    installed = pygame.font.match_font("dejavusans")
    return Path(installed) if installed else None


@lru_cache(maxsize=64)
def font(pixels: int) -> pygame.font.Font:
    return pygame.font.Font(font_path(), max(pixels, 6))


def printable(words: str) -> str:
    """Without what SDL refuses or draws as a box: control characters and lone surrogates."""
    words = "\n".join(words[:MAX_CHARACTERS].replace("\t", " ").splitlines())
    kept = (c for c in words if c == "\n" or unicodedata.category(c) not in ("Cc", "Cs", "Cf"))
    return unicodedata.normalize("NFC", "".join(kept))


def paragraph(
    words: str, pixels: int, colour: Colour, width: int, centred: bool = False
) -> pygame.Surface:
    face = font(pixels)
    face.align = pygame.FONT_CENTER if centred else pygame.FONT_LEFT
    words = printable(words)
    if not face.size(words)[0]:  # SDL refuses text with no width, such as a lone accent
        words = " "
    return face.render(words, True, colour, wraplength=max(width, 2 * face.get_height()))
