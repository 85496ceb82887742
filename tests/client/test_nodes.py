"""A zone at several addresses."""

import pytest

from benchmarks.cluster.rig import free_port
from svep_client import Endpoint, drive, fetch_georeference
from svep_client.errors import Refused
from tests.client.junction import assert_faultless, car, junction_on
from tests.clockwork import now, on_own_clock, rsu


def test_further_nodes_may_be_given_by_host_or_in_full():
    zone = Endpoint("https://a/v1/zones/main, https://b:8000", "secret", others=("wss://c/svep/v1/zones/main",))
    urls = ["https://a/v1/zones/main", "https://b:8000/v1/zones/main", "wss://c/svep/v1/zones/main"]
    assert [(node.url, node.token) for node in zone.nodes] == [(url, "secret") for url in urls]


@pytest.mark.parametrize("other", ["http://b", "https://b/v1/zones/other", "https://b/v1/runs/main", "b"])
def test_another_zone_or_a_less_secure_address_is_refused(other):
    with pytest.raises(ValueError):
        Endpoint("https://a/v1/zones/main", others=(other,))


@on_own_clock
async def test_an_address_that_does_not_answer_is_passed_over():
    async with rsu() as server:
        await junction_on(server)
        zone = Endpoint(f"http://127.0.0.1:{free_port()}/v1/zones/main,{server.url}")
        assert_faultless([await drive(zone, car("west", "east"), clock=now)])


def test_so_it_is_by_a_query(server):
    with pytest.raises(Refused, match="no such zone"):
        fetch_georeference(f"http://127.0.0.1:{free_port()}/v1/zones/none,{server.url}")
