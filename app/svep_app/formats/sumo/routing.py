"""The fastest edges for a trip, as SUMO chooses them on empty roads."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.routes import Waypoint
from svep_app.formats.sumo.types import VehicleType
from svep_app.formats.xmltree import attribute, number
from svep_app.maps.errors import InputError, suggestion
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.graph import TOWN_SPEED
from svep_app.maps.ways import is_u_turn

_GIVING_WAY = 1.5  # s, SUMO's `weights.minor-penalty`
# SUMO counts 5 s, but its vehicles turn on the spot. A real body seldom can, so this is a last resort.
_U_TURN = 150.0  # s
_NEAR = 100.0  # m from a place within which its edge must lie


class Router:
    """Routes for one class of vehicle at one top speed."""

    def __init__(self, network: Network, districts: Element, kind: VehicleType) -> None:
        self._network, self._kind = network, kind
        self._strips = network.road(kind.vehicle_class).strips
        self._districts = {attribute(taz, "id"): taz for taz in districts.findall("taz")}
        self._links: dict[str, dict[str, float]] = {}

    def edges(self, waypoints: Sequence[Waypoint]) -> list[str]:
        """The edges that pass each waypoint in turn in the least time."""
        stages = [self._edges_at(waypoint, is_start=not index) for index, waypoint in enumerate(waypoints)]
        routes = {edge: (self._along(edge), [edge]) for edge in stages[0]}
        for index, goals in enumerate(stages[1:], start=1):
            if not (reached := self._onward(routes, goals)):
                start, end = waypoints[index - 1], waypoints[index]
                raise UndrivableError(
                    f"no lane for the class {self._kind.vehicle_class} leads from {start.kind.lower()} {start.value} "
                    f"to {end.value}"
                )
            routes = reached
        return min(routes.values())[1]

    def _onward(
        self, routes: dict[str, tuple[float, list[str]]], goals: set[str]
    ) -> dict[str, tuple[float, list[str]]]:
        """Dijkstra's search from the ends of `routes`, each with its time, to as many of `goals` as it reaches."""
        heap = sorted((time, edge, "") for edge, (time, _) in routes.items())
        reached: dict[str, tuple[float, str]] = {}
        missing = set(goals)
        while heap and missing:
            time, edge, before = heapq.heappop(heap)
            if edge not in reached:
                reached[edge] = time, before
                missing.discard(edge)
                for other, more in self._after(edge).items():
                    heapq.heappush(heap, (time + more, other, edge))
        found = {}
        for goal in goals - missing:
            chain = [goal]
            while before := reached[chain[-1]][1]:
                chain.append(before)
            found[goal] = reached[goal][0], routes[chain.pop()][1] + chain[::-1]
        return found

    def _after(self, edge: str) -> dict[str, float]:
        """The edges that follow one, each with the time from the end of this to the end of that."""
        if edge not in self._links:
            links = self._links[edge] = {}
            pending = [(lane, 0.0) for lane in self._lanes(edge)]
            seen = set()
            while pending:
                lane, time = pending.pop()
                for name in self._strips[lane].lane.successors:
                    if not self._strips[name].lane.junction:
                        other = self._network.lanes[name].edge
                        links[other] = min(links.get(other, math.inf), time + self._along(other))
                    elif name not in seen:
                        seen.add(name)
                        pending.append((name, time + self._across(name)))
        return self._links[edge]

    def _lanes(self, edge: str) -> list[str]:
        return [lane for lane in self._network.edges[edge] if lane in self._strips]

    def _along(self, edge: str) -> float:
        return min(map(self._driving, self._lanes(edge)))

    def _across(self, lane: str) -> float:
        waiting = _GIVING_WAY * (lane in self._network.giving_way) + _U_TURN * is_u_turn(self._strips[lane])
        return self._driving(lane) + waiting

    def _driving(self, lane: str) -> float:
        limit = self._strips[lane].lane.speed or TOWN_SPEED
        return max(self._network.lanes[lane].length, 0) / self._kind.cruise(limit)

    def _edges_at(self, waypoint: Waypoint, is_start: bool) -> set[str]:
        kind, name = waypoint.kind, waypoint.value
        edges: Sequence[str] = [name]
        if kind == "Taz" and name in self._districts:
            taz = self._districts[name]
            members = taz.findall("tazSource" if is_start else "tazSink")
            edges = [*taz.get("edges", "").split(), *(attribute(member, "id") for member in members)]
        elif kind in ("Taz", "Junction"):  # SUMO can take each junction for a district
            if not (edges := self._at_junctions[not is_start].get(name, [])):
                raise InputError(f"its {kind.lower()} {name} is in none of the files, or has no edge")
        elif kind != "edge":
            edges = [self._edge_near(self._place(waypoint))]
        require_edges(self._network, edges)
        if not (open_to_it := {edge for edge in edges if self._lanes(edge)}):
            raise UndrivableError(f"{kind.lower()} {name} is closed to the class {self._kind.vehicle_class}")
        return open_to_it

    @cached_property
    def _at_junctions(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """The edges that leave each junction, and those that enter it."""
        leaving, entering = defaultdict(list), defaultdict(list)
        for edge, (start, end) in self._network.ends.items():
            leaving[start].append(edge)
            entering[end].append(edge)
        return leaving, entering

    def _place(self, waypoint: Waypoint) -> complex:
        parts: Iterator[str | None] = itertools.chain(waypoint.value.split(","), [None])
        first, second = (number(next(parts), f"its {waypoint.kind}") for _ in range(2))
        if waypoint.kind == "XY":
            return complex(first, second)
        if self._network.georeference is None:
            raise InputError("it gives a longitude and a latitude, and the network has no projection")
        return complex(self._network.georeference.project(second, first))

    def _edge_near(self, place: complex) -> str:
        roads = [
            (strip.locate(place)[1], name)
            for name, strip in self._strips.items()
            if not strip.lane.junction and abs(strip.points[0] - place) < strip.length + _NEAR
        ]
        if not roads or min(roads)[0] > _NEAR or not np.isfinite(place):
            raise UndrivableError(f"no edge lies within {_NEAR:g} m of ({place.real:.0f}, {place.imag:.0f})")
        return self._network.lanes[min(roads)[1]].edge


def require_edges(network: Network, edges: Sequence[str]) -> None:
    if unknown := [edge for edge in edges if edge not in network.edges]:
        raise InputError(f"edge {unknown[0]} is not in the network{suggestion(unknown[0], network.ends)}")
