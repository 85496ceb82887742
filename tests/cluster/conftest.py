import pytest

from benchmarks.cluster.rig import Nats


@pytest.fixture
def nats(tmp_path):
    with Nats(tmp_path / "nats") as server:
        yield server
