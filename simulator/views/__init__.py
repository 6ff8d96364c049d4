"""Draws a world and an overlay on any surface. Nothing here changes the world."""

from simulator.overlay import Overlay
from simulator.sdl import pygame
from simulator.state import STEP_HZ, World
from simulator.views import panels, text
from simulator.views.driver import DriverView
from simulator.views.palette import PALETTES
from simulator.views.top import TopView

FLASH_S = 0.5
_VIEWS: dict[str, type[TopView | DriverView]] = {"top": TopView, "driver": DriverView}
_BLANK = (16, 18, 22)


class Painter:
    """Keeps what does not change from frame to frame."""

    def __init__(self) -> None:
        pygame.font.init()
        self._size = (0, 0)
        self._views: dict[tuple[str, str], TopView | DriverView] = {}
        self._shown: tuple[Overlay, bool] | None = None
        self._panels: list[tuple[pygame.Surface, pygame.Rect]] = []

    def prepare(self, size: tuple[int, int], view: str, light: str) -> TopView | DriverView:
        """A view takes a few frames' time to build, so a caller may ask for it ahead."""
        if size != self._size:
            self._size, self._views, self._shown = size, {}, None
        if (view, light) not in self._views:
            self._views[view, light] = _VIEWS[view](size, PALETTES[light])
        return self._views[view, light]

    def draw(self, surface: pygame.Surface, world: World, overlay: Overlay | None = None) -> None:
        overlay = overlay or Overlay()
        view = self.prepare(surface.get_size(), world.road.view, world.road.light)
        if overlay.hide_road:
            surface.fill(_BLANK)
        else:
            view.draw(surface, world)
            _draw_instruments(surface, world)
        if (shown := (overlay, world.road.light == "day")) != self._shown:
            self._shown, self._panels = shown, panels.lay_out(self._size, *shown)
        surface.blits(self._panels)


def _draw_instruments(surface: pygame.Surface, world: World) -> None:
    frame = surface.get_rect()
    unit = min(frame.size)
    if not world.road.cruise:
        speed = text.font(unit // 24).render(f"{world.speed_mps * 3.6:.0f}", True, (225, 228, 230))
        surface.blit(speed, speed.get_rect(midbottom=(frame.centerx, frame.bottom - unit // 100)))
    if world.crash_step is not None and world.steps - world.crash_step < FLASH_S * STEP_HZ:
        pygame.draw.rect(surface, (214, 40, 40), frame, width=max(unit // 50, 1))
