"""An OpenDRIVE file as a graph of lanes.

It is read here because the libraries for Python 3.11 fail on the direct junctions of version 1.7: netconvert refuses
the file, and pyxodr leaves the roads unlinked.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.opendrive import objects
from svep_app.formats.opendrive.links import Face, Joint, joints
from svep_app.formats.opendrive.roads import OpenDriveRoad, Ribbon
from svep_app.formats.projections import from_projection
from svep_app.formats.xmltree import attribute, number_in
from svep_app.maps.cropping import crop_graph, with_loose_ends
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import MAX_GAP, MAX_LANES, Lane, LaneGraph, lane_between
from svep_app.maps.heights import trusted, with_heights
from svep_app.maps.junctions import SEARCH, junction_named
from svep_app.maps.options import ImportOptions
from svep_app.maps.two_way import Side, back, own_half, turned_round
from svep_core.model.georeference import Georeference

MAX_LENGTH = 5e6  # m of lanes in all
_U_TURN = 8.0  # m across, which is less than a car needs
_TOUCHING = 0.5  # m between two ends that are linked although the file does not say so


def read_opendrive(root: Element, options: ImportOptions, notes: list[str]) -> LaneGraph:
    roads: dict[str, OpenDriveRoad] = {}
    for element in root.findall("road"):
        if roads.setdefault(attribute(element, "id"), road := OpenDriveRoad(element, options.side)) is not road:
            raise InputError(f"road {road.id} is repeated")
    georeference, junction = _georeference(root, notes), None
    if options.junction is not None:
        places = _junction_places(root, roads)
        junction = junction_named(options.junction, places, georeference)
        roads = dict(_near(roads, places[junction], options.radius + SEARCH))
    _require_moderate(roads.values())
    ribbons, crossings = list[Ribbon](), list[Points]()
    for road in roads.values():
        with _in(road):
            ribbons += road.ribbons()
            crossings += objects.crosswalks(road)
    crossings += objects.cross_paths(root, ribbons)
    notes += objects.ignored(root, roads.values(), ribbons)

    network = _Network(ribbons, roads)
    if not network.lanes:
        raise InputError("it has no lane for cars")
    network.join(joints(root, roads))
    paved = [ribbon for ribbon in ribbons if ribbon.rules.is_paved and not ribbon.rules.is_driven]
    graph = LaneGraph(
        lanes=trusted(list(network.linked()), notes),
        areas=tuple(lines.to_pairs(ribbon.outline) for ribbon in paved),
        crossings=tuple(map(lines.to_pairs, crossings)),
        georeference=georeference,
        smooth=True,
    )
    if junction is None:
        return with_loose_ends(graph, network.road_of)
    return crop_graph(graph, _inside(root, junction, graph, network, roads), options.radius, network.road_of)


def _require_moderate(roads: Iterable[OpenDriveRoad]) -> None:
    """A few bytes can ask for any length of road, so this comes before any of it is drawn."""
    length = count = 0.0
    for road in roads:
        with _in(road):
            for section in road.sections:
                length += (section.end - section.start) * len(section.lanes)
                count += (len(road.breaks(section)) - 1) * len(section.lanes)
                if length > MAX_LENGTH or count > MAX_LANES:
                    limits = f"{MAX_LANES} lanes, or {MAX_LENGTH / 1000:.0f} km of them"
                    raise InputError(f"with it the map has more than {limits}; choose one junction")


class _Network:
    """The lanes for cars. Each is named `road.section.lane`, and where a section is cut, `road.section+1.lane`."""

    def __init__(self, ribbons: list[Ribbon], roads: Mapping[str, OpenDriveRoad]) -> None:
        self._roads = roads
        self.lanes: dict[str, Lane] = {}
        self._ribbons: dict[str, Ribbon] = {}
        self._running: dict[tuple[str, bool], str] = {}  # by a ribbon's name, and whether the lane runs with `s`
        self._successors: dict[str, dict[str, None]] = defaultdict(dict)
        # The lanes that leave a section through a face, and those that enter it there, by their ids in the file.
        self._leaving: dict[Face, dict[int, str]] = defaultdict(dict)
        self._entering: dict[Face, dict[int, str]] = defaultdict(dict)
        last = {(ribbon.road, ribbon.section): ribbon.stretch for ribbon in ribbons}
        for ribbon in ribbons:
            for lane, with_s in _directions(ribbon, roads[ribbon.road].side):
                self.lanes[lane.id] = lane.model_copy(update={"junction": roads[ribbon.road].junction is not None})
                self._ribbons[lane.id] = ribbon
                self._running[_name(ribbon, ribbon.stretch, ribbon.lane), with_s] = lane.id
                if ribbon.stretch == 0:
                    (self._entering if with_s else self._leaving)[Face(*_place(ribbon), "start")][ribbon.lane] = lane.id
                if ribbon.stretch == last[_place(ribbon)]:
                    (self._leaving if with_s else self._entering)[Face(*_place(ribbon), "end")][ribbon.lane] = lane.id

    def road_of(self, lane: str) -> str:
        return self._ribbons[lane].road

    def join(self, joints: Iterable[Joint]) -> None:
        facing: list[tuple[Face, Face]] = []
        for first, second, lanes, carried in joints:
            facing += [(first, second), (second, first)] if not lanes else []
            for own, other in (*lanes, *((lane, lane) for lane in carried)):
                self._link(self._leaving[first].get(own), self._entering[second].get(other), MAX_GAP)
                self._link(self._leaving[second].get(other), self._entering[first].get(own), MAX_GAP)
        # Some files link roads and leave out the links of their lanes.
        for first, second in facing:
            for before, after in itertools.product(self._leaving[first].values(), self._entering[second].values()):
                self._link(before, after, _TOUCHING)
        for name, ribbon in self._ribbons.items():
            onward = _name(ribbon, ribbon.stretch + 1, ribbon.lane)
            for twin in (onward, back(onward)):
                self._link(name, twin, _TOUCHING)
                self._link(twin, name, _TOUCHING)

    def linked(self) -> Iterator[Lane]:
        turning_back = set(self._u_turns())
        for (_, with_s), name in self._running.items():
            links = {"successors": tuple(self._successors[name]), "neighbours": tuple(self._beside(name, with_s))}
            yield self.lanes[name].model_copy(update=links | {"u_turn": name in turning_back})

    def _beside(self, name: str, with_s: bool) -> Iterator[str]:
        """The lanes that run the same way, with no oncoming half of a two-way lane in between."""
        own = self._ribbons[name]
        kerbward = 1 if with_s == (self._roads[own.road].side == "left") else -1  # in lane ids
        for lane in own.rules.changes:
            if other := self._running.get((_name(own, own.stretch, lane), with_s)):
                crossed = self._ribbons[other] if lane - own.lane == kerbward else own
                if not (crossed.rules.forward and crossed.rules.backward):
                    yield other

    def _u_turns(self) -> Iterator[str]:
        """The lanes of junctions that lead back the way they came, a few metres further over."""
        for name, successors in self._successors.items():
            for across in (other for other in successors if self.lanes[other].junction):
                start, *_, end = self.lanes[across].centerline
                onward = (self.lanes[other] for other in self._successors.get(across, ()))
                if math.dist(start, end) < _U_TURN and any(_opposed(self.lanes[name], lane, 0.9) for lane in onward):
                    yield across

    def _link(self, before: str | None, after: str | None, gap: float) -> None:
        first, second = self.lanes.get(before or ""), self.lanes.get(after or "")
        is_near = first and second and math.dist(first.centerline[-1], second.centerline[0]) <= gap
        if first and second and is_near and not _opposed(first, second, 0.0):
            self._successors[first.id][second.id] = None


def _opposed(before: Lane, after: Lane, cosine: float) -> bool:
    """Whether one lane's end and another's start point against each other, by more than this cosine."""
    end, start = (
        np.diff(lines.from_pairs(before.centerline[-2:]))[0],
        np.diff(lines.from_pairs(after.centerline[:2]))[0],
    )
    return bool((end * start.conjugate()).real < -cosine * abs(end * start))


def _directions(ribbon: Ribbon, side: Side) -> Iterator[tuple[Lane, bool]]:
    """Each lane that cars drive on a ribbon, and whether it runs with `s`."""
    if not ribbon.rules.is_driven:
        return
    lane = lane_between(_name(ribbon, ribbon.stretch, ribbon.lane), ribbon.left, ribbon.right, ribbon.rules.speed)
    lane = with_heights(lane, (ribbon.left + ribbon.right) / 2, ribbon.heights)
    if ribbon.rules.forward and ribbon.rules.backward:
        yield from ((own_half(lane, side), True), (own_half(turned_round(lane), side), False))
    else:
        yield (
            lane if ribbon.rules.forward else turned_round(lane).model_copy(update={"id": lane.id}),
            ribbon.rules.forward,
        )


def _place(ribbon: Ribbon) -> tuple[str, int]:
    return ribbon.road, ribbon.section


def _name(ribbon: Ribbon, stretch: int, lane: int) -> str:
    return f"{ribbon.road}.{ribbon.section}{f'+{stretch}' if stretch else ''}.{lane}"


@contextmanager
def _in(road: OpenDriveRoad) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"road {road.id}: {error}") from None


def _georeference(root: Element, notes: list[str]) -> Georeference | None:
    offset = root.find("header/offset")
    x, y, yaw = (0.0 if offset is None else number_in(offset, key, 0.0) for key in ("x", "y", "hdg"))
    return from_projection(root.findtext("header/geoReference", ""), notes, complex(x, y), yaw)


def _linked_roads(root: Element) -> dict[str, list[tuple[str, str]]]:
    """For each junction, the roads that its connections lead onto, with the end at which they do."""
    return {
        attribute(junction, "id"): [
            (way.get("connectingRoad") or way.get("linkedRoad", ""), way.get("contactPoint", "start"))
            for way in junction.findall("connection")
        ]
        for junction in root.findall("junction")
    }


def _junction_places(root: Element, roads: Mapping[str, OpenDriveRoad]) -> dict[str, complex]:
    """Where each junction is, the one with the most ways through it first."""
    places = {}
    for name, ways in sorted(_linked_roads(root).items(), key=lambda pair: -len(pair[1])):
        points = []
        for road, contact in ((roads[other], contact) for other, contact in ways if other in roads):
            with _in(road):
                is_far_end = contact == "end" and road.junction is None
                points.append(road.line.at(np.array([road.length]))[0] if is_far_end else road.line.origin)
        if points:
            places[name] = complex(np.mean(points))
    return places


def _near(roads: Mapping[str, OpenDriveRoad], place: complex, reach: float) -> Iterator[tuple[str, OpenDriveRoad]]:
    for name, road in roads.items():
        with _in(road):
            if abs(road.line.origin - place) < reach + road.length:
                yield name, road


def _inside(
    root: Element, junction: str, graph: LaneGraph, network: _Network, roads: Mapping[str, OpenDriveRoad]
) -> list[str]:
    """The lanes of a junction; or of a direct one, which has none, those that it leads onto."""
    inner = [lane.id for lane in graph.lanes if roads[network.road_of(lane.id)].junction == junction]
    if not inner:
        element = next(element for element in root.findall("junction") if element.get("id") == junction)
        pairs = {frozenset((way.get("incomingRoad"), way.get("linkedRoad"))) for way in element.findall("connection")}
        links = ((lane.id, onward) for lane in graph.lanes for onward in lane.successors)
        inner = [b for a, b in links if frozenset((network.road_of(a), network.road_of(b))) in pairs]
    if not inner:
        raise InputError(f"no lane for cars leads through junction {junction!r}")
    return list(dict.fromkeys(inner))
