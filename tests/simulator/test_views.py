from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import scenery
from simulator.overlay import Overlay, Phone
from simulator.sdl import pygame
from simulator.views import Painter, text
from simulator.views.palette import BARRIER
from simulator.world import Controls, Obstacles, Road, start, step

VIEWS, LIGHTS = ("top", "driver"), ("day", "dusk", "night")
PARKED = start(1, Road(), Obstacles(None))
BUSY = Overlay(
    "How sleepy are you?",
    "Press a number.",
    tuple(f"{n}  sleepy, and making some effort to stay awake" for n in range(1, 10)),
    entry="",
    phone=Phone("Message", "What do you do at weekends?", "I like", "Enter sends"),
)


def picture(world, size=(640, 360), overlay=None, painter=None):
    surface = pygame.Surface(size, depth=32)
    (painter or Painter()).draw(surface, world, overlay)
    return pygame.surfarray.array3d(surface)


def barrier_pixels(pixels):
    return (pixels == BARRIER).all(axis=2)


def around_an_onset(road, seed=1, steering=0.0):
    world = start(seed, road, Obstacles(4, 4, "random"))
    while True:
        after, _ = step(world, Controls(steering if world.steps > 210 else 0))
        if after.obstacles:
            return world, after
        world = after


@pytest.mark.parametrize(("view", "light"), list(product(VIEWS, LIGHTS)))
def test_a_barrier_is_on_screen_from_its_first_step_and_no_overlay_hides_it(view, light):
    painter = Painter()
    for size, speed_kmh, steering in product(((640, 360), (360, 480)), (20, 70, 200), (-1, 0.6)):
        road = Road(view, speed_kmh, light, traffic=True)
        before, after = around_an_onset(road, speed_kmh, steering)
        assert not barrier_pixels(picture(before, size, painter=painter)).any()
        plain = barrier_pixels(picture(after, size, painter=painter))
        assert plain.any()
        assert (barrier_pixels(picture(after, size, BUSY, painter)) == plain).all()


def test_from_above_a_barrier_is_a_whole_square_and_the_colours_are_few():
    pixels = picture(around_an_onset(Road())[1], (1280, 720))
    xs, ys = np.nonzero(barrier_pixels(pixels))
    assert np.ptp(xs) == np.ptp(ys) > 40
    _, counts = np.unique(pixels.astype(int) @ (65536, 256, 1), return_counts=True)
    assert np.sort(counts)[-6:].sum() > 0.999 * counts.sum()


@pytest.mark.parametrize("view", VIEWS)
def test_dusk_is_darker_than_day_and_night_darker_still(view):
    day, dusk, night = (
        picture(PARKED._replace(road=Road(view, light=light))).mean() for light in LIGHTS
    )
    assert day > 1.3 * dusk > 1.3**2 * night


def test_headlights_light_the_road_ahead():
    pixels = picture(PARKED._replace(road=Road("driver", light="night")))
    assert pixels[320, 260].mean() > 2 * pixels[5, 200].mean()


@pytest.mark.parametrize("size", [(1, 1), (100, 100), (801, 599), (2560, 400), (300, 1000)])
def test_every_pixel_is_drawn_at_any_size(size):
    for view in VIEWS:
        surface = pygame.Surface(size, depth=32)
        surface.fill((255, 0, 255))
        world = around_an_onset(Road(view, traffic=True, cruise=True), steering=1)[1]
        Painter().draw(surface, world, BUSY)
        assert not (pygame.surfarray.array3d(surface) == (255, 0, 255)).all(axis=2).any()


def test_traffic_is_never_where_the_car_could_hit_it():
    kinds = set()
    for steps in range(0, 200_000, 100):
        world = PARKED._replace(road=Road(traffic=True), steps=steps, distance_m=steps / 3)
        for car in scenery.traffic(world, -20, 900):
            kinds.add(car.kind)
            assert car.offset_m < -7 or car.ahead_m > world.road.sight_m + 30
    assert kinds == {"oncoming", "leading"}


def test_the_font_has_latin_greek_and_cyrillic():
    from matplotlib.ft2font import FT2Font

    letters = "ßøłřőșğệ" + "".join(map(chr, [*range(0x3AC, 0x3CF), *range(0x400, 0x460)])) + "Ґґ←…"
    assert set(map(ord, letters)) <= set(FT2Font(str(text.font_path())).get_charmap())


def test_long_text_wraps_and_shrinks_to_stay_on_screen():
    blank = picture(PARKED, overlay=Overlay(hide_road=True))
    words = "Держитесь своей полосы, αποφύγετε τα εμπόδια. " * 25 + "x" * 150
    xs, ys, _ = np.nonzero(
        picture(PARKED, overlay=Overlay("Title", words, hide_road=True)) != blank
    )
    assert 0 < xs.min() < xs.max() < 639
    assert 0 < ys.min() < ys.max() < 359
    assert np.ptp(ys) > 200


@given(st.text(st.characters(exclude_categories=[])) | st.sampled_from(["\0", "\u0301", "\ud800"]))
def test_any_text_can_be_shown(words):
    overlay = Overlay(words, words, (words,), words, Phone(words, words, words, words))
    assert (picture(PARKED, (320, 200), overlay) != picture(PARKED, (320, 200))).any()
