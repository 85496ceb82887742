"""The vehicles, trips, flows and vehicle types of a `.rou.xml`, as departures in order of time."""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar
from xml.etree.ElementTree import Element

from svep_app.formats.sumo.network import CAR_CLASS
from svep_app.formats.xmltree import attribute, described, number, positive
from svep_app.maps.errors import InputError
from svep_app.maps.options import DEFAULT_WINDOW, ImportOptions

_DAY = 86_400.0  # s, where SUMO ends a flow that names no end
# SUMO's length, width, top speed and acceleration for each class, where a type gives none.
_CLASSES = {
    CAR_CLASS: (5.0, 1.8, 55.56, 2.6),
    "bicycle": (1.6, 0.65, 5.56, 1.2),
    "scooter": (1.2, 0.5, 5.56, 1.2),
    "moped": (2.1, 0.8, 12.5, 1.1),
    "motorcycle": (2.2, 0.9, 55.56, 6.0),
    "delivery": (6.5, 2.16, 55.56, 2.6),
    "emergency": (6.5, 2.16, 55.56, 2.6),
    "truck": (7.1, 2.4, 36.11, 1.3),
    "trailer": (16.5, 2.55, 36.11, 1.1),
    "bus": (12.0, 2.5, 27.78, 1.2),
    "coach": (14.0, 2.6, 27.78, 2.0),
}
_DEFAULT_TYPE = "DEFAULT_VEHTYPE"
_BUILT_IN = {_DEFAULT_TYPE: CAR_CLASS, "DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi"}
_BUILT_IN |= {"DEFAULT_PEDTYPE": "pedestrian", "DEFAULT_RAILTYPE": "rail"}
_IGNORED = ("person", "personFlow", "container", "containerFlow", "stop", "include")

_Choice = TypeVar("_Choice")
_Weighted = list[tuple[_Choice, float]]


@dataclass(frozen=True)
class VehicleType:
    vehicle_class: str
    length: float
    width: float
    top_speed: float
    acceleration: float


@dataclass(frozen=True)
class Journey:
    """`edges` is every edge if `complete`, and otherwise only those to pass. The rest are SUMO's attributes."""

    edges: tuple[str, ...]
    complete: bool
    kind: VehicleType
    from_junction: str | None
    to_junction: str | None
    depart_lane: str
    depart_position: str
    depart_speed: str
    arrival_lane: str
    arrival_position: str


@dataclass(frozen=True)
class Departure:
    time: float
    id: str
    journey: Journey


