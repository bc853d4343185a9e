import os

import pytest
import structlog
from hypothesis import settings

# Tests run side by side, each with processes of its own; BLAS threads would only fight them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def default_logging():
    """A daemon that ran in this process has configured it."""
    structlog.reset_defaults()
