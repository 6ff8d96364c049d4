"""How long a 1920×1080 frame takes to draw, and a step of the world and virtual driver to compute.

python -m benchmarks.drawing [--frames N] [--pictures DIR]
"""

import argparse
import time
from collections.abc import Iterator
from itertools import islice, product
from pathlib import Path

import numpy as np

from bench.virtual.subject import VirtualSubject
from simulator import scenery
from simulator.overlay import Overlay, Phone
from simulator.sdl import pygame
from simulator.views import Painter
from simulator.world import STEP_HZ, Obstacles, Road, World, start, step

SIZE = (1920, 1080)
VIEWS, LIGHTS = ("top", "driver"), ("day", "dusk", "night")
PHONE = Overlay(phone=Phone("Message", "What do you do at weekends?", "Mostly cyc", "Enter sends"))


def drive(road: Road, obstacles: Obstacles) -> Iterator[World]:
    world, subject = start(4, road, obstacles), VirtualSubject(4, 7200)
    while True:
        subject.mind(world.steps / STEP_HZ, "drive")
        world, _ = step(world, subject.controls(world))
        yield world


def frame_times_ms(view: str, light: str, frames: int) -> tuple[np.ndarray, np.ndarray]:
    """Wall and processor time of every fifth step's frame, with traffic, barriers and the phone."""
    painter, surface = Painter(), pygame.Surface(SIZE, depth=32)
    worlds = drive(Road(view=view, light=light, traffic=True), Obstacles(5.0))
    painter.draw(surface, next(worlds), PHONE)
    spent = []
    for world in islice(worlds, 0, 5 * frames, 5):
        before = np.array([time.perf_counter(), time.process_time()])
        painter.draw(surface, world, PHONE)
        spent.append([time.perf_counter(), time.process_time()] - before)
    wall_ms, processor_ms = 1000 * np.array(spent).T
    return wall_ms, processor_ms


def step_time_us(steps: int = 100_000) -> float:
    before = time.process_time()
    for _ in islice(drive(Road(), Obstacles()), steps):
        pass
    return (time.process_time() - before) / steps * 1e6


def save_pictures(folder: Path) -> None:
    """The pictures of docs/road.md: a barrier ahead and a car coming, in each light."""
    for view in VIEWS:
        sheet = pygame.Surface((3 * 640 + 16, 360), depth=32)
        sheet.fill("white")
        for column, light in enumerate(LIGHTS):
            worlds = drive(Road(view=view, light=light, traffic=True), Obstacles(8.0))
            surface = pygame.Surface(SIZE, depth=32)
            Painter().draw(surface, next(filter(_is_telling, worlds)))
            sheet.blit(pygame.transform.smoothscale(surface, (640, 360)), (648 * column, 0))
        pygame.image.save(sheet, folder / f"road-{view}.png")


def _is_telling(world: World) -> bool:
    barrier_near = any(20 < each.distance_m - world.distance_m < 30 for each in world.obstacles)
    return barrier_near and any(scenery.traffic(world, 30, 50))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=600, help="for each view and light")
    parser.add_argument("--pictures", type=Path, metavar="DIR", help="save pictures instead")
    options = parser.parse_args()
    if options.pictures:
        save_pictures(options.pictures)
        return
    print("view    light  median ms  99% ms  median processor ms")
    for view, light in product(VIEWS, LIGHTS):
        wall_ms, processor_ms = frame_times_ms(view, light, options.frames)
        median_ms, worst_ms = np.percentile(wall_ms, [50, 99])
        print(
            f"{view:7} {light:6} {median_ms:9.2f} {worst_ms:7.2f} {np.median(processor_ms):20.2f}"
        )
    print(f"world and virtual driver: {step_time_us():.1f} µs of processor time a step")


if __name__ == "__main__":
    main()
