"""Cuts a map or a way down to the roads around one junction."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from svep_app.maps.geometry import lines
from svep_app.maps.graph import Lane, LaneGraph, Strip
from svep_app.maps.ways import Strips, Way, is_u_turn


def crop_graph(graph: LaneGraph, inner: Collection[str], radius: float, road_of: Callable[[str], str]) -> LaneGraph:
    """The `inner` lanes and `radius` metres of what leads into and out of them. Lanes of one road share a name."""
    strips = {lane.id: Strip(lane) for lane in graph.lanes}
    after = {name: strip.lane.successors for name, strip in strips.items()}
    before: dict[str, list[str]] = defaultdict(list)
    for name, successors in after.items():
        for successor in successors:
            before[successor].append(name)
    up, down = _within(strips, before, inner, radius), _within(strips, after, inner, radius)
    # Around a small block a lane both leaves the junction and leads back to it.
    up = {name: far for name, far in up.items() if far <= down.get(name, radius)}
    down = {name: far for name, far in down.items() if name not in up}
    spans = {name: (0.0, strips[name].length) for name in inner}
    spans |= {name: (max(0.0, strips[name].length - radius + far), strips[name].length) for name, far in up.items()}
    spans |= {name: (0.0, min(strips[name].length, radius - far)) for name, far in down.items()}

    lanes = []
    for name, (start, end) in spans.items():
        onward = [n for n in after[name] if n in spans and spans[n][0] == 0 and (name not in down or n in down)]
        links = {
            "successors": tuple(onward) if end == strips[name].length else (),
            "neighbours": tuple(n for n in strips[name].lane.neighbours if n in spans),
        }
        lanes.append(_part(strips[name], start, end).model_copy(update=links))
    followers = {name for lane in lanes for name in lane.successors}
    begins_here = [name for name in inner if not before[name]]
    kept = np.concatenate([lines.from_pairs(lane.centerline) for lane in lanes])
    middle = kept.mean()
    reach = np.abs(kept - middle).max() + 10
    areas, crossings = (
        tuple(outline for outline in outlines if np.abs(lines.from_pairs(outline) - middle).min() < reach)
        for outlines in (graph.areas, graph.crossings)
    )
    return LaneGraph(
        lanes=tuple(lanes),
        areas=areas,
        crossings=crossings,
        georeference=graph.georeference,
        entries=gates([name for name in (*up, *begins_here) if name not in followers], road_of),
        exits=gates(
            [lane.id for lane in lanes if (lane.id in down or not after[lane.id]) and not lane.successors], road_of
        ),
        smooth=graph.smooth,
    )


def gates(lanes: Sequence[str], road_of: Callable[[str], str]) -> dict[str, tuple[str, ...]]:
    named: dict[str, tuple[str, ...]] = {}
    for lane in sorted(lanes):
        named[road_of(lane)] = (*named.get(road_of(lane), ()), lane)
    return named


def with_loose_ends(graph: LaneGraph, road_of: Callable[[str], str]) -> LaneGraph:
    """The map with its entries and exits named. A lane that opens or closes beside a through lane is neither."""
    followers = {name for lane in graph.lanes for name in lane.successors}
    leaders = {lane.id for lane in graph.lanes if lane.successors}
    beside: dict[str, set[str]] = {lane.id: {lane.id, *lane.neighbours} for lane in graph.lanes}
    for lane in graph.lanes:
        for other in lane.neighbours:
            beside[other].add(lane.id)
    entries, exits = ([name for name, row in beside.items() if not row & linked] for linked in (followers, leaders))
    # A circuit has no loose ends, and can be joined and left anywhere but in a junction.
    anywhere = [lane.id for lane in graph.lanes if not lane.junction]
    named = {"entries": gates(entries or anywhere, road_of), "exits": gates(exits or anywhere, road_of)}
    return graph.model_copy(update=named)


def crop_way(strips: Strips, way: Way, inner: Collection[str], radius: float) -> tuple[Way, float] | None:
    """The part of a way around its first crossing of `inner`, and how far along the way that part begins."""
    crossing = [number for number, leg in enumerate(way.legs) if leg[0] in inner]
    if not crossing:
        return None
    last = crossing[0]
    while last + 1 in crossing:
        last += 1
    starts = np.cumsum([0.0, *(strips[leg[-1]].length for leg in way.legs)]).tolist()
    begin = max(way.start, starts[crossing[0]] - radius)
    end = min(starts[-2] + way.end, starts[last + 1] + radius)
    kept = [number for number in range(len(way.legs)) if starts[number + 1] > begin and starts[number] < end]
    if not kept:
        return None
    legs = [way.legs[number] for number in kept]
    # Lane changes at the cut ends are left to the road outside.
    if begin > way.start:
        legs[0] = legs[0][-1:]
    if end < starts[-2] + way.end:
        legs[-1] = legs[-1][:1]
    return Way(tuple(legs), begin - starts[kept[0]], end - starts[kept[-1]]), begin - way.start


def _within(
    strips: Strips, links: Mapping[str, Sequence[str]], inner: Collection[str], radius: float
) -> dict[str, float]:
    """The lanes that `links` lead to from `inner`, each with the distance to its nearer end."""
    heap = sorted((0.0, other) for name in inner for other in links.get(name, ()))
    found: dict[str, float] = {}
    while heap:
        far, name = heapq.heappop(heap)
        strip = strips[name]
        # A route must not begin or end in the middle of another junction.
        needed = strip.length + 1 if strip.lane.junction else 1.0
        if name in found or name in inner or far + needed > radius or is_u_turn(strip):
            continue
        found[name] = far
        for other in links.get(name, ()):
            heapq.heappush(heap, (far + strip.length, other))
        for other in strip.lane.neighbours:
            heapq.heappush(heap, (far, other))
    return found


def _part(strip: Strip, start: float, end: float) -> Lane:
    if start == 0 and end == strip.length:
        return strip.lane
    return strip.between(start, end).model_copy(update={"outline": None})
