"""A zone with cars in it, on real sockets, whose links can lose messages and whose RSU can crash."""

import asyncio
import contextlib
import os
import random

import numpy as np
import shapely

from svep_client import Endpoint, drive
from tests.client.junction import TIMEOUT, assert_faultless
from tests.client.tap import Tap
from tests.clockwork import now, rsu

ZONE = "/v1/zones/main"
# Every action is tried with both faults at once. `make drills` also tries it with each alone, and with none.
FAULTS = ["losses+restart", *["none", "losses", "restart"] * bool(os.environ.get("ALL_FAULTS"))]


class Bed:
    """`states` has, by vehicle, each state that its body has had."""

    def __init__(self, folder, fault, stack):
        self.states, self.trips = {}, {}
        self._folder, self._fault, self._stack = folder, fault, stack
        self._has_acted = False

    async def open(self, roads):
        (first := self._folder / "first").mkdir()
        self.server = await self._stack.enter_async_context(rsu(first, rejoin_seconds=2))
        (await self.server.http.post("/v1/zones", json={"id": "main", "map": roads})).raise_for_status()
        chance, loss = random.Random(1), 0.2 * ("losses" in self._fault)
        tap = Tap(self.server.url + ZONE, lambda *_: self._has_acted and chance.random() < loss)
        self.url = (await self._stack.enter_async_context(tap)).zone
        self._stack.push_async_callback(self._cancel_trips)

    def send(self, *vehicles):
        for vehicle in vehicles:
            states = self.states[vehicle.id] = []
            on_step = lambda _, state, __, states=states: states.append(state.copy())  # noqa: E731
            driving = drive(Endpoint(self.url), vehicle, on_step=on_step, clock=now, patience=TIMEOUT)
            self.trips[vehicle.id] = asyncio.create_task(driving)

    async def do(self, method, *path, **body):
        """An operator's request, which must succeed. Any losses begin with the first."""
        self._has_acted = True
        url = "/".join([ZONE, *path])
        answer = await self.server.http.request(method, url, json=body or None)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    async def upset(self):
        """If a restart is among the faults, the RSU crashes now, and another starts half a second later."""
        if "restart" in self._fault:
            self.server.crash(second := self._folder / "second")
            await asyncio.sleep(0.5)
            self.server = await self._stack.enter_async_context(rsu(second, port=self.server.port, rejoin_seconds=2))

    async def arrivals(self):
        """The trips by vehicle, once all have arrived with no collision and no lane or limit broken."""
        async with asyncio.timeout(90):
            trips = await asyncio.gather(*self.trips.values())
        assert_faultless(trips)
        events = await self.do("GET", "events")
        assert [event for event in events if event["kind"] in ("danger", "astray")] == []
        return dict(zip(self.trips, trips, strict=True))

    def latest(self, name):
        return self.states[name][-1]

    async def _cancel_trips(self):
        for trip in self.trips.values():
            trip.cancel()
        await asyncio.gather(*self.trips.values(), return_exceptions=True)


@contextlib.asynccontextmanager
async def bed_with(roads, folder, fault="none"):
    async with contextlib.AsyncExitStack() as stack:
        bed = Bed(folder, fault, stack)
        await bed.open(roads)
        yield bed


def swept(states):
    """The ground that a car of the default size has covered."""
    x, y, _, yaw = np.array(states).T
    corners = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * np.array(
        [2.25 + 0.9j, -2.25 + 0.9j, -2.25 - 0.9j, 2.25 - 0.9j]
    )
    return shapely.union_all(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)))
