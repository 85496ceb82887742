"""The fastest edges for a trip, as SUMO chooses them on empty roads."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from svep_app.formats.sumo.routes import Waypoint
from svep_app.formats.sumo.topology import Rule, TimedLane, Topology, shape_of
from svep_app.formats.sumo.types import VehicleType
from svep_app.formats.xmltree import attribute, described, number
from svep_app.maps.errors import InputError
from svep_app.maps.geometry.guide import UndrivableError

_GIVES_WAY = ("m", "=", "s", "w", "Z")  # states of a connection
_GIVING_WAY = 1.5  # s, SUMO's `weights.minor-penalty`
# SUMO counts 5 s, but its vehicles turn on the spot. A real body seldom can, so this is a last resort.
_U_TURN = 150.0  # s
_NEAR = 100.0  # m from a place within which its edge must lie
_INSTANT = 1e-6  # s; to a sparse graph, a link of no time is no link


class Router:
    """Routes for one class of vehicle at one top speed."""

    def __init__(self, topology: Topology, districts: Element, kind: VehicleType) -> None:
        self._topology, self._kind = topology, kind
        self._districts = {attribute(taz, "id"): taz for taz in districts.findall("taz")}

    def edges(self, waypoints: Sequence[Waypoint]) -> list[str]:
        """The edges that pass each waypoint in turn, by the fastest way from each to the next."""
        starts, route = self._edges_at(waypoints[0], is_start=True), list[str]()
        for before, waypoint in itertools.pairwise(waypoints):
            if not (leg := self._fastest(route[-1:] or starts, self._edges_at(waypoint, is_start=False))):
                raise UndrivableError(
                    f"no lane for the class {self._kind.vehicle_class} leads from {before.kind.lower()} {before.value} "
                    f"to {waypoint.value}"
                )
            route[-1:] = leg
        return route or starts[:1]

    def duration(self, edge: str) -> float:
        """Seconds along its fastest lane that is open, or infinity."""
        return min(map(self._driving, self._topology.edges[edge]), default=math.inf)

    def time_to_last(self, edges: Sequence[str]) -> float:
        """Seconds from the start of a route to the start of its last edge, always at the limit."""
        pairs = list(itertools.pairwise(edges))
        return sum(self.duration(first) + self._across.get((first, second), 0.0) for first, second in pairs)

    @cached_property
    def _across(self) -> dict[tuple[str, str], float]:
        return {(first, second): driving for first, second, driving, _ in self._turns()}

    def _driving(self, lane: TimedLane) -> float:
        return lane.length / self._kind.cruise(lane.speed) if lane.rule.admits(self._kind.vehicle_class) else math.inf

    def _fastest(self, starts: list[str], goals: list[str]) -> list[str]:
        names, numbers, graph = self._graph
        times, before, _ = dijkstra(
            graph, indices=[numbers[e] for e in starts], return_predecessors=True, min_only=True
        )
        chain = [min((numbers[edge] for edge in goals), key=times.__getitem__)]
        if times[chain[0]] == math.inf:
            return []
        while before[chain[-1]] >= 0:
            chain.append(before[chain[-1]])
        return [names[index] for index in reversed(chain)]

    @cached_property
    def _graph(self) -> tuple[list[str], dict[str, int], Any]:
        """The edges, their numbers, and a matrix of the time from the end of one to the end of the next."""
        names = list(self._topology.ends)
        numbers = {name: index for index, name in enumerate(names)}
        durations = {name: self.duration(name) for name in names}
        links: dict[tuple[int, int], float] = {}
        for first, second, driving, penalty in self._turns():
            pair = numbers[first], numbers[second]
            links[pair] = min(links.get(pair, math.inf), driving + penalty + durations[second] + _INSTANT)
        links = {pair: time for pair, time in links.items() if time < math.inf}
        pairs = np.array(list(links), dtype=np.int32).reshape(-1, 2)
        return names, numbers, csr_array((list(links.values()), tuple(pairs.T)), shape=(len(names), len(names)))

    def _turns(self) -> Iterator[tuple[str, str, float, float]]:
        """Each pair of edges that an open connection joins, with the time across the junction and a penalty."""
        topology, vehicle_class = self._topology, self._kind.vehicle_class
        lanes = {f"{edge}_{index}": lane for edge, row in topology.edges.items() for index, lane in enumerate(row)}
        # A way across is in two lanes where it waits in the middle.
        second = {f"{c.get('from')}_{c.get('fromLane')}": c.get("via") for c in topology.connections if c.get("via")}
        for link in topology.connections:
            first, last, via = link.get("from", ""), link.get("to", ""), link.get("via", "")
            if first not in topology.ends or last not in topology.ends or not Rule.of(link).admits(vehicle_class):
                continue
            ends = (lanes.get(f"{first}_{link.get('fromLane')}"), lanes.get(f"{last}_{link.get('toLane')}"))
            if all(lane and lane.rule.admits(vehicle_class) for lane in ends):
                driving = sum(self._driving(lanes[name]) for name in (via, second.get(via) or "") if name in lanes)
                waiting = _GIVING_WAY * (via in lanes and link.get("state") in _GIVES_WAY)
                yield first, last, driving, waiting + _U_TURN * (link.get("dir", "").lower() == "t")

    def _edges_at(self, waypoint: Waypoint, is_start: bool) -> list[str]:
        kind, name = waypoint.kind, waypoint.value
        edges = [name]
        if kind == "Taz" and name in self._districts:
            taz = self._districts[name]
            members = taz.findall("tazSource" if is_start else "tazSink")
            edges = [*taz.get("edges", "").split(), *(attribute(member, "id") for member in members)]
        elif kind in ("Taz", "Junction"):  # SUMO can take each junction for a district
            if not (edges := self._at_junctions[not is_start].get(name, [])):
                raise InputError(f"its {kind.lower()} {name} is in none of the files, or has no edge")
        elif kind != "edge":
            edges = [self._edge_near(self._place(waypoint))]
        self._topology.require(edges)
        if not (open_to_it := [edge for edge in edges if self.duration(edge) < math.inf]):
            raise UndrivableError(f"{kind.lower()} {name} is closed to the class {self._kind.vehicle_class}")
        return open_to_it

    @cached_property
    def _at_junctions(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """The edges that leave each junction, and those that enter it."""
        leaving, entering = defaultdict(list), defaultdict(list)
        for edge, (start, end) in self._topology.ends.items():
            leaving[start].append(edge)
            entering[end].append(edge)
        return leaving, entering

    def _place(self, waypoint: Waypoint) -> complex:
        parts: list[str | None] = [*waypoint.value.split(","), None]
        first, second = (number(part, f"its {waypoint.kind}") for part in parts[:2])
        if waypoint.kind == "XY":
            return complex(first, second)
        if self._topology.georeference is None:
            raise InputError("it gives a longitude and a latitude, and the network has no projection")
        return complex(self._topology.georeference.project(second, first))

    def _edge_near(self, place: complex) -> str:
        edges, tree = self._shapes
        nearest = tree.query_nearest(shapely.points(place.real, place.imag), _NEAR) if np.isfinite(place) else []
        if not len(nearest):
            raise UndrivableError(f"no edge lies within {_NEAR:g} m of ({place.real:.0f}, {place.imag:.0f})")
        return edges[int(nearest[0])]

    @cached_property
    def _shapes(self) -> tuple[list[str], Any]:
        """The edge of each open lane, and a tree of those lanes' lines."""
        lanes = [(edge, lane) for edge in self._topology.ends for lane in self._topology.edges[edge]]
        drawn = [
            (edge, shape_of(lane.element.get("shape", ""), described(lane.element)))
            for edge, lane in lanes
            if self._driving(lane) < math.inf
        ]
        drawn = [(edge, line) for edge, line in drawn if len(line) > 1]
        return [edge for edge, _ in drawn], shapely.STRtree([shapely.linestrings(p.real, p.imag) for _, p in drawn])
