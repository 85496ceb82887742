"""Turns each departure into a vehicle: its lanes, its course, its speeds and its stops."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from xml.etree.ElementTree import Element

from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.routes import Departure, Waypoint
from svep_app.formats.sumo.routing import Router
from svep_app.formats.sumo.timetable import with_stops
from svep_app.formats.sumo.topology import Topology, junction_places, near_junction
from svep_app.formats.sumo.types import VehicleType
from svep_app.formats.xmltree import number
from svep_app.maps import speeds
from svep_app.maps.cropping import crop_way
from svep_app.maps.demand import place, speed_limit
from svep_app.maps.errors import InputError
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.graph import TOWN_SPEED
from svep_app.maps.junctions import junction_named
from svep_app.maps.roadmap import RoadMap, SweptRoute
from svep_app.maps.speeds import LEAST_LIMIT
from svep_app.maps.ways import Way, find_way
from svep_core.model.specs import MAX_SPEED, Chassis, Vehicle

_VERGE = 1.5  # m
_CLEAR_OF_FAULT = 8.0  # m
_MAX_CUTS = 4
_ROOM_TO_CHANGE = 15.0  # m
_RANDOM_PLACES = 10  # along an edge; each needs a route of its own to be fitted
_WORDS = {
    "departPos": "random random_free random_location free base last stop splitFront",
    "departSpeed": "random max desired speedLimit last avg",
    "arrivalPos": "random max center",
    "arrivalSpeed": "current",
}
_KEPT = 4096  # routes, ways and courses, which the vehicles of a flow share


@dataclass(frozen=True)
class SumoTrip:
    """`lead` is the time from departure to the start of the route, and `changes` what differs from the file."""

    vehicle: Vehicle
    lead: float
    changes: tuple[str, ...]


@dataclass(frozen=True)
class _Itinerary:
    """All that decides a way but its first lane. Positions are SUMO's: of the front bumper, along the edge."""

    edges: tuple[str, ...]
    kind: VehicleType
    start: float
    end: float | None
    last_lanes: tuple[str, ...]
    leave_by: tuple[tuple[int, str], ...]


