"""A Lanelet2 map as a graph of lanes."""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from svep_app.formats.files import File
from svep_app.formats.lanelet2.frame import placed_nodes
from svep_app.formats.lanelet2.joints import joined
from svep_app.formats.lanelet2.library import Lanelet, interpret, is_speed_limit
from svep_app.formats.lanelet2.projector import read_projector
from svep_app.formats.lanelet2.signs import signs_in, signs_of
from svep_app.formats.osm.extract import Extract, members, tags
from svep_app.maps.cropping import crop_graph, with_loose_ends
from svep_app.maps.demand import grouped
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import MAX_GAP, Lane, LaneGraph, lane_along, lane_between
from svep_app.maps.heights import trusted, with_heights
from svep_app.maps.junctions import SEARCH, lanes_that_cross_near, place_named
from svep_app.maps.options import ImportOptions
from svep_app.maps.two_way import Side, back, own_half

# Autoware lets vehicles onto a shoulder so that they can pull over, and not to drive along it.
_SHOULDER = "road_shoulder"
_PAVED = (_SHOULDER, "road", "highway", "bus_lane", "bicycle_lane", "emergency_lane")
# How the tags begin that are followed, or that move no car.
_READ = ("type", "subtype", "location", "region", "participant:", "one_way", "speed_limit", "turn_dir", "no_drivable")
_MOST_PIECES = 100
_JOINED_IDS = 2**60  # below which no editor numbers its new ways


def read_lanelet2(root: Element, projector: File | None, options: ImportOptions, notes: list[str]) -> LaneGraph:
    extract = Extract.of(root)
    names = _whole_lanelets(extract, notes)
    points, georeference = placed_nodes(extract, read_projector(projector, notes) if projector else None, notes)
    place = None
    if options.junction is not None:
        edges = {name: _line(extract, members(extract.relations[name], "left")[0], points) for name in names}
        middles = {name: complex(edge[0] + edge[-1]) / 2 for name, edge in edges.items()}
        place = place_named(options.junction, middles, georeference, "lanelet")
        reach = options.radius + SEARCH
        names = [name for name in names if abs(middles[name] - place) < reach + lines.stations(edges[name])[-1]]
    lanelets = interpret(extract, names, points)
    kinds = {name: tags(extract.relations[name]) for name in names}
    notes += _unread(extract, names)

    driven = [one for one in lanelets if one.is_for_cars and not _closed_by_autoware(kinds, one)]
    if not driven:
        raise InputError("it has no lanelet for cars")
    open_names = {one.name for one in driven}
    closed = [one for one in lanelets if one.name in kinds and one.name not in open_names]
    crosswalks = [one for one in closed if _tag(kinds, one, "subtype") == "crosswalk"]
    paved = [one for one in closed if _tag(kinds, one, "subtype") in _PAVED]
    others = [(one.name, _closed_by_autoware(kinds, one) or _tag(kinds, one, "subtype")) for one in closed]
    notes += grouped(
        "no cars drive on lanelets",
        [(name, f"{kind or 'road'}, closed to cars") for name, kind in others if kind != "crosswalk"],
    )
    if unknown := [one.name for one in driven if one.speed <= 0]:
        notes.append(f"lanelets {listed(unknown)} have no speed limit that can be read, and keep the one before them")
    signs, lanes = signs_of(extract), _lanes(joined(driven, notes), kinds, options, notes)
    graph = LaneGraph(
        lanes=trusted([lane.model_copy(update={"sign": signs.get(lane.id)}) for lane in lanes], notes),
        areas=tuple(map(lines.to_pairs, [*map(_outline, paved), *_polygons(extract, points, "intersection_area")])),
        crossings=tuple(map(lines.to_pairs, [*map(_outline, crosswalks), *_crosswalk_areas(extract, points)])),
        georeference=georeference,
        smooth=True,
    )
    if place is None:
        return with_loose_ends(graph, str)
    return crop_graph(graph, lanes_that_cross_near(graph, place), options.radius, str)


def _whole_lanelets(extract: Extract, notes: list[str]) -> list[str]:
    """The lanelets that have one left and one right bound, each of two nodes or more."""
    whole: list[str] = []
    broken: list[str] = []
    for name, relation in extract.relations.items():
        if tags(relation).get("type") == "lanelet":
            bounds = [_bound(extract, relation, role) for role in ("left", "right")]
            is_whole = all(
                len(ways) == 1 and ways[0] in extract.ways and extract.corners(ways[0])[1:] for ways in bounds
            )
            (whole if is_whole and bounds[0] != bounds[1] else broken).append(name)
    if not whole:
        raise InputError(
            f"none of its lanelets has one left and one right bound: {listed(broken) or 'all are deleted'}"
        )
    if broken:
        notes.append(f"ignored lanelets that have not one left and one right bound: {listed(broken)}")
    return whole


def _bound(extract: Extract, lanelet: Element, role: str) -> list[str]:
    """A bound's ways. An editor that splits a way leaves several, which are joined here into one."""
    ways = members(lanelet, role)
    if not 1 < len(ways) <= _MOST_PIECES or not all(way in extract.ways and extract.corners(way) for way in ways):
        return ways
    chain, *pieces = map(extract.corners, ways)
    while piece := next((one for one in pieces if {one[0], one[-1]} & {chain[0], chain[-1]}), None):
        pieces.remove(piece)
        chain = chain if chain[-1] in (piece[0], piece[-1]) else chain[::-1]
        chain += (piece if piece[0] == chain[-1] else piece[::-1])[1:]
    if pieces:
        return ways
    # Lanelets are neighbours by sharing a way, so the same pieces must always give the same id.
    name = str(-_JOINED_IDS - zlib.crc32(" ".join(sorted(ways)).encode()))
    extract.ways[name] = Element("way", id=name)
    extract.ways[name].extend([*(Element("nd", ref=node) for node in chain), *extract.ways[ways[0]].findall("tag")])
    lanelet[:] = [*(part for part in lanelet if part.get("role") != role), Element("member", ref=name, role=role)]
    return [name]


