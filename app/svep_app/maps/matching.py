"""What a map says of a route that was drawn by hand, and so names no lanes."""

import numpy as np

from svep_app.maps import speeds
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import STEP
from svep_app.maps.geometry.lines import Points
from svep_app.maps.ways import Strips
from svep_core.model.compiled import Floats
from svep_core.model.specs import Route

_MOST_POINTS = 2000
_HEIGHT_TOLERANCE = 0.5  # m; two routes that are each so far off are still well within the headroom of each other
_BESIDE = 6.0  # m from a lane's centreline, within which a route may be at its height
_REACH = 10.0  # m from a lane's centreline, beyond which it says nothing of a place
_AGAINST = (
    2.0  # m further off that a lane counts for each unit by which the cosine of its angle to the route is below 1
)


def with_the_maps_limits(strips: Strips, route: Route) -> Route:
    """Where the route has a limit of its own, the lower of the two holds."""
    line = lines.from_pairs(route.centerline)
    along = lines.stations(line)
    at = lines.spaced(0, float(along[-1]), max(STEP, along[-1] / _MOST_POINTS))
    of_lanes = _limits_under(strips, lines.sample(at, along, line))
    return speeds.with_signs(route, speeds.signs(at, of_lanes.tolist()))


def require_the_maps_heights(strips: Strips, points: Points, heights: Floats) -> None:
    """Raise `InputError` where a route is at the height of no lane under it: it would pass through their traffic."""
    misses = np.full(len(points), np.inf)
    for strip in (strip for strip in strips.values() if strip.lane.heights):
        near = np.flatnonzero(np.abs(points - strip.points[0]) < strip.length + _BESIDE)
        # A ramp that spirals has several heights at one place, so each of its points counts by itself.
        stations = lines.spaced(0, strip.length, 1.0)
        own, own_heights = (
            lines.sample(stations, strip.along, strip.points),
            np.interp(stations, strip.along, strip.heights),
        )
        for index in near[lines.project(points[near], strip.points)[1] < _BESIDE]:
            is_under = np.abs(own - points[index]) < _BESIDE + 1
            misses[index] = min(misses[index], np.abs(own_heights[is_under] - heights[index]).min())
    if (is_off := misses > _HEIGHT_TOLERANCE).any():
        place, miss = points[is_off.argmax()], misses[is_off.argmax()]
        cause = f"they are {miss:.1f} m from the road's" if miss < np.inf else "leave them out, as the map has none"
        raise InputError(f"route.heights: {cause} at ({place.real:.1f}, {place.imag:.1f})")


def _limits_under(strips: Strips, points: Points) -> Floats:
    """The limit of the lane that fits each point best, by distance and direction. It is 0 where there is none."""
    headings, limits, misfits = lines.tangents(points), np.zeros(len(points)), np.full(len(points), _REACH)
    for strip in strips.values():
        near = np.flatnonzero(np.abs(points - strip.points[0]) < strip.length + _REACH)
        stations, distances = lines.project(points[near], strip.points)
        behind, ahead = (lines.sample(stations + side * STEP, strip.along, strip.points) for side in (-1, 1))
        misfit = distances + _AGAINST * (1 - np.cos(np.angle((ahead - behind) / headings[near])))
        is_better = misfit < misfits[near]
        limits[near[is_better]], misfits[near[is_better]] = strip.lane.speed or 0.0, misfit[is_better]
    return limits
