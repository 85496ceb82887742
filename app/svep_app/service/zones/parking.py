"""Which bodies have stood for long enough to be worth a change of lane."""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from svep_app.maps.geometry import lines
from svep_app.service.telemetry.frames import ObstacleView
from svep_core.protocol.records import VehicleRecord
from svep_core.roadside.fleet.command import Ground

PARKED_AFTER = 3.0  # s; less is a pause in the traffic

_SAME_PLACE = 0.2  # of a body's length: more than a sensor's noise, and less than a walker covers in that time
_MOST = 64


class StandingBody(NamedTuple):
    name: str
    x: float
    y: float
    yaw: float
    length: float
    width: float


@dataclass(frozen=True)
class _Stay:
    body: StandingBody
    since: float
    ground: Ground


class Parking:
    """A body is known by its place, since a sensor may change its id. `parked` keeps its objects while they stand."""

    def __init__(self) -> None:
        self.parked: tuple[Ground, ...] = ()
        self._stays: list[_Stay] = []

    def observe(self, bodies: Iterable[StandingBody], now: float) -> bool:
        """Returns whether `parked` has changed."""
        stays = (self._stay_at(body) or _Stay(body, now, _ground_under(body)) for body in bodies)
        self._stays, before = list({id(stay): stay for stay in stays}.values()), self.parked
        self.parked = tuple(stay.ground for stay in self._stays if now - stay.since >= PARKED_AFTER)[:_MOST]
        return set(self.parked) != set(before)

    def _stay_at(self, body: StandingBody) -> _Stay | None:
        near = _SAME_PLACE * body.length
        return next((stay for stay in self._stays if math.dist(stay.body[1:3], body[1:3]) < near), None)


def standing_bodies(
    vehicles: Iterable[VehicleRecord], obstacles: Iterable[ObstacleView], step: int
) -> Iterator[StandingBody]:
    """Those that may stand for good: obstacles, and vehicles that are held or silent. A queue is not among them."""
    for obstacle in obstacles:
        if not obstacle.path or math.dist(obstacle.pose[:2], obstacle.path[-1]) < _SAME_PLACE * obstacle.length:
            yield StandingBody(obstacle.id, *obstacle.pose, obstacle.length, obstacle.width)
    for vehicle in vehicles:
        if vehicle.plan and vehicle.status in ("held", "silent"):
            x, y, _, yaw = vehicle.plan.state_at(step).tolist()
            yield StandingBody(vehicle.id, x, y, yaw, vehicle.chassis.length, vehicle.chassis.width)


def _ground_under(body: StandingBody) -> Ground:
    corners = complex(body.x, body.y) + cmath.exp(1j * body.yaw) * lines.rectangle(body.length, body.width)
    return Ground(body.name, lines.to_pairs(corners))
