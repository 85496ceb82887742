"""Where traffic may come on a map, before any has."""

import numpy as np

from svep_app.maps.errors import InputError
from svep_app.maps.roadmap import RoadMap
from svep_core.model.specs import Route

_MOST_WAYS = 64  # on a larger map the zone learns them from the vehicles that come
_THINNING = 4  # points of a guide for each that is kept


def ways_through(road: RoadMap) -> list[Route]:
    """The middle of the lanes from each entry to each exit. They are not fitted to a body, so they come at once."""
    pairs = [(entry, exit) for entry, lanes in road.entries.items() for exit in road.exits_from(lanes)]
    routes = []
    for entry, exit in pairs if len(pairs) <= _MOST_WAYS else ():
        try:
            guide = road.guide(road.way(entry, exit))
            points = [(point.real, point.imag) for point in guide.points[::_THINNING].tolist()]
            heights = tuple(guide.heights[::_THINNING].tolist()) if np.isfinite(guide.heights).all() else None
            routes.append(Route(centerline=tuple(points), width=float(guide.widths.mean()), heights=heights))
        except (InputError, ValueError):
            continue  # nobody could drive it either
    return routes
