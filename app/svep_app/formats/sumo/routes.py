"""The vehicles, trips and flows of route files, as departures in order of time."""

import heapq
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from svep_app.formats.sumo.configuration import Defaults
from svep_app.formats.sumo.stops import Halt, Stops
from svep_app.formats.sumo.times import flow_times, seconds
from svep_app.formats.sumo.types import Types, VehicleType, Weighted, draw, known, mixture
from svep_app.formats.xmltree import attribute, described, number, number_in
from svep_app.maps.errors import InputError, listed
from svep_app.maps.options import DEFAULT_WINDOW, ImportOptions

_MOST_COPIES = 1000  # of one vehicle, by `scale`


@dataclass(frozen=True)
class Waypoint:
    """Somewhere that a trip passes: an `edge`, a `Junction`, a `Taz`, or a place as `XY` or `LonLat`."""

    kind: str
    value: str


@dataclass(frozen=True)
class Journey:
    """Every edge of a route; or, if not `complete`, the waypoints of a trip."""

    waypoints: tuple[Waypoint, ...]
    complete: bool
    kind: VehicleType
    halts: tuple[Halt, ...]


@dataclass(frozen=True)
class Departure:
    """`attributes` are SUMO's, such as `departLane`. `rng` is for those that say `random`."""

    time: float
    id: str
    journey: Journey
    speed_factor: float
    attributes: dict[str, str]
    rng: random.Random


class Departures:
    """What route files send into the network within a time window."""

    def __init__(self, root: Element, options: ImportOptions, defaults: Defaults, notes: list[str]) -> None:
        self._options, self._defaults, self._notes = options, defaults, notes
        self._types, self._stops = Types(root, defaults.speed_deviation, notes), Stops(root)
        self._routes: dict[str, Weighted[Element]] = {
            route.attrib["id"]: [(route, 1.0)] for route in root.iter("route") if route.get("id") and route.get("edges")
        }
        for group in root.findall("routeDistribution"):
            self._routes[attribute(group, "id")] = self._alternatives(group)
        self._sources = [element for element in root if element.tag in ("vehicle", "trip", "flow")]
        for interval in root.findall("interval"):
            window = {key: interval.attrib[key] for key in ("begin", "end") if key in interval.attrib}
            for flow in interval.findall("flow"):
                flow.attrib = window | flow.attrib
                self._sources.append(flow)
        for source in self._sources:
            _within_the_simulation(source, options)

    def __bool__(self) -> bool:
        return bool(self._sources)

    def span(self) -> str:
        """When the file's vehicles set off, for somebody whose window holds none."""
        timed = [source for source in self._sources if _is_timed(source)]
        if not timed:
            return "all of the file's vehicles wait for a person or a load"
        starts = [seconds(source, "begin" if source.tag == "flow" else "depart") for source in timed]
        ends = [seconds(s, "end") if "end" in s.attrib else math.inf for s in timed if s.tag == "flow"]
        last = max(starts + ends)
        return f"the file's departures begin at {min(starts):g} s" + (f" and end at {last:g} s" * (last < math.inf))

    def departures(self) -> Iterator[Departure]:
        timed = [source for source in self._sources if _is_timed(source)]
        if len(timed) < len(self._sources):
            self._notes.append(f"ignored vehicles that wait for a person or a load ({len(self._sources) - len(timed)})")
        begin, end = self._options.begin or 0.0, self._options.end or math.inf
        endless = {source for source in timed if source.tag == "flow" and not {"end", "number"} & set(source.attrib)}
        cut = end
        if endless and end == math.inf:
            others = [seconds(s, "end" if "end" in s.attrib else "depart") for s in timed if s not in endless]
            cut = max([max(begin, min(seconds(flow, "begin") for flow in endless)) + DEFAULT_WINDOW, *others])
            self._notes.append(f"flows with no end ({len(endless)}) stop at {cut:g} s; set `end` for more")
        flows = [self._flow(flow, begin, cut if flow in endless else end) for flow in timed if flow.tag == "flow"]
        singles = [source for source in timed if source.tag != "flow"]
        if outside := [source.get("id", "") for source in singles if not begin <= seconds(source, "depart") < end]:
            self._notes.append(f"ignored vehicles that depart outside the time window: {listed(outside)}")
        return heapq.merge(self._singles(singles, begin, end), *flows, key=lambda departure: departure.time)

    def _singles(self, sources: list[Element], begin: float, end: float) -> Iterator[Departure]:
        """A `scale` drops or copies vehicles at even intervals."""
        owed: dict[str | None, float] = {}
        for time, source in sorted(((seconds(source, "depart"), source) for source in sources), key=lambda p: p[0]):
            if not begin <= time < end:
                continue
            name, kind = attribute(source, "id"), source.get("type")
            copies, owed[kind] = divmod(owed.get(kind, 0.5) + self._scale(source), 1)
            for copy in range(min(int(copies), _MOST_COPIES)):
                yield self._departure(source, f"{name}.{copy}" if copy else name, time, 0.0)

    def _flow(self, flow: Element, begin: float, end: float) -> Iterator[Departure]:
        name = attribute(flow, "id")
        for index, time in flow_times(flow, begin, self._scale(flow), random.Random(f"{self._options.seed}/{name}")):
            if time >= end:
                return
            if time >= begin:
                yield self._departure(flow, f"{name}.{index}", time, time - seconds(flow, "begin"))

    def _scale(self, source: Element) -> float:
        return self._defaults.scale * self._types.scale(source)

    def _departure(self, source: Element, name: str, time: float, lateness: float) -> Departure:
        """`lateness` is the time since a flow began, by which the timetable of its stops moves."""
        rng = random.Random(f"{self._options.seed}/{name}/vehicle")
        kind, halts = self._types.draw(source, rng), self._stops.of(source, lateness)
        if routes := self._routes_of(source):
            route = draw(routes, source, rng)
            # A route that many share has a timetable that counts from each one's departure.
            halts = self._stops.of(route, lateness if route in source else time) + halts
            waypoints = [Waypoint("edge", edge) for edge in _driven_part(route, source, rng)]
        else:
            waypoints = _waypoints(source, halts)
        factor = number_in(source, "speedFactor", 0.0)
        journey = Journey(tuple(waypoints), bool(routes), kind, tuple(halts))
        attributes = self._defaults.attributes | source.attrib
        return Departure(time, name, journey, factor if factor > 0 else kind.speed_factor.draw(rng), attributes, rng)

    def _routes_of(self, source: Element) -> Weighted[Element]:
        if (group := source.find("routeDistribution")) is not None:
            return self._alternatives(group)
        if (route := source.find("route")) is not None:
            return [(route, 1.0)]
        return known(self._routes, source.attrib["route"], source, "route") if "route" in source.attrib else []

    def _alternatives(self, group: Element) -> Weighted[Element]:
        named = [known(self._routes, name, group, "route") for name in group.get("routes", "").split()]
        members = [(routes, number_in(routes[0][0], "probability", 1.0)) for routes in named]
        for route in group.findall("route"):
            routes = known(self._routes, name, group, "route") if (name := route.get("refId")) else [(route, 1.0)]
            members.append((routes, number_in(route, "probability", 1.0)))
        return mixture(members, group)


