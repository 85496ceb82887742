"""Finds the junction that a user means. Needs the `maps` extra."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from svep_app.maps.errors import InputError, chosen
from svep_app.maps.geometry import lines
from svep_app.maps.graph import LaneGraph, Strip
from svep_app.maps.two_way import back
from svep_core.model.georeference import Georeference

SEARCH = 150.0  # m from a given place within which its junction must lie

_PLACE = re.compile(r"\s*([-+]?\d{1,9}(?:\.\d*)?)\s*,\s*([-+]?\d{1,9}(?:\.\d*)?)\s*")
_DEGREES = re.compile(r"\.\d{4}")
_NEAR_MISS = 0.5  # m between two centrelines within which they cross, merge or part
_END = 1.0  # m at each end of a lane, where it meets the next one as a matter of course
_SAME_JUNCTION = 4.0  # m between two groups of lanes that cross, within which they are one junction


def junction_named(
    junction: str, places: Mapping[str, complex], georeference: Georeference | None, kind: str = "junction"
) -> str:
    """The one of `places` that has this name; or for `x,y` or `latitude,longitude`, the nearest to there."""
    if junction in places or not _PLACE.fullmatch(junction) or not places:
        return chosen(junction, places, kind, f"{kind}s")
    place = place_named(junction, places, georeference, kind)
    return min(places, key=lambda name: abs(places[name] - place))


def place_named(junction: str, places: Mapping[str, complex], georeference: Georeference | None, kind: str) -> complex:
    """The place of that name, or at those coordinates. They are latitude and longitude if that is near `places`."""
    if junction in places or not (numbers := _PLACE.fullmatch(junction)) or not places:
        return places[chosen(junction, places, kind, f"{kind}s")]
    first, second = float(numbers[1]), float(numbers[2])
    readings = [complex(first, second)]
    if georeference:
        # Nobody gives metres to four places, so degrees that miss the map are not then taken for metres.
        readings = [] if len(_DEGREES.findall(junction)) == 2 else readings
        with suppress(ValueError):
            readings.insert(0, complex(*georeference.to_xy(first, second)))
    points = np.array(list(places.values()))
    for place in readings:
        if np.abs(points - place).min() <= SEARCH:
            return place
    middle = points[np.abs(points - points.mean()).argmin()]
    as_what = "x,y or as latitude,longitude" if georeference else "x,y (the map has no latitude and longitude)"
    raise InputError(
        f"no {kind} lies within {SEARCH:g} m of {junction}, read as {as_what}; "
        f"there is one at {middle.real:.0f},{middle.imag:.0f}"
    )


def lanes_that_cross_near(graph: LaneGraph, place: complex) -> list[str]:
    """The lanes of the junction nearest to a place, for a map that does not say which lanes form its junctions."""
    strips = [Strip(lane) for lane in graph.lanes]
    strips = [strip for strip in strips if strip.length > 3 * _END and strip.locate(place)[1] < SEARCH]
    middles = [
        lines.sample(lines.spaced(_END, strip.length - _END, 1.0), strip.along, strip.points) for strip in strips
    ]
    shapes = np.array([shapely.linestrings(middle.real, middle.imag) for middle in middles], dtype=object)
    tree = shapely.STRtree(shapes)
    crossing = sorted(
        {
            first
            for first, second in tree.query(shapes, "dwithin", _NEAR_MISS).T.tolist()
            if strips[second].lane.id not in (strips[first].lane.id, back(strips[first].lane.id))
        }
    )
    if not crossing:
        raise InputError(f"no lanes cross or merge within {SEARCH:g} m of ({place.real:.0f}, {place.imag:.0f})")
    shapes = shapes[crossing]
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _SAME_JUNCTION)
    _, groups = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs))), directed=False)
    nearest = groups[shapely.distance(shapes, shapely.points(place.real, place.imag)).argmin()]
    inner = {strips[index].lane.id for index, group in zip(crossing, groups, strict=True) if group == nearest}
    # A way across may be drawn in pieces, of which one in the middle happens to cross nothing.
    after = {name for lane in graph.lanes if lane.id in inner for name in lane.successors}
    return sorted(inner | {lane.id for lane in graph.lanes if lane.id in after and inner.intersection(lane.successors)})
