"""Traffic for a live zone: vehicles that come, cross and go."""

import asyncio
import itertools
import math
import random
import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from svep_client import Corridor, Driven, Endpoint, Route, State, Vehicle, ZoneError, drive
from svep_core.model.specs import SAME_POINT
from svep_core.simulation.judge import collisions

MOST_AT_ONCE = 200

_DRAIN_WITHIN = 90.0  # s after the last vehicle has set out
_STAGGER = 0.1  # s between the vehicles that make up a count

Routes = Mapping[str, Sequence[Route]]  # by entry


@dataclass(frozen=True)
class Demand:
    """For `duration` seconds, keep `count` vehicles connected, or with no count send `rate` an hour at random."""

    duration: float
    rate: float = 1200.0
    count: int | None = None
    speed: float = 10.0
    seed: int = 0


@dataclass
class Tally:
    """What has become of the vehicles so far. `held_back` were not sent, because too many were under way."""

    arrived: list[Driven] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    delay: float = 0.0  # s, of all that arrived together
    under_way: int = 0
    held_back: int = 0

    def judge(self) -> tuple[list[str], float | None]:
        """All that went wrong, and the least gap between two vehicles that arrived."""
        crashes, gap = collisions(self.arrived, [])
        return [*crashes, *(fault for trip in self.arrived for fault in trip.faults()), *self.failures], gap


def setting_out(name: str, route: Route, speed: float) -> Vehicle:
    """A car at the start of a route, at its target speed."""
    x, y = start = route.centerline[0]
    next_x, next_y = next(point for point in route.centerline if math.dist(point, start) > SAME_POINT)
    state = State(x=x, y=y, speed=speed, yaw=math.atan2(next_y - y, next_x - x))
    return Vehicle(id=name, state=state, target_speed=speed, route=route)


async def stream(
    zone: Endpoint,
    routes: Routes,
    demand: Demand,
    tally: Tally,
    patience: float = 30.0,
    corridor: Corridor | None = None,
) -> None:
    """Send the demand, and wait for it to arrive. The first vehicle that fails ends the sending."""
    chance = random.Random(demand.seed)
    vehicles, end = _vehicles(routes, demand, chance), time.monotonic() + demand.duration
    trips: set[asyncio.Task[None]] = set()
    try:
        while (left := end - time.monotonic()) > 0 and not tally.failures:
            for finished in [trip for trip in trips if trip.done()]:
                trips.remove(finished)
                finished.result()
            if len(trips) < (demand.count or MOST_AT_ONCE):
                trips.add(asyncio.create_task(_trip(zone, next(vehicles), tally, patience, corridor)))
            elif demand.count is None:
                tally.held_back += 1
            await asyncio.sleep(min(left, _STAGGER if demand.count else chance.expovariate(demand.rate / 3600)))
        if trips and (await asyncio.wait(trips, timeout=_DRAIN_WITHIN))[1]:
            tally.failures.append(f"{tally.under_way} vehicles had not arrived {_DRAIN_WITHIN:g} s after the last left")
    finally:
        # Each one tells the zone that it has gone, or it would stand in the junction for good.
        for trip in trips:
            trip.cancel()
        if trips:
            await asyncio.wait(trips)
    for trip in trips:
        if not trip.cancelled():
            trip.result()


def _vehicles(routes: Routes, demand: Demand, chance: random.Random) -> Iterator[Vehicle]:
    # Ids differ between streams, so that several can share a zone.
    prefix, entries = secrets.token_hex(2), list(routes)
    for number in itertools.count():
        # Taking turns keeps a count on the road, rather than queueing at one entry.
        entry = entries[number % len(entries)] if demand.count else chance.choice(entries)
        yield setting_out(f"{prefix}-{number}", chance.choice(routes[entry]), demand.speed)


async def _trip(zone: Endpoint, vehicle: Vehicle, tally: Tally, patience: float, corridor: Corridor | None) -> None:
    tally.under_way += 1
    try:
        tally.arrived.append(await drive(zone, vehicle, patience=patience, corridor=corridor))
        tally.delay += tally.arrived[-1].delay()
    except ZoneError as error:
        tally.failures.append(str(error))
    finally:
        tally.under_way -= 1