def _is_timed(source: Element) -> bool:
    return source.get("begin" if source.tag == "flow" else "depart") not in ("triggered", "containerTriggered", "split")


def _within_the_simulation(source: Element, options: ImportOptions) -> None:
    """Write in the times that SUMO takes from the simulation's own `begin` and `end`."""
    key = "begin" if source.tag == "flow" else "depart"
    if source.get(key, "begin") in ("begin", "now"):
        source.set(key, str(options.begin or 0))
    if "number" in source.attrib and options.end:
        source.attrib.setdefault("end", str(options.end))


def _waypoints(trip: Element, halts: list[Halt]) -> list[Waypoint]:
    """Its start, its `via` or else its stops, and its end."""

    def given(key: str, suffixes: tuple[str, ...]) -> list[Waypoint]:
        suffix = next((suffix for suffix in suffixes if trip.get(key + suffix)), "")
        values = trip.get(key + suffix, "").split() if key == "via" else [trip.get(key + suffix, "")]
        return [Waypoint(suffix.removesuffix("s") or "edge", value) for value in values if value]

    start, end = (given(key, ("", "Junction", "Taz", "XY", "LonLat")) for key in ("from", "to"))
    between = given("via", ("", "Junctions", "XY", "LonLat")) or [Waypoint("edge", h.edge) for h in halts if h.edge]
    if not (start or between):
        raise InputError(f"{described(trip)} has no route, and no `from` or stop at which to begin")
    return [*start, *between, *end]


def _driven_part(route: Element, source: Element, rng: random.Random) -> list[str]:
    """`departEdge` and `arrivalEdge` are indices into the route."""
    edges = attribute(route, "edges").split()

    def index(key: str, least: int, default: int) -> int:
        if (text := source.get(key)) == "random":
            return rng.randint(min(least, len(edges) - 1), len(edges) - 1)
        return int(number(text, f"{described(source)}: {key}")) if text else default

    first = index("departEdge", 0, 0)
    last = index("arrivalEdge", first, len(edges) - 1)
    if not 0 <= first <= last or first >= len(edges):
        raise InputError(f"{described(source)}: no edge of its route lies between departEdge and arrivalEdge")
    return edges[first : last + 1]
