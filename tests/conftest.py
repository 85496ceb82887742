"""Real servers on loopback ports. Each has a `url`, a `port` and a `process`."""

import contextlib
import os

# As the `svep` command does, and before anything imports numpy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import httpx
import pytest

from svep_app.service.launch import local_server


@pytest.fixture(scope="session")
def server():
    """One that needs no token, shared by all tests: give zones ids of their own, and do not stop it."""
    with local_server() as running:
        yield running


@pytest.fixture
def http(server):
    with httpx.Client(base_url=server.url, trust_env=False, timeout=120) as client:
        yield client


@pytest.fixture
def start_server():
    """`start_server(*flags, env={...}, log=file)` gives a ready server that a test may kill or start again."""
    with contextlib.ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(local_server(*map(str, flags), **options))
