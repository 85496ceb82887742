"""What the service asks of a joining vehicle's route, beyond what the planner does."""

import functools
import itertools
import math

from svep_app.maps import InputError, RoadMap
from svep_core.model.specs import Route

# A join is handled between two cycles, and its cost grows with the route.
MAX_ROUTE_LENGTH = 2000.0  # m
MAX_ROUTE_POINTS = 4000

_VERDICTS_KEPT = 64


class Gate:
    """Most vehicles take one of a few routes, so verdicts are remembered."""

    def __init__(self, road: RoadMap | None) -> None:
        self._road = road
        self._off_road = functools.lru_cache(_VERDICTS_KEPT)(self._leaves_the_road)

    def objection(self, route: Route) -> str | None:
        if len(route.centerline) > MAX_ROUTE_POINTS:
            return f"route: has {len(route.centerline)} points, and a live zone takes {MAX_ROUTE_POINTS}"
        if (length := sum(itertools.starmap(math.dist, itertools.pairwise(route.centerline)))) > MAX_ROUTE_LENGTH:
            return f"route: is {length:.0f} m long, and a live zone takes {MAX_ROUTE_LENGTH:.0f} m"
        return self._off_road(route)

    def _leaves_the_road(self, route: Route) -> str | None:
        try:
            if self._road:
                self._road.check(route)
        except InputError as error:
            return str(error)
        return None
