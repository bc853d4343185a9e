import os

import pytest
import structlog
from hypothesis import settings

from daemons import Daemon

# Tests run side by side, each with processes of its own; BLAS threads would only fight them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def default_logging():
    """A daemon that ran in this process has configured it."""
    structlog.reset_defaults()


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """One emulated bench for a module's tests, which leave it idle."""
    with Daemon(tmp_path_factory.mktemp("bench")) as running:
        yield running


@pytest.fixture
def client(daemon):
    with daemon.connect() as connected:
        yield connected
