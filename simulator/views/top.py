"""The road from above: flat, straight, in few colours, with square barriers.

The sight distance fills the screen's height, so the scale along the road is smaller than the
scale across it. Cars and barriers keep their shapes.
"""

from simulator import scenery
from simulator.sdl import pygame
from simulator.state import BARRIER_M, CAR_WIDTH_M, LANE_M, World
from simulator.views import palette as colours
from simulator.views.palette import Colour, Palette

_CAR_LENGTH_M = 3.6


class TopView:
    def __init__(self, size: tuple[int, int], palette: Palette) -> None:
        self._width, self._height = size
        self._palette = palette
        self._across = min(self._height / 30, self._width / 38)  # pixels in a metre
        self._nose_y = round(self._height * 0.93 - _CAR_LENGTH_M * self._across)
        self._top_y = BARRIER_M * self._across + self._height * 0.01  # a new barrier shows whole
        self._paint = palette.lit(colours.PAINT, 0.55)
        self._car = self._sprite(palette.lit(colours.CAR, 0.8))
        self._oncoming = pygame.transform.flip(self._sprite(self._paint), False, True)

    def draw(self, surface: pygame.Surface, world: World) -> None:
        along = (self._nose_y - self._top_y) / world.road.sight_m
        near_m, far_m = (self._nose_y - self._height) / along, self._nose_y / along
        surface.fill(self._palette.lit(colours.GRASS, 0.05))
        dashes_m = scenery.marks_ahead_m(
            world, scenery.DASH_PERIOD_M, near_m - scenery.DASH_M, far_m
        )
        for centre_m in (0.0, scenery.OPPOSITE_M) if world.road.traffic else (0.0,):
            self._carriageway(surface, centre_m, dashes_m, along)
        for car in scenery.traffic(world, near_m - 30, far_m):
            place = self._x(car.offset_m), round(self._nose_y - car.ahead_m * along)
            surface.blit(self._oncoming, self._oncoming.get_rect(midbottom=place))
        side = BARRIER_M * self._across
        for barrier in scenery.barriers(world):
            if barrier.ahead_m > near_m - 30:
                bottom = self._nose_y - barrier.ahead_m * along
                self._box(surface, colours.BARRIER, barrier.offset_m, BARRIER_M, bottom, side)
        surface.blit(self._car, self._car.get_rect(midtop=(self._x(world.offset_m), self._nose_y)))

    def _carriageway(
        self, surface: pygame.Surface, centre_m: float, dashes_m: list[float], along: float
    ) -> None:
        asphalt, height = self._palette.lit(colours.ASPHALT, 0.35), self._height
        self._box(surface, asphalt, centre_m, 2 * scenery.EDGE_M, height, height)
        for edge_m in (-LANE_M, LANE_M):
            self._box(surface, self._paint, centre_m + edge_m, 0.17, height, height)
        for ahead_m in dashes_m:
            bottom = self._nose_y - ahead_m * along
            self._box(surface, self._paint, centre_m, 0.17, bottom, scenery.DASH_M * along)

    def _x(self, offset_m: float) -> int:
        return round(self._width / 2 + offset_m * self._across)

    def _box(
        self,
        surface: pygame.Surface,
        colour: Colour,
        offset_m: float,
        width_m: float,
        bottom: float,
        height: float,
    ) -> None:
        box = pygame.Rect(0, 0, max(round(width_m * self._across), 1), round(height))
        box.midbottom = self._x(offset_m), round(bottom)
        surface.fill(colour, box.clip(surface.get_rect()))

    def _sprite(self, colour: Colour) -> pygame.Surface:
        """A car pointing up, drawn large and shrunk to smooth its edges."""
        large = pygame.Surface((180, 360), pygame.SRCALPHA)
        large.fill((*colour, 0))
        pygame.draw.rect(large, colour, large.get_rect(), border_radius=42)
        pygame.draw.polygon(large, colours.GLASS, [(18, 96), (162, 96), (148, 152), (32, 152)])
        pygame.draw.polygon(large, colours.GLASS, [(32, 270), (148, 270), (158, 310), (22, 310)])
        size = (max(round(metres * self._across), 1) for metres in (CAR_WIDTH_M, _CAR_LENGTH_M))
        return pygame.transform.smoothscale(large, tuple(size))