class Demand:
    """What a route file sends into the network within a time window."""

    def __init__(self, root: Element, options: ImportOptions, notes: list[str]) -> None:
        self._options, self._notes = options, notes
        self._types: dict[str, _Weighted[VehicleType]] = {
            name: [(_vehicle_type(Element("vType", vClass=kind)), 1.0)] for name, kind in _BUILT_IN.items()
        }
        self._types |= {attribute(kind, "id"): [(_vehicle_type(kind), _share(kind))] for kind in root.iter("vType")}
        for group in root.iter("vTypeDistribution"):
            names = [*group.get("vTypes", "").split(), *(attribute(kind, "id") for kind in group.findall("vType"))]
            members = [member for name in names for member in _known(self._types, name, group, "vType")[:1]]
            shares = [
                number(text, f"{described(group)}: probabilities") for text in group.get("probabilities", "").split()
            ]
            given = [(kind, share) for (kind, _), share in zip(members, shares, strict=False)]
            self._types[attribute(group, "id")] = given + members[len(given) :]
        self._routes = {
            route.get("id", ""): [(_edges(route), 1.0)] for route in root.iter("route") if route.get("edges")
        }
        self._routes |= {group.get("id", ""): self._alternatives(group) for group in root.iter("routeDistribution")}

        for interval in root.findall("interval"):
            for flow in interval.findall("flow"):
                flow.attrib = {
                    key: interval.attrib[key] for key in ("begin", "end") if key in interval.attrib
                } | flow.attrib
        self._sources = [element for element in root.iter() if element.tag in ("vehicle", "trip", "flow")]
        counts = Counter(element.tag for element in root.iter() if element.tag in _IGNORED)
        notes += [f"ignored <{tag}> ({count})" for tag, count in counts.items()]
        if laps := sum(route.get("repeat", "0") != "0" for route in root.iter("route")):
            notes.append(f"ignored `repeat` of routes ({laps}): each is driven once")

    def __bool__(self) -> bool:
        return bool(self._sources)

    def span(self) -> str:
        """When the file's vehicles set off, for somebody whose window holds none."""
        timed = [source for source in self._sources if _is_timed(source)]
        if not timed:
            return "all of the file's vehicles wait for a person or a load"
        starts = [_seconds(source, "begin" if source.tag == "flow" else "depart") for source in timed]
        ends = [_seconds(s, "end") if "end" in s.attrib else math.inf for s in timed if s.tag == "flow"]
        last = max(starts + ends)
        return f"the file's departures begin at {min(starts):g} s" + (f" and end at {last:g} s" * (last < math.inf))

    def departures(self) -> Iterator[Departure]:
        timed = [source for source in self._sources if _is_timed(source)]
        if len(timed) < len(self._sources):
            self._notes.append(f"ignored vehicles that wait for a person or a load ({len(self._sources) - len(timed)})")
        begin, end = self._options.begin or 0.0, self._options.end or math.inf
        endless = [source for source in timed if source.tag == "flow" and not {"end", "number"} & set(source.attrib)]
        cut = end
        if endless and end == math.inf:
            others = [_seconds(s, "end" if "end" in s.attrib else "depart") for s in timed if s not in endless]
            cut = max([max(begin, min(_seconds(flow, "begin") for flow in endless)) + DEFAULT_WINDOW, *others])
            self._notes.append(f"flows with no end ({len(endless)}) stop at {cut:g} s; set `end` for more")
        unending = set(endless)
        streams = [self._stream(source, begin, cut if source in unending else end) for source in timed]
        return heapq.merge(*streams, key=lambda departure: departure.time)

    def _stream(self, source: Element, begin: float, end: float) -> Iterator[Departure]:
        name = attribute(source, "id")
        if source.tag != "flow":
            if begin <= (time := _seconds(source, "depart")) < end:
                yield Departure(time, name, self._journey(source, random.Random(f"{self._options.seed}/{name}")))
            return
        rng = random.Random(f"{self._options.seed}/{name}")
        for index, time in _flow_times(source, begin, rng):
            if time >= end:
                return
            if time >= begin:
                yield Departure(time, f"{name}.{index}", self._journey(source, rng))

    def _journey(self, source: Element, rng: random.Random) -> Journey:
        if (name := source.get("type", _DEFAULT_TYPE)) not in self._types:
            # Types are often kept in an additional file.
            self._types[name] = self._types[_DEFAULT_TYPE]
            self._notes.append(f"the route file does not define the vType {name}, so it is SUMO's default car")
        kind = _draw(self._types[name], source, rng)
        if (group := source.find("routeDistribution")) is not None:
            routes = self._alternatives(group)
        elif (route := source.find("route")) is not None:
            routes = [(_edges(route), 1.0)]
        else:
            routes = _known(self._routes, source.attrib["route"], source, "route") if "route" in source.attrib else []
        between = source.get("via", "").split() or _stop_edges(source)
        passed = (source.get("from", ""), *between, source.get("to", ""))
        if not (routes or passed[0] or between or source.get("fromJunction")):
            raise InputError(f"{described(source)} has no route, `from` or `fromJunction`; route it with duarouter")
        edges = _draw(routes, source, rng) if routes else tuple(edge for edge, _ in itertools.groupby(passed) if edge)
        edges = _driven_part(edges, source) if routes else edges
        junctions = (None if routes else source.get(key) for key in ("fromJunction", "toJunction"))
        keys = ("departLane", "departPos", "departSpeed", "arrivalLane", "arrivalPos")
        return Journey(edges, bool(routes), kind, next(junctions), next(junctions), *(source.get(k, "") for k in keys))

    def _alternatives(self, group: Element) -> _Weighted[tuple[str, ...]]:
        found = [
            route
            for name in group.get("routes", "").split()
            for route in _known(self._routes, name, group, "route")[:1]
        ]
        for route in group.findall("route"):
            named = route.get("refId")
            found.append((_known(self._routes, named, group, "route")[0][0] if named else _edges(route), _share(route)))
        if not found:
            raise InputError(f"{described(group)} has no route")
        return found


def _is_timed(source: Element) -> bool:
    return source.get("depart", "0")[:1] not in ("t", "c", "s")


def _stop_edges(trip: Element) -> list[str]:
    """A trip passes its stops. Bus stops and the like are placed by another file."""
    edges = (stop.get("edge") or stop.get("lane", "").rpartition("_")[0] for stop in trip.findall("stop"))
    return [edge for edge in edges if edge]


