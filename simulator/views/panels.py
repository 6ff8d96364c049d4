"""Lays out an overlay. While the road shows, text keeps to the left and the phone to the right."""

import re
from collections.abc import Callable

from simulator.overlay import Overlay, Phone
from simulator.sdl import pygame
from simulator.views.palette import Colour
from simulator.views.text import font, paragraph

_PANEL, _FIELD, _BUBBLE = (26, 29, 36), (52, 58, 70), (40, 78, 124)
_RINGING = (38, 132, 78)
_CARET = "|"
_NUMBERED = re.compile(r"(?:(\d{1,2}[.):]?)\s+)?(.*)", re.DOTALL)
_ENTRY_TAIL = 120  # characters of a long entry that stay in view
Blocks = list[pygame.Surface]


def lay_out(
    size: tuple[int, int], overlay: Overlay, daylight: bool
) -> list[tuple[pygame.Surface, pygame.Rect]]:
    """Text is dimmer after dark, so that a prompt does not wake the subject by its glare."""
    screen = pygame.Rect((0, 0), size)
    unit = max(min(screen.height, screen.width * 3 // 4) // 36, 6)  # the size of plain text
    room = screen.inflate(-2 * unit, -2 * unit)
    ink = (238, 240, 243) if daylight else (186, 190, 198)
    placed = []
    if overlay.title or overlay.body or overlay.choices or overlay.entry is not None:
        if overlay.hide_road:
            width = min(32 * unit, round(screen.width * (0.55 if overlay.phone else 0.9)))
            card = _card(overlay, width, room.height, round(1.25 * unit), ink)
            placed.append((card, card.get_rect(center=screen.center)))
        else:
            card = _card(overlay, round(0.33 * screen.width) - unit, room.height, unit, ink)
            placed.append((card, card.get_rect(topleft=room.topleft)))
    if overlay.phone:
        phone = _phone(overlay.phone, min(12 * unit, round(0.26 * screen.width)), unit, ink)
        placed.append((phone, phone.get_rect(bottomright=room.bottomright)))
    return placed


def _card(overlay: Overlay, width: int, max_height: int, unit: int, ink: Colour) -> pygame.Surface:
    inner = max(width - 2 * unit, 1)

    def blocks(pixels: int) -> Blocks:
        parts = (overlay.title, round(1.3 * pixels)), (overlay.body, pixels)
        made = [paragraph(words, px, ink, inner, overlay.hide_road) for words, px in parts if words]
        if overlay.choices:
            made.append(_choices(overlay.choices, pixels, ink, inner))
        if overlay.entry is not None:
            made.append(_box(_tail(overlay.entry), pixels, ink, inner, _FIELD))
        return made

    fitted, gap = _fit(blocks, unit, max_height - 2 * unit)
    card = _rounded((width, _height(fitted, gap) + 2 * unit), _PANEL, unit // 2)
    _stack(card, fitted, unit, unit, gap)
    return card


def _choices(lines: tuple[str, ...], pixels: int, ink: Colour, width: int) -> pygame.Surface:
    """A leading number hangs in the margin, so that a wrapped line is not taken for a choice."""
    rows = [match.groups("") for line in lines if (match := _NUMBERED.fullmatch(line))]
    indent = max(font(pixels).size(f"{number}  ")[0] if number else 0 for number, _ in rows)
    blocks = [paragraph(words, pixels, ink, width - indent) for _, words in rows]
    surface = _rounded((width, _height(blocks, pixels // 5)), _PANEL, 0)
    y = 0
    for (number, _), block in zip(rows, blocks, strict=True):
        surface.blit(paragraph(number, pixels, ink, width), (0, y))
        surface.blit(block, (indent, y))
        y += block.get_height() + pixels // 5
    return surface


def _phone(phone: Phone, width: int, unit: int, ink: Colour) -> pygame.Surface:
    height, margin = round(1.65 * width), max(width // 14, 1)
    inner = max(width - 2 * margin, 1)
    body = _rounded((width, height), (6, 7, 9), width // 9)
    glass = body.get_rect().inflate(-margin * 2 // 3, -margin * 2 // 3)
    pygame.draw.rect(body, _RINGING if phone.ringing else _PANEL, glass, border_radius=width // 11)
    pygame.draw.rect(body, (96, 100, 110), body.get_rect(), 1 + unit // 20, width // 9)

    def blocks(pixels: int) -> Blocks:
        made = [paragraph(phone.title, pixels, ink, inner, centred=True)]
        if phone.message:
            made.append(_box(phone.message, pixels, ink, inner, _BUBBLE))
        if phone.typed or (phone.hint and not phone.ringing):
            made.append(_box(_tail(phone.typed), pixels, ink, inner, _FIELD))
        if phone.hint:
            made.append(paragraph(phone.hint, round(0.75 * pixels), ink, inner, centred=True))
        return made

    fitted, gap = _fit(blocks, round(0.9 * unit), height - 3 * margin)
    _stack(body, fitted, margin, 3 * margin // 2, gap)
    return body


def _tail(typed: str) -> str:
    return (typed if len(typed) <= _ENTRY_TAIL else "…" + typed[-_ENTRY_TAIL:]) + _CARET


def _fit(blocks: Callable[[int], Blocks], pixels: int, height: int) -> tuple[Blocks, int]:
    """Shrink the letters until everything fits; also gives the gap between blocks."""
    while True:
        made, gap = blocks(pixels), round(0.7 * pixels)
        if _height(made, gap) <= height or pixels <= 6:
            return made, gap
        pixels = int(pixels * 0.85)


def _height(blocks: Blocks, gap: int) -> int:
    return sum(block.get_height() + gap for block in blocks) - gap


def _stack(surface: pygame.Surface, blocks: Blocks, x: int, y: int, gap: int) -> None:
    for block in blocks:
        surface.blit(block, (x, y))
        y += block.get_height() + gap


def _box(words: str, pixels: int, ink: Colour, width: int, colour: Colour) -> pygame.Surface:
    margin = pixels // 2
    written = paragraph(words, pixels, ink, width - 2 * margin)
    box = _rounded((width, written.get_height() + 2 * margin), colour, margin)
    box.blit(written, (margin, margin))
    return box


def _rounded(size: tuple[int, int], colour: Colour, radius: int) -> pygame.Surface:
    surface = pygame.Surface((max(size[0], 1), max(size[1], 1)), pygame.SRCALPHA)
    pygame.draw.rect(surface, colour, surface.get_rect(), border_radius=radius)
    return surface