def _unread(extract: Extract, lanelets: list[str]) -> Iterator[str]:
    relations = [extract.relations[name] for name in lanelets]
    rules = {rule for relation in relations for rule in members(relation, "regulatory_element")}
    kinds = Counter(
        tags(extract.relations[rule]).get("subtype", "unnamed")
        for rule in sorted(rules & extract.relations.keys())
        if not (is_speed_limit(extract, rule) or signs_in(extract.relations[rule]))
    )
    if kinds:
        yield f"ignored regulatory elements: {listed((f'{kind} ({n})' for kind, n in kinds.most_common()), 20)}"
    keys = Counter(key for relation in relations for key in tags(relation) if not key.startswith(_READ))
    if keys:
        yield f"ignored tags of lanelets: {listed((f'{key} ({n})' for key, n in keys.most_common()), 20)}"


def _lanes(
    driven: list[Lanelet], kinds: Mapping[str, dict[str, str]], options: ImportOptions, notes: list[str]
) -> Iterator[Lane]:
    by_name = {one.name: one for one in driven}
    side = options.side or _driving_side(driven)
    if two_way := [one.name for one in driven if one.name in kinds and back(one.name) in by_name]:
        advice = "" if options.side else "; set `side` if they do not"
        notes.append(f"on two-way lanelets ({len(two_way)}) cars keep to the {side}{advice}")
    lanes = {one.name: with_heights(_lane(one), one.left, one.heights) for one in driven}
    lanes = {name: own_half(lane, side) if back(name) in lanes else lane for name, lane in lanes.items()}
    for name, lane in lanes.items():
        end, one = complex(*lane.centerline[-1]), by_name[name]
        onward = [n for n in one.successors if n in lanes and abs(complex(*lanes[n].centerline[0]) - end) <= MAX_GAP]
        links = {"successors": tuple(onward), "neighbours": tuple(n for n in one.neighbours if n in lanes)}
        yield lane.model_copy(update=links | {"junction": bool(_tag(kinds, one, "turn_direction"))})


def _lane(lanelet: Lanelet) -> Lane:
    centre = lanelet.centre[lines.distinct(lanelet.centre)] if len(lanelet.centre) else lanelet.centre
    if len(centre) < 2:
        return lane_between(lanelet.name, lanelet.left, lanelet.right, lanelet.speed)
    # A centerline that the file draws may run either way.
    ends, bound_ends = centre[[0, -1]], lanelet.left[[0, -1]]
    if np.abs(ends - bound_ends).sum() > np.abs(ends[::-1] - bound_ends).sum():
        centre = centre[::-1]
    widths = lines.project(centre, lanelet.left)[1] + lines.project(centre, lanelet.right)[1]
    return lane_along(lanelet.name, centre, widths, _outline(lanelet), lanelet.speed)


def _driving_side(driven: list[Lanelet]) -> Side:
    """Where traffic keeps to the right, two lanelets that oppose each other share their left bound."""
    lefts, rights = (Counter(one.bounds[side] for one in driven) for side in (0, 1))
    shared_left, shared_right = (sum(count > 1 for count in bounds.values()) for bounds in (lefts, rights))
    return "left" if shared_right > shared_left else "right"


def _closed_by_autoware(kinds: Mapping[str, dict[str, str]], lanelet: Lanelet) -> str:
    """The tag by which Autoware keeps its cars off a lanelet, which the library does not know; or nothing."""
    if _tag(kinds, lanelet, "no_drivable_lane").lower() in ("yes", "true", "1"):
        return "no_drivable_lane"
    return _SHOULDER if _tag(kinds, lanelet, "subtype") == _SHOULDER else ""


def _tag(kinds: Mapping[str, dict[str, str]], lanelet: Lanelet, key: str) -> str:
    return (kinds.get(lanelet.name) or kinds.get(back(lanelet.name), {})).get(key, "")


def _outline(lanelet: Lanelet) -> Points:
    return np.concatenate([lanelet.left, lanelet.right[::-1]])


def _line(extract: Extract, way: str, points: Mapping[str, complex]) -> Points:
    return np.array([points[node] for node in extract.corners(way)], dtype=np.complex128)


def _polygons(extract: Extract, points: Mapping[str, complex], kind: str) -> list[Points]:
    outlines = [_line(extract, name, points) for name, way in extract.ways.items() if tags(way).get("type") == kind]
    return [outline for outline in outlines if len(outline) > 2]


def _crosswalk_areas(extract: Extract, points: Mapping[str, complex]) -> Iterator[Points]:
    """An area's outer ways come in any direction, and a crosswalk is near enough convex."""
    for relation in extract.relations.values():
        found = tags(relation)
        if (found.get("type"), found.get("subtype")) == ("multipolygon", "crosswalk"):
            ways = [way for way in members(relation, "outer") if way in extract.ways]
            corners = [(point.real, point.imag) for way in ways for point in _line(extract, way, points)]
            if len(hull := shapely.get_coordinates(shapely.MultiPoint(corners).convex_hull)) > 3:
                yield hull[:-1] @ np.array([1, 1j])