def _driven_part(edges: tuple[str, ...], source: Element) -> tuple[str, ...]:
    """`departEdge` and `arrivalEdge` are indices into the route."""
    first, last = (
        int(number(text, f"{described(source)}: {key}")) if (text := source.get(key, "random")) != "random" else default
        for key, default in (("departEdge", 0), ("arrivalEdge", len(edges) - 1))
    )
    if not 0 <= first <= last or first >= len(edges):
        raise InputError(f"{described(source)}: no edge of its route lies between departEdge and arrivalEdge")
    return edges[first : last + 1]


def _flow_times(flow: Element, earliest: float, rng: random.Random) -> Iterator[tuple[int, float]]:
    place, begin = described(flow), _seconds(flow, "begin")
    end = _seconds(flow, "end") if "end" in flow.attrib else begin + _DAY
    count = number(flow.get("number"), f"{place}: number") if "number" in flow.attrib else math.inf
    period, per_hour = flow.get("period", ""), flow.get("vehsPerHour") or flow.get("perHour")
    times: Iterator[tuple[int, float]]
    if period.startswith("exp(") or "probability" in flow.attrib:
        rate = number(period[4:].rstrip(")") or flow.get("probability"), f"{place}: rate")
        if rate <= 0:
            return
        # These streams have no memory, so one with no count can begin where the window does.
        start = max(begin, earliest) if count == math.inf else begin
        if period:
            gaps = (rng.expovariate(min(rate, 100)) for _ in itertools.count())
        else:
            start -= 1
            gaps = (1 + rng.expovariate(-math.log1p(-min(max(rate, 1e-12), 1 - 1e-12))) // 1 for _ in itertools.count())
        times = enumerate(start + elapsed for elapsed in itertools.accumulate(gaps))
    else:
        if period:
            gap = _seconds(flow, "period")
        elif per_hour:
            gap = 3600 / max(number(per_hour, f"{place}: vehsPerHour"), 1e-9)
        elif count == math.inf:
            raise InputError(f"{place} needs one of number, period, vehsPerHour and probability")
        else:
            gap = (end - begin) / max(count, 1)
        if gap <= 0 and count == math.inf:
            raise InputError(f"{place}: period must be above 0")
        first = max(0, math.floor((earliest - begin) / gap)) if gap > 1e-6 else 0
        times = ((index, begin + index * gap) for index in itertools.count(first if gap < 1e12 else 1))
    yield from itertools.takewhile(lambda pair: pair[0] < count and (pair[1] < end - 1e-9 or pair[1] == begin), times)


def _seconds(element: Element, key: str) -> float:
    """Plain seconds, or [days:]hours:minutes:seconds."""
    text = element.get(key, "0")
    parts = ["0"] if text in ("begin", "now") else text.split(":")
    if len(parts) not in (1, 3, 4):
        raise InputError(f"{described(element)}: {key} is {text[:40]!r}, not seconds or hours:minutes:seconds")
    values = [number(part, f"{described(element)}: {key}") for part in reversed(parts)]
    return sum(value * unit for value, unit in zip(values, (1, 60, 3600, _DAY), strict=False))


def _vehicle_type(element: Element) -> VehicleType:
    kind = element.get("vClass", CAR_CLASS)
    defaults = zip(("length", "width", "maxSpeed", "accel"), _CLASSES.get(kind, _CLASSES[CAR_CLASS]), strict=True)
    return VehicleType(
        kind, *(positive(element.get(k, str(value)), f"{described(element)}: {k}") for k, value in defaults)
    )


def _edges(route: Element) -> tuple[str, ...]:
    return tuple(attribute(route, "edges").split())


def _share(element: Element) -> float:
    return number(element.get("probability", "1"), f"{described(element)}: probability")


def _known(table: dict[str, _Weighted[_Choice]], name: str, user: Element, what: str) -> _Weighted[_Choice]:
    if name not in table:
        raise InputError(f"{described(user)} uses the {what} {name}, which the route file does not define")
    return table[name]


def _draw(choices: Sequence[tuple[_Choice, float]], user: Element, rng: random.Random) -> _Choice:
    shares = [max(share, 0.0) for _, share in choices]
    if len(choices) != 1 and sum(shares) <= 0:
        raise InputError(f"{described(user)} draws from a distribution with no positive probability")
    return choices[0][0] if len(choices) == 1 else rng.choices(choices, shares)[0][0]
