"""A safety driver takes over and hands back, through the SDK and a live zone."""

import numpy as np
import pytest

from svep_client import Client, Vehicle
from tests.clockwork import now, on_own_clock, rsu
from tests.core.roads import car, through


@on_own_clock
async def test_the_zone_and_its_logbook_show_a_takeover_and_the_vehicle_drives_on_after_it():
    async with rsu() as server:
        (await server.http.post("/v1/zones", json={"id": "a", "map": "four-way"})).raise_for_status()
        vehicle = Vehicle(**car("east", through(0, before=45, after=10), 8))
        state, count = vehicle.state.row(), 0
        async with Client(f"{server.url}/v1/zones/a", vehicle, clock=now) as client:
            async for step in client.steps():
                count += 1
                if count == 15:
                    client.take_over(state)
                if count == 35:
                    zone = (await server.http.get("/v1/zones/a")).json()
                    with pytest.raises(ValueError, match="from the route"):
                        client.hand_back(state + np.array([0, 500, 0, 0]))
                    client.hand_back(state)
                control = client.control(state, step)
                assert (control is None) == client.is_manual == (15 <= count < 35)
                state = (
                    state + np.array([0.1 * state[2], 0, 0, 0]) if control is None else client.plan.state_at(step + 1)
                )
        assert client.has_arrived
        assert [(one["id"], one["status"]) for one in zone["vehicles"]] == [("east", "manual")]
        assert [alert["kind"] for alert in zone["alerts"]] == ["manual"]
        entries = (await server.http.get("/v1/zones/a/events")).json()
        assert [entry["kind"] for entry in entries if entry["kind"] != "astray"] == ["taken_over", "handed_back"]
        assert (await server.http.get("/v1/zones/a")).json()["vehicles"] == []
