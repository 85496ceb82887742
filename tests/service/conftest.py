import pytest

from tests.service.wire import SHORT, client, ended, new_zone, submit


@pytest.fixture
def zone(http):
    path = new_zone(http, map="four-way")
    yield path
    http.delete(path)


@pytest.fixture(scope="session")
def finished(server):
    """The path of a run that has succeeded."""
    with client(server) as http:
        run = submit(http, SHORT)
        assert ended(http, run)["status"] == "succeeded"
    return run
