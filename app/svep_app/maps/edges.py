"""Where generated traffic enters and leaves a map, and which lanes it cannot reach. Needs the `maps` extra."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import shapely

from svep_app.maps.cropping import gates
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import Gates, Strip
from svep_app.maps.roadmap import RoadMap
from svep_app.maps.ways import is_u_turn

_BEYOND = (2.0, 10.0)  # m past a loose end, between which the map must have no other lane
_BODY = 6.0  # m at a loose end, on which a car appears or vanishes
_TOUCHING = 1.5  # m between two centrelines
_CROSSING = 0.5  # the sine of the angle, from which two lanes cross rather than part
_RIM = 15.0  # m from the outermost lane, and the least length of one that serves
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)


def at_its_edges(road: RoadMap) -> RoadMap:
    """The map with only the entries and exits at which its roads really end.

    A loose end may also lie in the middle, where a turn is forbidden or a lanelet is missing. A town with few edges for
    its size is joined and left on its outermost roads as well.
    """
    # Where a road ends, many maps draw a U-turn.
    strips = [strip for strip in road.strips.values() if not is_u_turn(strip)]
    tree = shapely.STRtree([_shape(strip.points) for strip in strips])
    forks = sum(sum(not is_u_turn(road.strips[n]) for n in strip.lane.successors) > 1 for strip in strips)

    def edges(ends: Gates, outward: int) -> Gates:
        found = {
            gate: lanes
            for gate, names in ends.items()
            if (lanes := tuple(name for name in names if _is_edge(road.strips[name], outward, strips, tree)))
        }
        # A grid of n by n crossroads has 4 n entries and 4 n^2 forks, so it passes with room to spare.
        is_enough = found and sum(map(len, found.values())) ** 2 >= forks
        return found if is_enough else (on_the_rim(road) | found) or ends

    return with_gates(road, edges(road.entries, -1), edges(road.exits, 1))


def with_gates(road: RoadMap, entries: Gates, exits: Gates) -> RoadMap:
    if (entries, exits) == (road.entries, road.exits):
        return road
    return RoadMap(road.graph.model_copy(update={"entries": entries, "exits": exits}))


def on_the_rim(road: RoadMap) -> Gates:
    """The lanes outside junctions that lie furthest in some direction."""
    long = [strip for strip in road.strips.values() if not strip.lane.junction and strip.length > _RIM]
    if not long:
        return {}
    middles = np.array([strip.point(strip.length / 2) for strip in long])
    reaches = (middles[:, None] / _DIRECTIONS).real
    outermost = middles[reaches.argmax(axis=0)]
    is_near = np.abs(middles[:, None] - outermost).min(axis=1) < _RIM
    return gates([long[index].lane.id for index in np.flatnonzero(is_near)], str)


def unreachable(road: RoadMap) -> list[str]:
    """The lanes that are on no way from an entry to an exit. U-turns are not taken, and not counted."""
    lanes = {name: strip.lane for name, strip in road.strips.items() if not is_u_turn(strip)}
    after = {name: [n for n in (*lane.successors, *lane.neighbours) if n in lanes] for name, lane in lanes.items()}
    before: dict[str, list[str]] = defaultdict(list)
    for name, others in after.items():
        for other in others:
            before[other].append(name)
    used = _spread(road.entries, after) & _spread(road.exits, before)
    return [name for name in lanes if name not in used]


def _spread(first: Gates, links: Mapping[str, list[str]]) -> set[str]:
    found = set[str]().union(*first.values())
    pending = list(found)
    while pending:
        new = set(links.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def _is_edge(strip: Strip, outward: int, strips: list[Strip], tree: shapely.STRtree) -> bool:
    """Whether a lane's start, for an `outward` of -1, or its end, for 1, has no road beyond it or across it."""
    station = strip.length if outward > 0 else 0.0
    end, heading = strip.point(station), strip.heading(station)

    def turns(line: Points) -> list[tuple[Strip, complex]]:
        """The lanes that touch a line, each with its heading there relative to ours."""
        near = (strips[index] for index in tree.query(_shape(line), "dwithin", _TOUCHING))
        return [(other, other.heading(other.locate(line.mean())[0]) / heading) for other in near]

    beyond = turns(end + outward * heading * np.array(_BEYOND))
    under = turns(np.array([end, strip.point(station - outward * _BODY)]))
    # A map that was cut at the mouth of a junction may be left there, but no car may appear there.
    is_in_junction = outward < 0 and any(other.lane.junction for other, _ in under)
    is_crossed = any(abs(turn.imag) > _CROSSING for other, turn in under if other is not strip)
    goes_on = any(turn.real > -_CROSSING for _, turn in beyond)
    return not (is_in_junction or is_crossed or goes_on)


def _shape(points: Points) -> shapely.LineString:
    return shapely.LineString(np.column_stack([points.real, points.imag]))
