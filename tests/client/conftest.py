import secrets
import socket

import pytest

from svep_app.tools.fleet.zones import create_zone
from svep_client import Endpoint
from svep_core.simulation.warm_up import warm_up
from tests.client.junction import SMALL_JUNCTION


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Loaded before anything runs on the wall clock, and cached before any child process needs them."""
    warm_up()


@pytest.fixture
def zone(server, http):
    """The URL of a new live zone."""
    url = f"{server.url}/v1/zones/client-{secrets.token_hex(4)}"
    create_zone(Endpoint(url), SMALL_JUNCTION)
    yield url
    http.delete(url)


@pytest.fixture
def dead_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]
