"""What stands on the ground in the driver's view, drawn flat and facing the driver."""

from collections.abc import Callable
from typing import NamedTuple

from simulator.scenery import Thing
from simulator.sdl import pygame
from simulator.state import BARRIER_M
from simulator.views import palette as colours
from simulator.views.palette import Colour, Palette

Shader = Callable[[Colour], Colour]
_DARK: Colour = (28, 29, 33)


class Easel(NamedTuple):
    """Draws in metres: right of a point on the ground, and up from it."""

    surface: pygame.Surface
    x: float
    y: float
    scale: float  # pixels in a metre

    def shape(self, colour: Colour, *points_m: tuple[float, float]) -> None:
        points = [(self.x + x * self.scale, self.y - up * self.scale) for x, up in points_m]
        pygame.draw.polygon(self.surface, colour, [(x + 0.5, y + 0.5) for x, y in points])
        pygame.draw.aalines(self.surface, colour, True, points)

    def box(self, colour: Colour, x_m: float, width_m: float, low_m: float, high_m: float) -> None:
        left, top = round(self.x + (x_m - width_m / 2) * self.scale), self.y - high_m * self.scale
        right, bottom = self.x + (x_m + width_m / 2) * self.scale, self.y - low_m * self.scale
        size = max(round(right) - left, 1), max(round(bottom) - round(top), 1)
        box = pygame.Rect((left, round(top)), size)
        self.surface.fill(colour, box.clip(self.surface.get_rect()))

    def disc(self, colour: Colour, x_m: float, up_m: float, radius_m: float) -> None:
        centre = self.x + x_m * self.scale, self.y - up_m * self.scale
        pygame.draw.aacircle(self.surface, colour, centre, max(radius_m * self.scale, 1.2))


def draw(easel: Easel, thing: Thing, shade: Shader, palette: Palette) -> None:
    if thing.kind == "barrier":
        _barrier(easel)
    elif thing.kind == "tree":
        _tree(easel, 6 + 5 * thing.variety, shade)
    elif thing.kind == "post":
        easel.box(shade(colours.PAINT), 0, 0.1, 0, 1.0)
        easel.box((214, 186, 110) if palette.headlights else shade(_DARK), 0, 0.1, 0.72, 0.88)
    else:
        _car(easel, thing, shade, lamps_on=palette.headlights > 0)


def _barrier(easel: Easel) -> None:
    for side in (-1, 1):
        easel.box(_DARK, side * 1.0, 0.14, 0, 0.25)
    easel.box(colours.BARRIER, 0, BARRIER_M, 0.2, 1.2)
    if easel.scale < 10:  # from afar, stripes would only wash the colour out
        return
    for x_m in (-1.1, -0.3, 0.5):
        stripe = (x_m, 0.3), (x_m + 0.28, 0.3), (x_m + 0.6, 1.1), (x_m + 0.32, 1.1)
        easel.shape(colours.PAINT, *stripe)


def _tree(easel: Easel, height_m: float, shade: Shader) -> None:
    easel.box(shade((84, 68, 52)), 0, 0.045 * height_m, 0, 0.16 * height_m)
    green = shade((52, 96, 64))
    for half, low, high in ((0.24, 0.15, 0.75), (0.17, 0.48, 1.0)):
        corners = (-half, low), (half, low), (0, high)
        easel.shape(green, *((x * height_m, up * height_m) for x, up in corners))


def _car(easel: Easel, car: Thing, shade: Shader, lamps_on: bool) -> None:
    body = shade(colours.TRAFFIC[int(car.variety * len(colours.TRAFFIC))])
    easel.box(shade(_DARK), 0, 1.7, 0, 0.3)
    easel.box(body, 0, 1.8, 0.22, 0.92)
    easel.shape(body, (-0.85, 0.9), (0.85, 0.9), (0.62, 1.45), (-0.62, 1.45))
    easel.shape(shade(colours.GLASS), (-0.7, 0.98), (0.7, 0.98), (0.55, 1.36), (-0.55, 1.36))
    lamp = colours.HEADLAMP if car.kind == "oncoming" else colours.TAIL_LAMP
    for x_m in (-0.62, 0.62):
        if lamps_on:
            easel.disc(lamp, x_m, 0.68, 0.17)
        else:
            easel.box(shade(lamp), x_m, 0.36, 0.6, 0.76)
