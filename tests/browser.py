"""Real Chromium for tests and benchmarks, and a neutral picture to stand in for a face."""

import contextlib
import shutil

import cv2
import numpy as np

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
NO_CHROMIUM = "there is no chromium on PATH"
DESKTOP = {"viewport": {"width": 1440, "height": 900}}
HANDSET = {"viewport": {"width": 375, "height": 667}, "is_mobile": True, "has_touch": True}
PATIENCE_MS = 60_000


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    if not CHROMIUM:
        raise RuntimeError(NO_CHROMIUM)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        with contextlib.closing(browser):
            yield browser


def visit(browser, url, device=DESKTOP):
    """A page in a profile of its own. `page.errors` collects what its console complains of."""
    page = browser.new_page(**device)
    page.set_default_timeout(PATIENCE_MS)
    page.errors = []
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.goto(url)
    return page


@contextlib.contextmanager
def open_page(url, device=DESKTOP):
    """Keep one page open and drawing while the block runs."""
    with chromium() as browser:
        yield visit(browser, url, device)


def mannequin(time_s=0.0, width=320, height=240):
    """A faceless bust that sways, drawn here so that no picture shows a person."""
    scale = height / 240
    image = np.linspace((46, 38, 32), (26, 22, 18), height).astype(np.uint8)
    image = np.ascontiguousarray(np.repeat(image[:, None], width, axis=1))

    def oval(x, y, half_width, half_height, colour):
        centre = (round(width / 2 + x * scale), round(y * scale))
        axes = (round(half_width * scale), round(half_height * scale))
        cv2.ellipse(image, centre, axes, 0, 0, 360, colour, -1, cv2.LINE_AA)

    sway = 3 * np.sin(time_s)
    oval(0, 250, 105, 72, (92, 78, 66))
    oval(sway / 2, 165, 20, 30, (108, 96, 86))
    oval(sway, 105, 44, 56, (134, 120, 108))
    corner, font = (round(10 * scale), round(20 * scale)), cv2.FONT_HERSHEY_SIMPLEX
    cv2.putText(image, "test picture", corner, font, 0.4 * scale, (150, 140, 130), 1, cv2.LINE_AA)
    return image
