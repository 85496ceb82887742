"""Turns each departure into a vehicle: its lanes, its course, its speeds and its stops."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from xml.etree.ElementTree import Element

from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.routes import Departure, Journey, Waypoint
from svep_app.formats.sumo.routing import Router, require_edges
from svep_app.formats.sumo.stops import Halt
from svep_app.formats.sumo.types import VehicleType
from svep_app.formats.xmltree import number
from svep_app.maps import speeds
from svep_app.maps.cropping import crop_way
from svep_app.maps.demand import place, speed_limit
from svep_app.maps.errors import InputError
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.graph import TOWN_SPEED
from svep_app.maps.roadmap import Course, RoadMap
from svep_app.maps.speeds import LEAST_LIMIT
from svep_app.maps.ways import Way, find_way
from svep_core.model.specs import MAX_SPEED, Chassis, Route, Stop, Vehicle

_VERGE = 1.5  # m
_CLEAR_OF_FAULT = 8.0  # m
_MAX_CUTS = 4
_ROOM_TO_CHANGE = 15.0  # m
_LONGEST_DWELL = 3600.0  # s
_RANDOM_PLACES = 10  # along an edge; each needs a route of its own to be fitted
_ACROSS_THE_ROAD = 15.0  # m from a stop within which a route passes it
_WORDS = {
    "departPos": "random random_free random_location free base last stop splitFront",
    "departSpeed": "random max desired speedLimit last avg",
    "arrivalPos": "random max center",
    "arrivalSpeed": "current",
}
_KEPT = 4096  # routes, ways and courses, which the vehicles of a flow share


@dataclass(frozen=True)
class Trip:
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
    """With `inner`, only trips through those lanes are kept, cut down to `radius` metres around them."""

    def __init__(self, network: Network, districts: Element, inner: set[str] | None, radius: float) -> None:
        self._network, self._districts, self._inner, self._radius = network, districts, inner, radius
        self._last_departure: dict[str, float] = {}
        self._router = lru_cache(_KEPT)(lambda kind: Router(network, districts, kind))
        self._edges = lru_cache(_KEPT)(self._find_edges)
        self._ways = lru_cache(_KEPT)(self._find_ways)
        self._course = lru_cache(_KEPT)(_fitted)

    def trip(self, departure: Departure) -> Trip | None:
        """None if it does not pass the junction. Raises `UndrivableError` for one that is to be left out."""
        journey, kind = departure.journey, departure.journey.kind
        chassis, road = kind.chassis(), self._road(kind)
        edges = self._edges(journey.waypoints, journey.complete, kind)
        if self._inner is not None and not self._may_cross(edges):
            return None
        way, skipped = self._way(departure, self._itinerary(departure, edges, road), road), 0.0
        is_whole = True
        if self._inner is not None:
            if not (cropped := crop_way(road.strips, way, self._inner, self._radius)):
                return None
            is_whole = (cropped[0].legs[-1], cropped[0].end) == (way.legs[-1], way.end)
            way, skipped = cropped
        if isinstance(fitted := self._course(road, way, chassis), str):
            raise UndrivableError(fitted)
        course, changes = fitted[0], list(fitted[1])
        cruise = round(min(max(kind.cruise(speed_limit(road, way), departure.speed_factor), LEAST_LIMIT), MAX_SPEED), 3)
        lead = skipped / cruise
        route = speeds.scaled(course.route, departure.speed_factor)
        route = self._with_stops(route, course, journey, departure.time + lead, cruise, changes)
        if is_whole and (final := _value(departure, "arrivalSpeed")) is not None:
            route = route.model_copy(update={"final_speed": min(abs(final), MAX_SPEED)})
        speed = cruise if skipped else self._depart_speed(departure, cruise)
        return Trip(place(departure.id, replace(course, route=route), speed, cruise, 0), lead, tuple(changes))

    def _road(self, kind: VehicleType) -> RoadMap:
        try:
            return self._network.road(kind.vehicle_class)
        except InputError as error:
            raise UndrivableError(str(error)) from None

    def _find_edges(self, waypoints: tuple[Waypoint, ...], complete: bool, kind: VehicleType) -> tuple[str, ...]:
        if not complete:
            return tuple(self._router(kind).edges(waypoints))
        require_edges(self._network, edges := tuple(waypoint.value for waypoint in waypoints))
        return edges

    def _may_cross(self, edges: tuple[str, ...]) -> bool:
        lanes = (lane for edge in edges for lane in self._network.edges[edge])
        return any(self._network.leads_into(lane, self._inner or set()) for lane in lanes)

    def _open_lanes(self, edge: str, kind: VehicleType) -> list[str]:
        if not (lanes := [lane for lane in self._network.edges[edge] if lane in self._road(kind).strips]):
            raise UndrivableError(f"edge {edge} is closed to the class {kind.vehicle_class}")
        return lanes

    def _numbered(self, lanes: list[str], index: str) -> list[str]:
        """The lane of this index on the edge of `lanes`, if it is one of them."""
        row = self._network.edges[self._network.lanes[lanes[0]].edge]
        return [lane for number, lane in enumerate(row) if str(number) == index and lane in lanes]

    def _itinerary(self, departure: Departure, edges: tuple[str, ...], road: RoadMap) -> _Itinerary:
        kind, given, halts = departure.journey.kind, departure.attributes, departure.journey.halts
        first, last = (self._open_lanes(edge, kind) for edge in (edges[0], edges[-1]))
        first_length, last_length = (self._network.lanes[lanes[0]].length for lanes in (first, last))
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
        goals = {lane: self._station(lane, itinerary.end) for lane in itinerary.last_lanes}
        ways = {}
        for lane in stages[0]:
            start = {lane: max(0.0, self._station(lane, itinerary.start) - kind.length / 2)}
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

    def _station(self, name: str, position: float | None) -> float:
        """A position that is negative counts from the lane's end, and none is the end."""
        lane = self._network.lanes[name]
        if position is None:
            return lane.strip.length
        return min(max(lane.station(position if position >= 0 else lane.length + position), 0.0), lane.strip.length)

    def _depart_speed(self, departure: Departure, cruise: float) -> float:
        """SUMO's default, and each of its words but `random`, is the speed of free flow on an empty road."""
        if departure.attributes.get("departSpeed") == "random":
            return departure.rng.uniform(0, cruise)
        given = _value(departure, "departSpeed")
        return cruise if given is None else min(abs(given), departure.journey.kind.top_speed, MAX_SPEED)

    def _with_stops(
        self, route: Route, course: Course, journey: Journey, time: float, cruise: float, changes: list[str]
    ) -> Route:
        """`time` is the file's, when the vehicle is at the start of the route."""
        stops: list[Stop] = []
        for halt in journey.halts:
            if halt.excuse:
                changes.append(f"it does not wait at a stop: {halt.excuse}")
                continue
            at = self._passing(course, halt, halt.end, stops[-1].at if stops else 0.0)
            if at is None:
                changes.append("a stop is not on the part of its route that is driven")
            elif halt.speed > 0:
                start = self._passing(course, halt, halt.start, 0.0) if halt.start is not None else None
                route = speeds.capped(route, min(at if start is None else start, at - 1), at, halt.speed)
            else:
                # Braking and pulling away each cost the time in which half of their distance would be driven.
                lost = cruise / journey.kind.acceleration / 2
                arrival = time + speeds.travel_time(route, cruise, at) + lost * len(stops)
                arrival += sum(stop.dwell for stop in stops) + (lost / 2 if at > 1 else 0)
                dwell = max(halt.duration, 0.0, (halt.until or 0) - arrival)
                if dwell > halt.duration:
                    changes.append("`until` became the wait that it would have on empty roads")
                if halt.lane and halt.lane != course.lanes[int(abs(course.stations - at).argmin())] and at > 1:
                    changes.append("it stops in the lane that its route needs, and not in the stop's")
                if stops and at <= stops[-1].at + 0.01:
                    at, dwell = stops[-1].at, dwell + stops.pop().dwell
                if dwell > _LONGEST_DWELL:
                    changes.append(f"a stop is cut to {_LONGEST_DWELL:g} s")
                stops.append(Stop(at=math.floor(at * 100) / 100, dwell=round(min(dwell, _LONGEST_DWELL), 1)))
        return route.model_copy(update={"stops": tuple(stops)})

    def _passing(self, course: Course, halt: Halt, position: float | None, after: float) -> float | None:
        """The station of the route at which the front bumper is at a position of the stop's edge."""
        lanes = self._network.edges.get(halt.edge)
        if not lanes:
            return None
        name = halt.lane if halt.lane in lanes and halt.lane else lanes[0]
        point = self._network.lanes[name].strip.point(self._station(name, position))
        front = course.station_of(point, lanes, after)
        if front is None or abs(course.point_at(front) - point) > _ACROSS_THE_ROAD:
            return None
        return min(max(front - course.sweep.chassis.length / 2, 0.0), float(course.stations[-1]))


def _value(departure: Departure, key: str) -> float | None:
    """An attribute that is a number and not one of SUMO's words."""
    text = departure.attributes.get(key, "")
    return number(text, key) if text and text not in _WORDS[key].split() else None


def _room(road: RoadMap, way: Way) -> float:
    return road.strips[way.legs[0][0]].length - way.start


def _fitted(road: RoadMap, way: Way, chassis: Chassis) -> tuple[Course, tuple[str, ...]] | str:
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
