"""A plain OpenStreetMap extract as a graph of lanes."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from svep_app.formats.osm.access import as_cars_use_it, needs_leave, open_directions
from svep_app.formats.osm.extract import Extract, tags
from svep_app.formats.osm.netconvert import network_from
from svep_app.formats.osm.restrictions import Restriction, restricted, restrictions_for_cars, ways_of_lanes
from svep_app.formats.osm.sides import driving_side
from svep_app.formats.projections import utm_around
from svep_app.formats.sumo.scenario import roads_of
from svep_app.formats.sumo.topology import junction_places
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import LaneGraph, Strip
from svep_app.maps.junctions import place_named
from svep_app.maps.options import ImportOptions

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
_FOR_CARS = {*_MAIN_ROADS, *(f"{kind}_link" for kind in _MAIN_ROADS), "unclassified", "residential", "living_street"}
_PRIVATE = ("service", "track", "raceway", "road")  # what a test ground or a campus is drawn with
_IGNORED = {"traffic_signals": "traffic lights", "stop": "stop signs", "give_way": "give-way signs"}
_NOT_FOLLOWED = re.compile(
    r".*:conditional|(maxspeed|change):lanes.*|maxspeed:(motorcar|variable)|width|max(width|height|weight)"
)
_MARGIN = 150.0  # m beyond the radius, so that the junctions at its edge come out as in the whole town
_WIDEST = 100_000.0  # m
_CROSSING_WIDTH = 4.0  # m along the road
_WIDEST_ROAD = 16.0  # m from a way to its furthest lane
_PARALLEL = 0.9  # the cosine of the angle between a way and its lanes


def read_streets(root: Element, options: ImportOptions, notes: list[str]) -> LaneGraph:
    extract = Extract.of(root)
    roads = _roads_for_cars(extract, notes)
    nodes = list(dict.fromkeys(node for corners in roads.values() for node in corners))
    latitudes, longitudes = extract.degrees(nodes)
    georeference = utm_around(latitudes, longitudes)
    points = dict(zip(nodes, georeference.project(latitudes, longitudes).tolist(), strict=True))
    if far := [node for node, point in points.items() if not abs(point) < _WIDEST]:
        raise InputError(f"node {far[0]} lies more than {_WIDEST / 1000:g} km from the middle of the map")
    side, how = driving_side(extract, points, float(np.median(latitudes)), float(np.median(longitudes)))
    if options.side is None:
        notes.append(f"traffic keeps to the {side}, {how}; set `side` if it does not")
    place = None
    if options.junction is not None:
        place = place_named(options.junction, _junctions(roads, points), georeference, "junction node")
        roads = _near(roads, points, place, options.radius + _MARGIN)
    notes += _unread(extract, roads)
    rules = restrictions_for_cars(extract, roads, notes)

    network = network_from(_document(extract, roads, rules), georeference, options.side or side)
    if place is not None:
        options = options.model_copy(update={"junction": _nearest_junction(network, place)})
    graph = roads_of(network, options, notes)
    crossings = tuple(map(lines.to_pairs, _crossings(extract, roads, points, graph)))
    ways_of, unused = ways_of_lanes(network), []
    for rule in (rule for rule in rules if rule.ways):
        if bound := restricted(graph, rule, ways_of, [points[node] for way in rule.ways for node in roads[way]]):
            graph = bound
        else:
            unused.append(rule.id)
    notes += [f"turn restrictions ({listed(unused)}): ignored, as no lanes here make that turn"] * bool(unused)
    lanes = tuple(lane.model_copy(update={"sign": None}) for lane in graph.lanes)  # netconvert has only guessed them
    return graph.model_copy(update={"lanes": lanes, "crossings": crossings, "georeference": georeference})


def _roads_for_cars(extract: Extract, notes: list[str]) -> dict[str, list[str]]:
    """The nodes of each way that cars may use; of a one-way road, in the order in which they pass them."""
    roads, closed, others = {}, [], Counter[str]()
    kinds = [tag for way in extract.ways.values() for tag in way.findall("tag[@k='highway']")]
    if not any(tag.get("v") in _FOR_CARS for tag in kinds) and (own := [t for t in kinds if t.get("v") in _PRIVATE]):
        notes.append("it has no public road, so its service roads, tracks and raceways are taken for streets")
        for tag in own:
            tag.set("v", "residential")
    for name, way in extract.ways.items():
        found = tags(way)
        if "highway" not in found or found.get("area") == "yes":
            continue
        if found["highway"] not in _FOR_CARS:
            others[found["highway"]] += 1
        elif not (directions := open_directions(found)):
            closed.append(name)
        elif len(corners := extract.corners(name)) > 1:
            roads[name] = corners[::-1] if directions == ("backward",) else corners
    names = listed(f"{kind} ({count})" for kind, count in others.most_common())
    if not roads:
        raise InputError("holds no lanelet, and no public road for cars" + f"; its ways are {names}" * bool(others))
    notes += [f"ignored ways that are no public roads for cars: {names}"] * bool(others)
    notes += [f"ignored roads that are closed to cars: {listed(closed)}"] * bool(closed)
    return roads


def _junctions(roads: Mapping[str, list[str]], points: Mapping[str, complex]) -> dict[str, complex]:
    """The nodes where three or more pieces of road meet, the one with the most first."""
    arms = Counter(node for corners in roads.values() for pair in itertools.pairwise(corners) for node in pair)
    return {node: points[node] for node, count in arms.most_common() if count > 2}


def _near(
    roads: Mapping[str, list[str]], points: Mapping[str, complex], place: complex, reach: float
) -> dict[str, list[str]]:
    def is_near(corners: list[str]) -> bool:
        # No point of a piece is nearer than its ends, less half its length.
        pieces = itertools.pairwise(points[node] - place for node in corners)
        return any(min(abs(start), abs(end)) - abs(end - start) / 2 < reach for start, end in pieces)

    return {name: corners for name, corners in roads.items() if is_near(corners)}


def _unread(extract: Extract, roads: Mapping[str, list[str]]) -> Iterator[str]:
    ways = [tags(extract.ways[name]) for name in roads]
    nodes = [tags(extract.nodes[node]) for node in {node for corners in roads.values() for node in corners}]
    counts = {what: sum(node.get("highway") == kind for node in nodes) for kind, what in _IGNORED.items()}
    counts |= Counter(key[:80] for way in ways for key in way if _NOT_FOLLOWED.fullmatch(key)).most_common(20)
    counts |= {key: sum(key in node for node in nodes) for key in ("barrier", "traffic_calming")}
    yield "ignored rules of priority; lanes' widths and junctions' shapes are netconvert's guesses"
    yield from (f"ignored {what} ({count})" for what, count in counts.items() if count)
    if private := [name for name, way in zip(roads, ways, strict=True) if needs_leave(way)]:
        yield f"cars drive on roads that are private, or only for those who have business there: {listed(private)}"
    if tidal := [
        name for name, way in zip(roads, ways, strict=True) if way.get("oneway") in ("reversible", "alternating")
    ]:
        yield f"roads whose one direction changes are driven both ways: {listed(tidal)}"
    for key in ("maxspeed", "lanes"):
        if count := sum(not any(tag.startswith(key) for tag in way) for way in ways):
            yield f"roads with no {key} ({count}) get what is usual for their kind in a town"
    if count := sum(way.get("layer", "0") != "0" for way in ways):
        yield f"the heights of bridges and tunnels ({count}) are netconvert's guesses, from their `layer`"


def _document(extract: Extract, roads: Mapping[str, list[str]], rules: list[Restriction]) -> Element:
    """The roads alone, with the turns that are forbidden among them. netconvert wants nodes first."""
    root = Element("osm", version="0.6")
    for name in dict.fromkeys(node for corners in roads.values() for node in corners):
        SubElement(root, "node", {key: extract.nodes[name].attrib[key] for key in ("id", "lat", "lon")})
    for name, corners in roads.items():
        way = SubElement(root, "way", id=name)
        way.extend(Element("nd", ref=node) for node in corners)
        way.extend(Element("tag", k=key, v=value) for key, value in as_cars_use_it(tags(extract.ways[name])).items())
    root.extend(rule.for_netconvert(number) for number, rule in enumerate(rules, start=1) if rule.node)
    return root


def _nearest_junction(network: Element, place: complex) -> str:
    """netconvert joins nodes that lie close together into one junction, under a new name."""
    entered = Counter(edge.get("to") for edge in network.findall("edge"))
    left = Counter(edge.get("from") for edge in network.findall("edge"))
    places = {name: at for name, at in junction_places(network).items() if entered[name] + left[name] > 2}
    if not places:
        raise InputError("no roads for cars meet there")
    return min(places, key=lambda name: abs(places[name] - place))


def _crossings(
    extract: Extract, roads: Mapping[str, list[str]], points: Mapping[str, complex], graph: LaneGraph
) -> Iterator[Points]:
    """A band across the lanes at each node that is tagged as a crossing."""
    headings: dict[str, complex] = {}
    for corners in roads.values():
        along = lines.tangents(np.array([points[node] for node in corners]))
        headings |= dict(zip(corners, along.tolist(), strict=True))
    strips = [Strip(lane) for lane in graph.lanes]
    starts, lengths = np.array([strip.points[0] for strip in strips]), np.array([strip.length for strip in strips])
    for node, heading in headings.items():
        found = tags(extract.nodes[node])
        if found.get("crossing") == "no" or not (found.get("highway") == "crossing" or "crossing" in found):
            continue
        near = np.flatnonzero(np.abs(starts - points[node]) < lengths + _WIDEST_ROAD)
        if span := _span([strips[index] for index in near], points[node], heading):
            yield lines.band(points[node] + 1j * heading * np.array(span), _CROSSING_WIDTH)


def _span(strips: list[Strip], point: complex, heading: complex) -> tuple[float, float] | None:
    """From how far right of a point to how far left of it the lanes lie side by side."""
    edges = []
    for strip in strips:
        station, distance = strip.locate(point)
        offset, half = (strip.point(station) - point) / heading, float(strip.widths[0]) / 2
        is_abeam = abs(offset.real) < _CROSSING_WIDTH and distance < _WIDEST_ROAD
        if is_abeam and abs((strip.heading(station) / heading).real) > _PARALLEL:
            edges.append((offset.imag - half, offset.imag + half))
    if not edges:
        return None
    edges.sort(key=lambda pair: abs(pair[0] + pair[1]))
    right, left = edges[0]
    for low, high in edges:
        if low < left + 0.5 and high > right - 0.5:
            right, left = min(right, low), max(left, high)
    return right, left
