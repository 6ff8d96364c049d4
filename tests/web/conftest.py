import pytest

from tests import browser as real
from tests.web.stand import console


@pytest.fixture(scope="module")
def browser():
    if not real.CHROMIUM:
        pytest.skip(real.NO_CHROMIUM)
    with real.chromium() as chromium:
        yield chromium


@pytest.fixture
def visit(browser):
    """Opens pages, and closes them after the test."""
    yield lambda url, device=real.DESKTOP: real.visit(browser, url, device)
    for context in browser.contexts:
        context.close()


@pytest.fixture
def stand():
    with console() as running:
        yield running
