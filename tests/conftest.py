from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (The limit on threads reaches only a BLAS that is loaded.)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from tests.service import serve

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
threadpool_limits(1)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def shared(root):
    """The outside data, which is not part of the repository."""
    folder = root.parent / "shared"
    if not (folder / "captures").is_dir():
        pytest.skip("the outside data is not in ../shared")
    return folder


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("service"), sweep_workers=2) as running:
        yield running


@pytest.fixture(scope="session")
def locked_service(tmp_path_factory):
    """A service whose API key is its `key`."""
    key = "open \"sesame\" $HOME \\ 'é'"
    with serve(tmp_path_factory.mktemp("locked"), api_key=key) as running:
        running.key = key
        yield running
