"""What a SUMO network says apart from the shapes of its lanes. That is quick to read, even for a whole town."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.projections import from_projection
from svep_app.formats.sumo.types import current_class
from svep_app.formats.xmltree import attribute, described, number, number_in
from svep_app.maps.errors import InputError, suggestion
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import TOWN_SPEED
from svep_app.maps.junctions import junction_named
from svep_core.model.compiled import Floats
from svep_core.model.georeference import Georeference

_LENGTHS_DIFFER = 2.0  # times, at most, between the length that a lane states and its shape's


@dataclass(frozen=True)
class Rule:
    """SUMO's `allow` and `disallow`."""

    allow: frozenset[str]
    disallow: frozenset[str]

    @classmethod
    def of(cls, element: Element) -> "Rule":
        return rule_of(element.get("allow", ""), element.get("disallow", ""))

    def admits(self, vehicle_class: str) -> bool:
        names = {vehicle_class, "all"}
        return vehicle_class == "ignoring" or bool(self.allow & names if self.allow else not self.disallow & names)


@lru_cache(1024)
def rule_of(allow: str, disallow: str) -> Rule:
    return Rule(*(frozenset(map(current_class, names.split())) for names in (allow, disallow)))


class TimedLane(NamedTuple):
    """A lane, as far as a route's duration depends on it."""

    length: float
    speed: float
    rule: Rule
    element: Element


class Topology:
    """`edges` has the lanes of each edge by index, those inside junctions too. `ends` has the others' junctions."""

    def __init__(self, root: Element) -> None:
        self.georeference = georeference_of(root, [])
        self.connections = root.findall("connection")
        self.edges: dict[str, list[TimedLane]] = {}
        self.ends: dict[str, tuple[str, str]] = {}
        for edge in root.findall("edge"):
            if (function := edge.get("function")) not in ("crossing", "walkingarea"):
                lanes = sorted(edge.findall("lane"), key=lambda lane: number_in(lane, "index", 0.0))
                self.edges[attribute(edge, "id")] = [_stretch(lane) for lane in lanes]
                if function != "internal":
                    self.ends[edge.attrib["id"]] = edge.get("from", ""), edge.get("to", "")

    def require(self, edges: Iterable[str]) -> None:
        for edge in edges:
            if edge not in self.ends:
                raise InputError(f"edge {edge} is not in the network{suggestion(edge, self.ends)}")


def _stretch(lane: Element) -> TimedLane:
    length, speed = number_in(lane, "length", -1.0), number_in(lane, "speed", 0.0)
    if length < 0:
        length = float(np.abs(np.diff(shape_of(lane.get("shape", ""), described(lane)))).sum())
    return TimedLane(length, speed if speed > 0 else TOWN_SPEED, Rule.of(lane), lane)


def georeference_of(root: Element, notes: list[str]) -> Georeference | None:
    location = root.find("location")
    # "!" stands for no projection, and "-" for one of SUMO's own that cannot be undone.
    if location is None or (projection := location.get("projParameter", "!")) in ("!", "-"):
        return None
    offset = shape_of(location.get("netOffset") or "0,0", "location: netOffset")[0]
    return from_projection(projection, notes, origin=-complex(offset))


def junction_places(root: Element) -> dict[str, complex]:
    """Where each junction is, the one with the most roads first."""
    entering = Counter(edge.get("to") for edge in root.findall("edge"))
    junctions = [junction for junction in root.findall("junction") if junction.get("type") != "internal"]
    junctions.sort(key=lambda junction: -entering[junction.get("id")])
    return {attribute(j, "id"): complex(number_in(j, "x", 0.0), number_in(j, "y", 0.0)) for j in junctions}


def near_junction(root: Element, junction: str, radius: float) -> Element:
    """The part of a network that lies within `radius` metres of road of a junction, and a little more.

    No geometry is read, so a town is cut down as fast as it is parsed.
    """
    junction = junction_named(junction, junction_places(root), georeference_of(root, []))
    roads: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for edge in root.findall("edge"):
        if (start := edge.get("from")) and (end := edge.get("to")) and (lane := edge.find("lane")) is not None:
            length = max(number_in(lane, "length", 0.0), 0.0) / _LENGTHS_DIFFER
            roads[start].append((length, end))
            roads[end].append((length, start))
    near, heap = set[str](), [(0.0, junction)]
    while heap and heap[0][0] <= radius:
        far, name = heapq.heappop(heap)
        if name not in near:
            near.add(name)
            for length, other in roads[name]:
                heapq.heappush(heap, (far + length, other))

    def is_near(edge: Element) -> bool:
        # An edge inside junction J is named ":J_5".
        return not near.isdisjoint((edge.get("from"), edge.get("to"), edge.get("id", "")[1:].rpartition("_")[0]))

    edges = [edge for edge in root.findall("edge") if is_near(edge)]
    names = {edge.get("id") for edge in edges}
    part = Element(root.tag, root.attrib)
    part.extend([*root.findall("location"), *edges])
    part.extend(element for element in root.findall("junction") if element.get("id") in near)
    part.extend(link for link in root.findall("connection") if link.get("from") in names and link.get("to") in names)
    return part


def shape_of(text: str, place: str) -> Points:
    return shape_with_heights(text, place)[0]


def shape_with_heights(text: str, place: str) -> tuple[Points, Floats]:
    """SUMO leaves out a height of 0."""
    corners = [[*corner.split(","), None, None][:3] for corner in text.split()]
    rows = [[number(value, f"{place}: shape") for value in (x, y, z or "0")] for x, y, z in corners]
    x, y, heights = np.array(rows).reshape(-1, 3).T
    points = x + 1j * y
    keep = lines.distinct(points)[: len(points)]
    return points[keep], heights[keep]