class Trips:
    """With a `junction`, only trips through it are kept, cut down to `radius` metres around it.

    Only that part of the network has its lanes' shapes read, so a town costs little more than its routing.
    """

    def __init__(self, net: Element, districts: Element, junction: str | None, radius: float, notes: list[str]) -> None:
        self._topology, self._radius = Topology(net), radius
        self._junction = junction and junction_named(junction, junction_places(net), self._topology.georeference)
        self.network = Network(near_junction(net, self._junction, radius) if self._junction else net, notes)
        self._inner = self.network.inside(self._junction) if self._junction else None
        self._last_departure: dict[str, float] = {}
        self._routers: dict[tuple[str, float], Router] = {}
        self._districts = districts
        self._edges = lru_cache(_KEPT)(self._find_edges)
        self._ways = lru_cache(_KEPT)(self._find_ways)
        self._course = lru_cache(_KEPT)(_fitted)

    def trip(self, departure: Departure) -> SumoTrip | None:
        """None if it does not pass the junction. Raises `UndrivableError` for one that is to be left out."""
        kind, factor = departure.journey.kind, departure.speed_factor
        chassis = kind.chassis()
        whole = self._edges(departure.journey.waypoints, departure.journey.complete, kind)
        if (span := self._span(whole)) is None:
            return None
        departure, lead = self._on_part(departure, whole, span)
        road = self._road(kind)
        way, skipped = self._way(departure, self._itinerary(departure, whole[span], road), road), 0.0
        arrives = True
        if self._inner is not None:
            if not (cropped := crop_way(road.strips, way, self._inner, self._radius)):
                return None
            arrives = (cropped[0].legs[-1], cropped[0].end) == (way.legs[-1], way.end)
            way, skipped = cropped
        if isinstance(fitted := self._course(road, way, chassis), str):
            raise UndrivableError(fitted)
        course, changes = fitted[0], list(fitted[1])
        cruise = round(min(max(kind.cruise(speed_limit(road, way), factor), LEAST_LIMIT), MAX_SPEED), 3)
        lead += skipped / cruise
        route = speeds.scaled(speeds.posted_throughout(course.route), factor)
        route = with_stops(route, course, departure.journey, self.network, departure.time + lead, cruise, changes)
        if arrives and (final := _value(departure, "arrivalSpeed")) is not None:
            route = route.model_copy(update={"final_speed": min(abs(final), MAX_SPEED)})
        speed = cruise if lead else self._depart_speed(departure, cruise)
        return SumoTrip(place(departure.id, replace(course, route=route), speed, cruise, 0), lead, tuple(changes))

    def _router(self, kind: VehicleType) -> Router:
        key = kind.vehicle_class, kind.cruise(math.inf)
        if key not in self._routers:
            self._routers[key] = Router(self._topology, self._districts, kind)
        return self._routers[key]

    def _span(self, edges: tuple[str, ...]) -> slice | None:
        """The edges around a route's first crossing of the junction that are in the part of the network near it."""
        if self._junction is None:
            return slice(0, len(edges))
        entering = (index for index, edge in enumerate(edges[:-1]) if self._topology.ends[edge][1] == self._junction)
        if (middle := next(entering, None)) is None:
            return None
        outside = [index for index, edge in enumerate(edges) if edge not in self.network.edges]
        first = max((index + 1 for index in outside if index < middle), default=0)
        return slice(first, min((index for index in outside if index > middle), default=len(edges)))

    def _on_part(self, departure: Departure, edges: tuple[str, ...], span: slice) -> tuple[Departure, float]:
        """The departure without what it says of ends that are cut off, and its time to the start of the part."""
        before, kind = edges[: span.start], departure.journey.kind
        cut_off = ("depart",) * bool(before) + ("arrival",) * (span.stop < len(edges))
        attributes = {key: value for key, value in departure.attributes.items() if not key.startswith(cut_off)}
        driving = self._router(kind).time_to_last(edges[: span.start + 1]) / departure.speed_factor
        if driving == math.inf:
            raise UndrivableError(f"an edge of its route is closed to the class {kind.vehicle_class}")
        standing = sum(halt.duration for halt in departure.journey.halts if halt.edge in before)
        return replace(departure, attributes=attributes), driving + standing

    def _road(self, kind: VehicleType) -> RoadMap:
        try:
            return self.network.road(kind.vehicle_class)
        except InputError as error:
            raise UndrivableError(str(error)) from None

    def _find_edges(self, waypoints: tuple[Waypoint, ...], complete: bool, kind: VehicleType) -> tuple[str, ...]:
        if not complete:
            return tuple(self._router(kind).edges(waypoints))
        self._topology.require(edges := tuple(waypoint.value for waypoint in waypoints))
        return edges

    def _open_lanes(self, edge: str, kind: VehicleType) -> list[str]:
        if not (lanes := [lane for lane in self.network.edges[edge] if lane in self._road(kind).strips]):
            raise UndrivableError(f"edge {edge} is closed to the class {kind.vehicle_class}")
        return lanes

    def _numbered(self, lanes: list[str], index: str) -> list[str]:
        """The lane of this index on the edge of `lanes`, if it is one of them."""
        row = self.network.edges[self.network.lanes[lanes[0]].edge]
        return [lane for number, lane in enumerate(row) if str(number) == index and lane in lanes]

    def _itinerary(self, departure: Departure, edges: tuple[str, ...], road: RoadMap) -> _Itinerary:
        kind, given, halts = departure.journey.kind, departure.attributes, departure.journey.halts
        first, last = (self._open_lanes(edge, kind) for edge in (edges[0], edges[-1]))
        first_length, last_length = (self.network.lanes[lanes[0]].length for lanes in (first, last))
        start, end = _value(departure, "departPos"), _value(departure, "arrivalPos")
        if given.get("departPos", "").startswith("random"):
            start = max(kind.length, first_length * departure.rng.randrange(_RANDOM_PLACES) / _RANDOM_PLACES)
        elif given.get("departPos") == "stop" and halts and halts[0].edge == edges[0]:
            start = first_length if halts[0].end is None else halts[0].end
        if given.get("arrivalPos") == "random":
            end = last_length * (1 + departure.rng.randrange(_RANDOM_PLACES)) / _RANDOM_PLACES
        elif given.get("arrivalPos") == "center":
            end = last_length / 2
        leave_by, index = {}, 0
        for halt in halts:
            if not halt.excuse and halt.lane in road.strips and halt.edge in edges[index:]:
                leave_by[index := edges.index(halt.edge, index)] = halt.lane
        wanted = {"first": last[:1], "random": [departure.rng.choice(last)]}.get(lane := given.get("arrivalLane", ""))
        stopping = [leave_by[len(edges) - 1]] if len(edges) - 1 in leave_by else []
        last = wanted or self._numbered(last, lane) or stopping or last
        # By default the whole body is just on the lane.
        start = kind.length if start is None else start
        return _Itinerary(edges, kind, start, end, tuple(last), tuple((i, str(lane)) for i, lane in leave_by.items()))

    def _find_ways(self, itinerary: _Itinerary) -> dict[str, Way]:
        """The way from each lane of the first edge that has one."""
        kind, edges = itinerary.kind, itinerary.edges
        strips, stages = self._road(kind).strips, [self._open_lanes(edge, kind) for edge in edges]
        goals = {lane: self.network.lanes[lane].place(itinerary.end) for lane in itinerary.last_lanes}
        ways = {}
        for lane in stages[0]:
            start = {lane: max(0.0, self.network.lanes[lane].place(itinerary.start) - kind.length / 2)}
            # A stop's lane may not lead on, and then the vehicle stops in the lane that does.
            way = find_way(strips, start, goals, stages, direct=True, leave_by=dict(itinerary.leave_by))
            if way := way or (itinerary.leave_by and find_way(strips, start, goals, stages, direct=True)) or None:
                ways[lane] = way
        if ways:
            return ways
        for (a, before), (b, after) in itertools.pairwise(zip(edges, stages, strict=True)):
            if not find_way(strips, dict.fromkeys(before, 0.0), dict.fromkeys(after, 0.0), [before, after], True):
                raise UndrivableError(f"no lane for the class {kind.vehicle_class} leads from edge {a} to {b}")
        raise UndrivableError(f"no lanes lead from its start on edge {edges[0]} to its end on {edges[-1]}")

    def _way(self, departure: Departure, itinerary: _Itinerary, road: RoadMap) -> Way:
        """The way from the lane that `departLane` asks for."""
        ways, asked = self._ways(itinerary), departure.attributes.get("departLane") or "best"
        lanes = list(ways)
        fewest = min(way.changes for way in ways.values())
        best = [lane for lane in lanes if ways[lane].changes == fewest]
        choices = {"first": lanes[:1], "random": [departure.rng.choice(lanes)], "free": lanes, "allowed": lanes}
        wanted = choices.get(asked) or self._numbered(lanes, asked) or best
        # On a short first edge there may be no room to leave the lane that was asked for.
        roomy = [name for name in wanted if name in best or _room(road, ways[name]) > _ROOM_TO_CHANGE] or best
        # SUMO takes the lane with the most room, and the first of those that are empty.
        empty_after = departure.time - _room(road, ways[roomy[0]]) / TOWN_SPEED
        lane = min(roomy, key=lambda name: max(self._last_departure.get(name, -math.inf), empty_after))
        self._last_departure[lane] = departure.time
        return ways[lane]

    def _depart_speed(self, departure: Departure, cruise: float) -> float:
        """SUMO's default, and each of its words but `random`, is the speed of free flow on an empty road."""
        if departure.attributes.get("departSpeed") == "random":
            return departure.rng.uniform(0, cruise)
        given = _value(departure, "departSpeed")
        return cruise if given is None else min(abs(given), departure.journey.kind.top_speed, MAX_SPEED)


