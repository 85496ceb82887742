"""An RSU that is short of processor time slows its traffic down, and does not stall it."""

import asyncio

import pytest

from svep_client import drive
from svep_core.roadside.cycle import Coordinator
from tests.client.junction import assert_faultless, car, junction_on, together
from tests.clockwork import now, on_own_clock, rsu


@pytest.mark.parametrize("seconds", [0.15, 0.4, 0.8])
@on_own_clock
async def test_everybody_arrives_though_each_cycle_takes_too_long(monkeypatch, seconds):
    plan, clock, busy = Coordinator.open, asyncio.get_running_loop().clock, []

    def plan_slowly(*arguments):
        busy.append(now())
        clock.time += seconds
        return plan(*arguments)

    async with rsu() as server:
        zone = await junction_on(server)
        monkeypatch.setattr(Coordinator, "open", plan_slowly)
        cars = [car("west", "east"), car("south", "west"), car("east", "west")]
        async with asyncio.timeout(90):
            trips = await together(*(drive(zone, one, clock=now) for one in cars))
        alerts = (await server.http.get(zone)).json()["alerts"]
    assert_faultless(trips)
    assert "overloaded" in [alert["kind"] for alert in alerts]
    assert seconds * (len(busy) - 1) < 0.7 * (busy[-1] - busy[0]), "it must leave time to read its sockets"
