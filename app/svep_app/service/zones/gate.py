"""What the service asks of a joining vehicle's route, beyond what the planner does."""

import functools
import itertools
import math

import numpy as np

from svep_app.maps import InputError, RoadMap
from svep_app.maps.errors import listed
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_core.model.bicycle import Car
from svep_core.model.compiled import Floats
from svep_core.model.specs import Chassis, Route
from svep_core.protocol.messages import Join
from svep_core.safety.vehicles.borders import Territory, reach_of
from svep_core.safety.vehicles.membership import tolerance_of

# A join is handled between two cycles, and its cost grows with the route.
MAX_ROUTE_LENGTH = 2000.0  # m
MAX_ROUTE_POINTS = 4000

_VERDICTS_KEPT = 64
_STRAYING = 1.0  # m at full scale by which a plan may leave its lane to turn back


class Gate:
    """Most vehicles take one of a few routes, so verdicts are remembered."""

    def __init__(self, spec: ZoneSpec, road: RoadMap | None) -> None:
        self._spec, self._road = spec, road
        self.territory = Territory(spec.id, spec.corridor) if spec.corridor else None
        self._off_road = functools.lru_cache(_VERDICTS_KEPT)(self._leaves_the_road)

    def objection(self, route: Route) -> str | None:
        if len(route.centerline) > MAX_ROUTE_POINTS:
            return f"route: has {len(route.centerline)} points, and a live zone takes {MAX_ROUTE_POINTS}"
        if (length := sum(itertools.starmap(math.dist, itertools.pairwise(route.centerline)))) > MAX_ROUTE_LENGTH:
            return f"route: is {length:.0f} m long, and a live zone takes {MAX_ROUTE_LENGTH:.0f} m"
        return self._off_road(route)

    def objection_at_the_border(self, join: Join) -> str | None:
        """Only a vehicle that keeps the rule for crossing borders, and knows where they are, may come near one.

        `safety` would pass no plan of any other that does, so it is told at once.
        """
        if join.corridor is not None:
            return None if join.corridor == self._spec.corridor else "corridor: is not this zone's"
        if others := self.neighbours_near(join.route, join.chassis):
            return (
                f"route: comes near the ground of {listed(sorted(others))}; give the join's `corridor` to cross there"
            )
        return None

    def neighbours_near(self, route: Route, chassis: Chassis) -> set[str]:
        """A zone's ground is convex, so the route's points settle it."""
        if self.territory is None:
            return set()
        car, planner = Car.in_zone(chassis), self._spec.planner
        reach = reach_of(car, tolerance_of(chassis, planner.tracking_error), planner.clock_error)
        off_the_line = float(np.max(route.width)) / 2 + _STRAYING * car.scale
        return self.territory.neighbours_near(np.array(route.centerline), reach + off_the_line)

    def is_elsewhere(self, state: Floats) -> bool:
        """Whether a vehicle's centre is on another zone's ground."""
        return self.territory is not None and not self.territory.has(state)

    def _leaves_the_road(self, route: Route) -> str | None:
        try:
            if self._road:
                self._road.check(route)
        except InputError as error:
            return str(error)
        return None
