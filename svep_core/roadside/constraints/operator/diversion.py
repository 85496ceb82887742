"""One vehicle's change of route, from the moment that its way is found blocked.

The new route is the old one as far as a fork, which the vehicle may not pass until the matter is settled. It is offered
only when every plan that the vehicle might hold ends before the fork, so those plans lie on both routes, and the first
plan beyond it passes the commit check against the new one.
"""

from dataclasses import dataclass

from svep_core.model.specs import Chassis, Route
from svep_core.roadside.fleet.command import Ground


@dataclass(frozen=True, eq=False)
class Fork:
    """A request for a route that leaves `route` at `distance` metres along it, and keeps off the `blocked` ground."""

    vehicle: str
    chassis: Chassis
    route: Route
    distance: float
    blocked: tuple[Ground, ...]


class Diversion:
    """It is asked for, found, offered and taken, in that order. `station` is the fork's, on the vehicle's line."""

    def __init__(self, fork: Fork, station: float) -> None:
        self.fork, self.station = fork, station
        self.found: Route | None = None
        self.was_offered = self.is_taken = False
