"""The road from the driver's seat: a highway with two lanes each way and gentle curves.

The ground is drawn in flat daylight colours, and then lit and hazed by two ready-made masks.
"""

from collections.abc import Callable
from math import exp

import numpy as np
from numpy.typing import NDArray

from simulator import scenery
from simulator.sdl import pygame
from simulator.state import LANE_M, World
from simulator.views import backdrop, things
from simulator.views import palette as colours
from simulator.views.backdrop import EYE_M, Lens
from simulator.views.palette import Colour, Palette

SEAT_M = 2.0  # from the eyes to the car's nose
FAR_M = 900.0
_DASHES_END_M, _LINES_END_M = 140.0, 450.0
_LINE_M = 0.15
_YAW_SHARE = 0.4  # the eyes stay on the road while the car turns under them


class DriverView:
    def __init__(self, size: tuple[int, int], palette: Palette) -> None:
        self._lens = lens = Lens.fit(size)
        self._palette = palette
        self._sky = backdrop.sky(lens, palette)
        self._light = backdrop.ground_light(lens, palette)
        self._haze = backdrop.ground_haze(lens, palette)
        self._bonnet = backdrop.bonnet(lens, palette)
        self._ground = pygame.Rect(0, lens.horizon_y, lens.width, lens.height - lens.horizon_y)
        # Corners on whole rows, or the fill and its smooth edge would not meet.
        rows = np.unique(np.geomspace(1, self._ground.height + 2, 26).round())
        self._depths_m = EYE_M * lens.focal / rows[::-1]
        self._centres_m = np.zeros(len(self._depths_m))  # of our carriageway, right of the eyes

    def draw(self, surface: pygame.Surface, world: World) -> None:
        lens = self._lens
        pan_rad = backdrop.PAN_RAD + self._aim(world)
        surface.blit(self._sky, (-round(pan_rad * lens.focal), 0))
        surface.fill(colours.GRASS, self._ground)
        for centre_m in (scenery.OPPOSITE_M, 0.0):
            self._carriageway(surface, world, centre_m)
        surface.blit(self._light, self._ground, special_flags=pygame.BLEND_RGB_MULT)
        surface.blit(self._haze, self._ground, special_flags=pygame.BLEND_RGB_ADD)
        around = [*scenery.roadside(world, FAR_M), *scenery.traffic(world, 0, FAR_M)]
        for group in (around, scenery.barriers(world)):  # barriers last: nothing may hide one
            for thing in sorted(group, key=lambda thing: -thing.ahead_m):
                if thing.ahead_m > -SEAT_M / 2:
                    self._thing(surface, thing)
        place = self._bonnet.get_rect(midbottom=(lens.width // 2, lens.height))
        surface.blit(self._bonnet, place)

    def _aim(self, world: World) -> float:
        """Lay out the road ahead, and return the direction of view."""
        yaw_rad = _YAW_SHARE * world.lateral_mps / max(world.speed_mps, 5.0)
        view_rad = scenery.heading_rad(world.seed, world.distance_m) + yaw_rad
        steps_m = np.diff(self._depths_m, prepend=0)
        middles_m = world.distance_m + self._depths_m - steps_m / 2
        headings_rad = np.array([scenery.heading_rad(world.seed, m) for m in middles_m.tolist()])
        self._centres_m = np.cumsum((headings_rad - view_rad) * steps_m) - world.offset_m
        return view_rad

    def _outline(self, depths_m: NDArray, offset_m: float, width_m: float) -> NDArray:
        """Screen points round a strip of ground. Leading axes of `depths_m` are more strips."""
        lens = self._lens
        scale = lens.focal / depths_m
        aside_m = np.interp(depths_m, self._depths_m, self._centres_m) + offset_m
        xs, ys = lens.width / 2 + aside_m * scale, lens.horizon_y + EYE_M * scale
        half = np.maximum(width_m / 2 * scale - 0.5, 0)  # the smooth edge adds half a pixel
        left, right = np.stack([xs - half, ys], -1), np.stack([xs + half, ys], -1)
        return np.concatenate([left, right[..., ::-1, :]], axis=-2)

    def _visible_depths_m(self, centre_m: float) -> NDArray:
        """Without the near stretch that lies off the screen's left, which costs as much to draw."""
        right_edges_m = self._centres_m + centre_m + scenery.EDGE_M
        seen = right_edges_m / self._depths_m > -self._lens.width / 2 / self._lens.focal
        return self._depths_m[max(int(seen.argmax()) - 1, 0) :]

    def _carriageway(self, surface: pygame.Surface, world: World, centre_m: float) -> None:
        depths_m = self._visible_depths_m(centre_m)
        asphalt = self._outline(depths_m, centre_m, 2 * scenery.EDGE_M)
        _fill(surface, colours.ASPHALT, asphalt)
        for edge_m in (-LANE_M, LANE_M):
            line = self._outline(depths_m[depths_m < _LINES_END_M], centre_m + edge_m, _LINE_M)
            _fill(surface, colours.PAINT, line)
        nearest_m = depths_m[0]
        starts_m = scenery.marks_ahead_m(
            world, scenery.DASH_PERIOD_M, nearest_m - SEAT_M - scenery.DASH_M, _DASHES_END_M
        )
        ends_m = np.maximum(np.add.outer(starts_m, (SEAT_M, SEAT_M + scenery.DASH_M)), nearest_m)
        dashes = self._outline(ends_m, centre_m, _LINE_M)
        for start_m, dash in zip(starts_m, dashes, strict=True):
            faded = colours.mix(colours.PAINT, colours.ASPHALT, max(start_m, 0) / _DASHES_END_M)
            _fill(surface, faded, dash)

    def _thing(self, surface: pygame.Surface, thing: scenery.Thing) -> None:
        lens, depth_m = self._lens, thing.ahead_m + SEAT_M
        aside_m = float(np.interp(depth_m, self._depths_m, self._centres_m)) + thing.offset_m
        scale = lens.focal / depth_m
        x = lens.width / 2 + aside_m * scale
        if -5 * scale < x < lens.width + 5 * scale:
            easel = things.Easel(surface, x, lens.horizon_y + EYE_M * scale, scale)
            things.draw(easel, thing, self._shader(depth_m, aside_m), self._palette)

    def _shader(self, depth_m: float, aside_m: float) -> Callable[[Colour], Colour]:
        palette = self._palette
        lit = float(backdrop.beam(depth_m, aside_m)) if palette.headlights else 0.0
        # Fully hazed at the far end, so that nothing pops into view.
        hazed = 1 - exp(-depth_m / backdrop.HAZE_M) * (1 - min(depth_m / FAR_M, 1) ** 4)
        return lambda colour: colours.mix(palette.lit(colour, lit), palette.hills, hazed)


def _fill(surface: pygame.Surface, colour: Colour, points: NDArray) -> None:
    if len(points) < 3:  # on a tiny screen
        return
    pygame.draw.polygon(surface, colour, points.round().tolist())
    pygame.draw.aalines(surface, colour, True, points.tolist())
