"""The bridge on the wall clock: each connected vehicle is an ordinary client of a live zone."""

import asyncio
import time

from svep_app.bridges.sumo.process import goes_on
from svep_app.bridges.sumo.traffic import ACCURACY, Traffic, Visitor
from svep_app.service.zones.feed import FeedUpdate
from svep_client import Endpoint, ZoneError
from svep_client.queries import request
from svep_core.model.bicycle import DT

_SENSOR = "sumo"


class LiveBridge:
    """Steps SUMO on the wall clock for as long as any vehicle is in the zone, and as fast as it can otherwise."""

    def __init__(self, traffic: Traffic, zone: Endpoint) -> None:
        self._traffic, self._zone = traffic, zone
        self._riding: dict[str, asyncio.Task[None]] = {}
        self._fitting = asyncio.Lock()
        self._tick = time.monotonic()

    async def run(self, end: float) -> None:
        traffic, feeding = self._traffic, asyncio.create_task(self._feed())
        try:
            while goes_on(traffic.sumo, end) and not feeding.done():
                tick = self._tick + DT if self._riding else time.monotonic()
                await asyncio.sleep(tick - time.monotonic())
                traffic.place_riders(tick)
                traffic.sumo.simulationStep()
                self._tick = tick
                for visitor in traffic.observe(tick):
                    self._riding[visitor.name] = asyncio.create_task(self._ride(visitor))
                for name in self._riding.keys() - traffic.visitors.keys():
                    self._riding[name].cancel()
                self._riding = {name: task for name, task in self._riding.items() if not task.done()}
        finally:
            traffic.visitors.clear()
            for task in (tasks := [feeding, *self._riding.values()]):
                task.cancel()
            await asyncio.wait(tasks)
        if not feeding.cancelled():
            feeding.result()

    async def _ride(self, visitor: Visitor) -> None:
        try:
            async with self._fitting:
                vehicle, hand_back = await asyncio.to_thread(self._traffic.vehicle, visitor)
            await visitor.rider.ride(self._zone, vehicle, hand_back)
        except (ValueError, ZoneError) as error:
            self._traffic.hand_back(visitor, error)
        else:
            self._traffic.hand_back(visitor)

    async def _feed(self) -> None:
        """Tell the zone of everybody whom SUMO moves, at each step."""
        url, has_told = self._zone.below("http", "obstacles"), False
        try:
            while True:
                began, sightings = time.monotonic(), self._traffic.sightings
                if sightings or has_told:
                    has_told, measured = True, time.time() - (began - self._tick)
                    update = FeedUpdate(obstacles=tuple(sightings), sensor=_SENSOR, time=measured, accuracy=ACCURACY)
                    await asyncio.to_thread(request, self._zone, "PUT", url, json=update.model_dump(mode="json"))
                await asyncio.sleep(began + DT - time.monotonic())
        finally:
            if has_told:
                await asyncio.to_thread(request, self._zone, "DELETE", f"{url}?sensor={_SENSOR}")
