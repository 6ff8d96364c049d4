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
