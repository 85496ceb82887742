"""A SUMO network as graphs of lanes, one for each class of vehicle."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.sumo.configuration import TRUE
from svep_app.formats.sumo.topology import Rule, georeference_of, junction_places, rule_of, shape_of, shape_with_heights
from svep_app.formats.sumo.types import CAR_CLASS
from svep_app.formats.xmltree import attribute, described, number, number_in, positive
from svep_app.maps.cropping import crop_graph, gates
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import MAX_GAP, Lane, LaneGraph, Strip, Surroundings
from svep_app.maps.heights import trusted
from svep_app.maps.junctions import junction_named
from svep_app.maps.roadmap import RoadMap
from svep_core.model.road_users import Sign
from svep_core.model.specs import MAX_SPEED

_DEFAULT_WIDTH = 3.2  # m
_WIDEST_JUNCTION = 1000.0  # m
_CROSSING_WIDTH = 4.0  # m
_WHEELED = (CAR_CLASS, "bus", "truck", "delivery", "taxi", "bicycle", "emergency")


@dataclass(frozen=True)
class NetLane:
    """`length` is the one that SUMO measures positions by, which need not be the shape's.

    `changes` says who may change to the lane of the next lower index, and who to that of the next higher.
    """

    strip: Strip
    edge: str
    length: float
    rule: Rule
    changes: tuple[Rule, Rule] = (rule_of("", ""), rule_of("", ""))

    def station(self, position: float) -> float:
        return position * self.strip.length / max(self.length, 1e-9)

    def place(self, position: float | None) -> float:
        """The station of a position in a route file. One that is negative counts from the end, and none is the end."""
        if position is None:
            return self.strip.length
        return min(max(self.station(position if position >= 0 else self.length + position), 0.0), self.strip.length)


class Network:
    """The roads of a `.net.xml`. Pavements and walking areas are left out."""

    def __init__(self, root: Element, notes: list[str] | None = None) -> None:
        self.lanes: dict[str, NetLane] = {}
        self.edges: dict[str, list[str]] = {}
        self.ends: dict[str, tuple[str, str]] = {}
        self._notes = [] if notes is None else notes
        self.georeference = georeference_of(root, self._notes)
        self.places = junction_places(root)
        shapes = (lane.get("shape", "") for lane in root.iter("lane"))
        self._has_heights = any(shape.count(",") > len(shape.split()) for shape in shapes)
        # Lane 0 is at the kerb, so where traffic keeps to the left, the lower index is on the left.
        is_left_hand = root.get("lefthand", "").lower() in TRUE
        self._down_and_up = ("changeLeft", "changeRight") if is_left_hand else ("changeRight", "changeLeft")
        self._crossings: list[Points] = []
        self._links: dict[str, list[tuple[str, Rule]]] = defaultdict(list)
        self._states: dict[str, set[str]] = defaultdict(set)  # of each lane's connections
        self._roads: dict[str, RoadMap] = {}
        for edge in root.findall("edge"):
            if edge.get("function") == "crossing":
                self._crossings += _crossings(edge)
            elif edge.get("function") != "walkingarea":
                self._read_edge(edge)
        for connection in root.findall("connection"):
            self._read_connection(connection)
        self._paving = [
            shape_of(junction.get("shape", ""), described(junction))
            for junction in root.findall("junction")
            if junction.get("type") != "internal"
        ]

    @property
    def surroundings(self) -> Surroundings:
        return Surroundings(crossings=tuple(map(lines.to_pairs, self._crossings)), georeference=self.georeference)

    def road(self, vehicle_class: str = CAR_CLASS) -> RoadMap:
        if vehicle_class not in self._roads:
            self._roads[vehicle_class] = RoadMap(self._graph(vehicle_class))
        return self._roads[vehicle_class]

    def inside(self, junction: str) -> set[str]:
        """The lanes that cross a junction."""
        junction = junction_named(junction, self.places, self.georeference)
        pending = [lane for edge, (_, end) in self.ends.items() if end == junction for lane in self.edges[edge]]
        found: set[str] = set()
        while pending:
            new = {name for name, _ in self._links[pending.pop()] if self.lanes[name].strip.lane.junction} - found
            found |= new
            pending += new
        return found

    def around(self, junction: str | None, radius: float) -> LaneGraph:
        """The lanes for cars near one junction, or all of them."""
        road = self.road()
        if junction is None:
            return road.graph
        if not (inner := sorted(self.inside(junction).intersection(road.strips))):
            raise InputError(f"no lane for cars leads through junction {junction!r}")
        return crop_graph(road.graph, inner, radius, self._edge_of)

    def _edge_of(self, lane: str) -> str:
        return self.lanes[lane].edge

    def _read_edge(self, edge: Element) -> None:
        name, internal = attribute(edge, "id"), edge.get("function") == "internal"
        if name in self.edges:
            raise InputError(f"edge {name} is repeated")
        self.edges[name] = []
        if not internal:
            self.ends[name] = edge.get("from", ""), edge.get("to", "")
        for element in sorted(
            edge.findall("lane"), key=lambda e: number(e.get("index", "0"), f"{described(e)}: index")
        ):
            place = described(element)
            points, heights = shape_with_heights(attribute(element, "shape"), place)
            if not len(points):
                raise InputError(f"{place} has no shape")
            speed = number(element.get("speed", "0"), f"{place}: speed")
            width = element.get("width", "-1")
            lane = Lane(
                id=attribute(element, "id"),
                centerline=lines.to_pairs(np.resize(points, max(2, len(points)))),
                width=_DEFAULT_WIDTH if number(width, f"{place}: width") == -1 else positive(width, f"{place}: width"),
                heights=tuple(np.resize(heights, max(2, len(points))).tolist()) if self._has_heights else None,
                speed=min(speed, MAX_SPEED) if speed > 0 else None,
                junction=internal,
            )
            length = number_in(element, "length") if "length" in element.attrib else Strip(lane).length
            down, up = (rule_of(element.get(key, ""), "") for key in self._down_and_up)
            self.lanes[lane.id] = NetLane(Strip(lane), name, length, Rule.of(element), (down, up))
            self.edges[name].append(lane.id)

    def _read_connection(self, connection: Element) -> None:
        ends = []
        for side in ("from", "to"):
            if (edge := attribute(connection, side)) not in self.edges:
                if edge.startswith(":"):
                    return
                raise InputError(f"a connection refers to edge {edge}, which is not in the network")
            index = number(connection.get(f"{side}Lane"), f"a connection of edge {edge}: {side}Lane")
            if not 0 <= index < len(self.edges[edge]):
                raise InputError(f"a connection refers to lane {index:g} of edge {edge}, which has no such lane")
            ends.append(self.edges[edge][int(index)])
        self._states[ends[0]].add(connection.get("state", ""))
        via = connection.get("via", "")
        first, second = self.lanes[ends[0]], self.lanes[via if via in self.lanes else ends[1]]
        back = {"u_turn": connection.get("dir", "").lower() == "t"}
        if back["u_turn"] and second.strip.lane.junction:
            second = replace(second, strip=Strip(second.strip.lane.model_copy(update=back)))
            self.lanes[second.strip.lane.id] = second
        start, end = first.strip, second.strip
        if (start.lane.junction or end.lane.junction) and abs(end.points[0] - start.points[-1]) <= MAX_GAP:
            self._links[start.lane.id].append((end.lane.id, Rule.of(connection)))
            return
        if abs(end.points[0] - start.points[-1]) > _WIDEST_JUNCTION:
            raise InputError(f"a connection joins the lanes {start.lane.id} and {end.lane.id}, which lie far apart")
        # A network built with no internal lanes leaves the way across the junction to us.
        curve = lines.bend(start.point(start.length), start.heading(start.length), end.point(0), end.heading(0))
        name = f":{start.lane.id}>{end.lane.id}"
        heights = start.lane.heights and tuple(np.linspace(start.heights[-1], end.heights[0], len(curve)).tolist())
        across = {"id": name, "centerline": lines.to_pairs(curve), "heights": heights, "junction": True}
        lane = start.lane.model_copy(update=across | back)
        self.lanes[name] = NetLane(Strip(lane), name, Strip(lane).length, second.rule)
        self._links[start.lane.id].append((name, Rule.of(connection)))
        self._links[name].append((end.lane.id, second.rule))

    def _graph(self, vehicle_class: str) -> LaneGraph:
        admitted = {name: lane for name, lane in self.lanes.items() if lane.rule.admits(vehicle_class)}
        if not admitted:
            raise InputError(f"no lane of the network admits the class {vehicle_class}")
        lanes = {}
        for name, lane in admitted.items():
            row = [] if lane.strip.lane.junction else self.edges[lane.edge]
            may_go_down, may_go_up = (rule.admits(vehicle_class) for rule in lane.changes)
            beside = [below for below, above in itertools.pairwise(row) if above == name and may_go_down]
            beside += [above for below, above in itertools.pairwise(row) if below == name and may_go_up]
            links = {
                "successors": tuple(n for n, rule in self._links[name] if n in admitted and rule.admits(vehicle_class)),
                "neighbours": tuple(other for other in beside if other in admitted),
                "sign": None if lane.strip.lane.junction else _sign_of(self._states[name]),
            }
            lanes[name] = lane.strip.lane.model_copy(update=links)
        areas = [shape for shape in self._paving if len(shape) > 2]
        areas += [
            lines.band(lane.strip.points, lane.strip.widths)
            for name, lane in self.lanes.items()
            if name not in admitted and not lane.strip.lane.junction and any(map(lane.rule.admits, _WHEELED))
        ]
        entries, exits = self._fringe(lanes)
        return LaneGraph(
            lanes=trusted(list(lanes.values()), [] if self._roads else self._notes),
            areas=tuple(map(lines.to_pairs, areas)),
            entries=entries,
            exits=exits,
            smooth=True,
            **dict(self.surroundings),
        )

    def _fringe(self, lanes: dict[str, Lane]) -> tuple[dict[str, tuple[str, ...]], dict[str, tuple[str, ...]]]:
        """The edges that nothing but a U-turn leads into, and out of; or all, in a network with no loose end."""
        fed, feeding = set(), set()
        roads = [name for name, lane in lanes.items() if not lane.junction]
        for name in roads:
            pending, seen = list(lanes[name].successors), set()
            while pending:
                if (onward := pending.pop()) in seen or lanes[onward].u_turn:
                    continue
                seen.add(onward)
                if lanes[onward].junction:
                    pending += lanes[onward].successors
                else:
                    feeding.add(self._edge_of(name))
                    fed.add(self._edge_of(onward))
        entries, exits = ([name for name in roads if self._edge_of(name) not in linked] for linked in (fed, feeding))
        return gates(entries or roads, self._edge_of), gates(exits or roads, self._edge_of)


def _sign_of(states: set[str]) -> Sign | None:
    """A lane has priority if any turn from it has. SUMO gives a lane that only turns off the priority road as minor."""
    if "M" in states:
        return "priority"
    if states and states <= {"w", "s"}:  # an all-way stop, or a stop sign
        return "stop"
    return "give-way" if states == {"m"} else None


def _crossings(edge: Element) -> list[Points]:
    shapes = [(shape_of(lane.get("shape", ""), described(lane)), lane) for lane in edge.findall("lane")]
    return [lines.band(line, number_in(lane, "width", _CROSSING_WIDTH)) for line, lane in shapes if len(line) > 1]
