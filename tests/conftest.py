import os
import secrets

import pytest
from hypothesis import HealthCheck, settings

from tests.support import DATA

os.environ["VIGILBENCH_LSL_SESSION"] = secrets.token_hex(6)  # parallel tests do not see each other
os.environ["VIGILBENCH_LSL_SCOPE"] = "machine"
os.environ["SDL_VIDEODRIVER"] = os.environ["SDL_AUDIODRIVER"] = "dummy"
os.environ["BROWSER"] = "true"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start hundreds of processes
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # and run side by side

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the public recordings are absent; point VIGILBENCH_DATA at them")
    return DATA


# These mostly wait for real time to pass, so they start first, side by side.
_SLOW_FILES = (
    *("test_whole_session", "test_docs", "test_emulated_rig", "test_closed_loop"),
    *("test_live_runs", "test_run_faults", "test_window_runs", "test_kills", "test_recorder"),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem not in _SLOW_FILES:  # one worker a file, which builds its fixtures once
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    rank = {name: place for place, name in enumerate(_SLOW_FILES)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