def _value(departure: Departure, key: str) -> float | None:
    """An attribute that is a number and not one of SUMO's words."""
    text = departure.attributes.get(key, "")
    return number(text, key) if text and text not in _WORDS[key].split() else None


def _room(road: RoadMap, way: Way) -> float:
    return road.strips[way.legs[0][0]].length - way.start


def _fitted(road: RoadMap, way: Way, chassis: Chassis) -> tuple[SweptRoute, tuple[str, ...]] | str:
    """The course with what was changed for it, or why there is none.

    SUMO's vehicles turn on the spot. A real one swings over the verge, or drives the longer side of the turn.
    """
    try:
        return road.course(way, chassis), ()
    except UndrivableError as error:
        tight, change = error, f"it reaches up to {_VERGE:g} m off the road"
    try:
        guide = road.guide(way)
    except UndrivableError as error:
        return str(error)
    for _ in range(_MAX_CUTS):
        try:
            return road.follow(guide, chassis, verge=_VERGE), (f"{change}, as {tight}",)
        except UndrivableError as error:
            tight = error
        before, after = tight.station - _CLEAR_OF_FAULT, tight.station + 4 * _CLEAR_OF_FAULT
        if max(before, guide.length - after) < max(2 * chassis.length, 2.0):
            break
        if before >= guide.length - after:
            guide, change = guide.between(0, before), "it ends early"
        else:
            guide, change = guide.between(after, guide.length), "it begins further on"
    return str(tight)
