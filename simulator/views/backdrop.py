"""The parts of the driver's view that are drawn once: sky, light on the ground, bonnet."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.sdl import pygame
from simulator.views.palette import Palette

EYE_M = 1.5  # above the road
HAZE_M = 520.0  # the distance that leaves a third of a colour
BEAM_M = 45.0
PAN_RAD = 0.35  # the sky reaches this far past each side of the screen


class Lens(NamedTuple):
    width: int
    height: int
    horizon_y: int
    focal: float  # pixels

    @classmethod
    def fit(cls, size: tuple[int, int]) -> "Lens":
        width, height = size
        return cls(width, height, max(round(0.46 * height), 1), min(1.2 * height, 0.75 * width))


def beam(depth_m: NDArray | float, aside_m: NDArray | float) -> NDArray:
    """How much of the headlights, 0 to 1, falls on a point."""
    return np.exp(-((aside_m / (2.2 + 0.2 * depth_m)) ** 2)) / (1 + (depth_m / BEAM_M) ** 2)


def _surface(pixels: NDArray) -> pygame.Surface:
    """From (x, y, colour) floats."""
    surface = pygame.Surface(pixels.shape[:2], depth=32)
    pygame.surfarray.blit_array(surface, (pixels + 0.5).astype(np.uint8))
    return surface


def _blend(one: object, other: object, share: NDArray) -> NDArray:
    start, end = np.asarray(one, np.float32), np.asarray(other, np.float32)
    return start + (end - start) * share[..., None].astype(np.float32)


def sky(lens: Lens, palette: Palette) -> pygame.Surface:
    width = lens.width + 2 * round(PAN_RAD * lens.focal)
    rows = np.arange(lens.horizon_y)
    column = _blend(palette.zenith, palette.horizon, (rows / lens.horizon_y) ** 1.8)
    surface = pygame.transform.scale(_surface(column[None]), (width, lens.horizon_y))
    angles = np.arange(width) / lens.focal
    ridge = 0.02 + np.sum([np.sin(angles * n + n) * 0.035 / n for n in (4.1, 9.3, 17, 37)], axis=0)
    band = min(round(0.04 * lens.focal) + 1, lens.horizon_y)
    cover = (ridge[:, None] * lens.focal - np.arange(band, 0, -1) + 1).clip(0, 1)
    surface.blit(_surface(_blend(column[-band:], palette.hills, cover)), (0, lens.horizon_y - band))
    return surface


def _depths_m(lens: Lens) -> NDArray:
    return EYE_M * lens.focal / (np.arange(max(lens.height - lens.horizon_y, 1)) + 0.5)


def ground_light(lens: Lens, palette: Palette) -> pygame.Surface:
    """What multiplies the ground: daylight and headlights, less what the haze takes."""
    depths_m = _depths_m(lens)
    across = np.linspace(-0.5, 0.5, 160)[:, None] * lens.width / lens.focal
    lit = palette.headlights * beam(depths_m, across * depths_m)
    light = _blend(palette.ambient, (1, 1, 0.94), lit) * np.exp(-depths_m / HAZE_M)[:, None]
    return pygame.transform.smoothscale(_surface(255 * light), (lens.width, len(depths_m)))


def ground_haze(lens: Lens, palette: Palette) -> pygame.Surface:
    """What is added to the ground. It ends where it is too faint to see."""
    column = _blend((0, 0, 0), palette.haze, 1 - np.exp(-_depths_m(lens) / HAZE_M))
    rows = max(int((column.max(axis=1) >= 1.5).sum()), 1)
    return pygame.transform.scale(_surface(column[None, :rows]), (lens.width, rows))


def bonnet(lens: Lens, palette: Palette) -> pygame.Surface:
    """The front of the car, which shows the driver where in the lane it is."""
    width, height = max(round(0.72 * lens.focal), 2), max(round(0.085 * lens.height), 2)
    edge = height * np.abs(np.linspace(-1, 1, width)) ** 3.2
    depth = np.arange(height) - edge[:, None]
    colours = _blend(palette.lit((62, 96, 146), 0.1), palette.lit((30, 48, 78)), depth / height)
    surface = pygame.Surface((width, height), pygame.SRCALPHA)
    surface.blit(_surface(colours.clip(0, 255)), (0, 0))
    pygame.surfarray.pixels_alpha(surface)[:] = 255 * depth.clip(0, 1)
    return surface
