import pytest

from daemons import Daemon


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """One emulated bench for a module's tests, which leave it idle."""
    with Daemon(tmp_path_factory.mktemp("bench")) as running:
        yield running


@pytest.fixture
def client(daemon):
    with daemon.connect() as connected:
        yield connected
