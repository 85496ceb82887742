"""One road: its sections, the edges of their lanes, and the rules on them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from svep_app.formats import units
from svep_app.formats.opendrive.curves import Cubics, ReferenceLine
from svep_app.formats.xmltree import attribute, number, number_in
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import MAX_LANE_LENGTH
from svep_app.maps.two_way import Side
from svep_core.model.compiled import Floats

_DRIVEN = {"driving", "entry", "exit", "onramp", "offramp", "connectingramp", "mwyentry", "mwyexit", "sliplane"}
_PAVED = {*_DRIVEN, "bidirectional", "shoulder", "parking", "stop", "bus", "taxi", "hov", "biking", "shared"}
_CARS = {"passengercar", "autonomoustraffic", "throughtraffic", "simulator"}
_STEP = 0.5  # m between the points of an edge, before those that say nothing are dropped
_SAG = 0.005  # m
_LEAST_STRETCH = 2.0  # m between two changes of a rule
_NO_WIDTH = 0.1  # m


@dataclass(frozen=True)
class Rules:
    """Cars drive with `s` if `forward`, and against it if `backward`. `changes` has the lanes they may change into."""

    is_paved: bool
    forward: bool
    backward: bool
    speed: float | None
    changes: tuple[int, ...]

    @property
    def is_driven(self) -> bool:
        return self.forward or self.backward


@dataclass(frozen=True)
class Ribbon:
    """One lane along one stretch of a section. The edges run with `s`, and `left` is on the left as seen that way."""

    road: str
    section: int
    stretch: int
    lane: int
    left: Points
    right: Points
    rules: Rules


@dataclass(frozen=True)
class Section:
    start: float
    end: float
    lanes: dict[int, Element]


class Road:
    def __init__(self, element: Element, side: Side | None) -> None:
        """`side` holds where the road has no `rule`."""
        self.element, self.id = element, attribute(element, "id")
        self.junction = None if (junction := element.get("junction") or "-1") == "-1" else junction
        self.length = number_in(element, "length")
        if not 0 <= self.length <= MAX_LANE_LENGTH:
            raise InputError(f"road {self.id} is {self.length:g} m long; the limit is {MAX_LANE_LENGTH:.0f} m")
        self._keeps_left = element.get("rule", "LHT" if side == "left" else "RHT").upper() == "LHT"

    @cached_property
    def line(self) -> ReferenceLine:
        if (plan := self.element.find("planView")) is None:
            raise InputError("it has no planView")
        return ReferenceLine(plan, self.length)

    @cached_property
    def sections(self) -> list[Section]:
        layer = next((lanes for lanes in self.element.findall("lanes") if lanes.get("layer") != "temporary"), None)
        elements = sorted([] if layer is None else layer.findall("laneSection"), key=lambda e: number_in(e, "s"))
        starts = [min(max(number_in(element, "s"), 0.0), self.length) for element in elements]
        return [
            Section(start, end, {int(number_in(lane, "id")): lane for lane in element.findall("*/lane")})
            for element, start, end in zip(elements, starts, [*starts[1:], self.length], strict=False)
        ]

    def ribbons(self) -> Iterator[Ribbon]:
        offset = Cubics.of(self.element.findall("lanes/laneOffset"), "s")
        for number_of_section, section in enumerate(self.sections):
            for stretch, (start, end) in enumerate(itertools.pairwise(self.breaks(section))):
                s = lines.spaced(start, max(end - 1e-9, start), _STEP)
                for lane, (inner, outer) in _edges(section, s, offset.at(s)).items():
                    if np.abs(outer - inner).max() > _NO_WIDTH:
                        left, right = (self.line.at(s, t) for t in ((outer, inner) if lane > 0 else (inner, outer)))
                        keep = _telling_points(left, right)
                        place = (self.id, number_of_section, stretch, lane)
                        yield Ribbon(*place, left[keep], right[keep], self._rules(section, lane, (start + end) / 2))

    def breaks(self, section: Section) -> list[float]:
        """A lane has one limit and is open or closed, so a section is cut wherever either changes."""
        marks = [number_in(kind, "s", 0.0) for kind in self.element.findall("type")]
        for lane in section.lanes.values():
            marks += [section.start + number_in(r, "sOffset", 0.0) for r in lane if r.tag in ("speed", "access")]
        breaks = [section.start]
        for mark in sorted(marks):
            if breaks[-1] + _LEAST_STRETCH <= mark <= section.end - _LEAST_STRETCH:
                breaks.append(mark)
        return [*breaks, section.end]

    def _rules(self, section: Section, lane: int, s: float) -> Rules:
        element, within = section.lanes[lane], s - section.start
        kind, direction = _kind(element), element.get("direction", "standard")
        # Between ordinary lanes, a bidirectional one is for waiting to turn.
        is_only_way = kind == "bidirectional" and not any(
            _kind(other) in _DRIVEN for n, other in section.lanes.items() if n
        )
        is_open = (kind in _DRIVEN or is_only_way) and _admits_cars(_in_force(element, "access", "sOffset", within))
        with_s = ((lane < 0) != self._keeps_left) != (direction == "reversed")
        both = is_only_way or direction == "both"
        limits = _in_force(element, "speed", "sOffset", within) or [
            limit for road_type in _in_force(self.element, "type", "s", s) for limit in road_type.findall("speed")
        ]
        changes = tuple(other for other in (lane - 1, lane + 1) if other and _may_change(section, lane, other))
        speed = _limit(limits[-1]) if limits else None
        return Rules(kind in _PAVED, is_open and (both or with_s), is_open and (both or not with_s), speed, changes)


def _edges(section: Section, s: Floats, centre: Floats) -> dict[int, tuple[Floats, Floats]]:
    """How far left of the reference line each lane's inner and outer edges are."""
    edges = {}
    for sign in (1, -1):
        inner = centre
        for lane in sorted((lane for lane in section.lanes if lane * sign > 0), key=abs):
            element = section.lanes[lane]
            if (widths := element.findall("width")) or not (borders := element.findall("border")):
                outer = inner + sign * np.maximum(Cubics.of(widths, "sOffset", section.start).at(s), 0)
            else:
                outer = Cubics.of(borders, "sOffset", section.start).at(s)
            edges[lane], inner = (inner, outer), outer
    return edges


def _telling_points(*edges: Points) -> list[int]:
    """Those that Douglas and Peucker keep of either edge. A point's index travels as its height."""
    numbered = [shapely.linestrings(edge.real, edge.imag, np.arange(len(edge))) for edge in edges]
    kept = shapely.get_coordinates(shapely.simplify(numbered, _SAG, preserve_topology=False), include_z=True)[:, 2]
    return sorted({0, len(edges[0]) - 1, *kept.astype(int).tolist()})


def _kind(lane: Element) -> str:
    return lane.get("type", "none").lower()


def _in_force(parent: Element, tag: str, key: str, s: float) -> list[Element]:
    """The records that began last before `s`."""
    begun = [(start, record) for record in parent.findall(tag) if (start := number_in(record, key, 0.0)) <= s]
    latest = max((start for start, _ in begun), default=0.0)
    return [record for start, record in begun if start == latest]


def _admits_cars(rules: list[Element]) -> bool:
    """Before version 1.5 there is no `rule`, and a restriction keeps out."""
    named: dict[str, set[str]] = {"allow": set(), "deny": set()}
    for rule in rules:
        users = [rule.get("restriction", ""), *(part.get("type", "") for part in rule.findall("restriction"))]
        named["allow" if rule.get("rule") == "allow" else "deny"] |= {u.lower().replace(" ", "") for u in users if u}
    return not named["deny"] & _CARS and (not named["allow"] or bool(named["allow"] & _CARS))


def _may_change(section: Section, lane: int, other: int) -> bool:
    """The mark between two lanes belongs to the inner one. A change that it allows anywhere in the section is open."""
    if other not in section.lanes:
        return False
    marks = section.lanes[min(lane, other, key=abs)].findall("roadMark")
    wanted = ("both", "increase" if other > lane else "decrease")
    return not marks or any(mark.get("laneChange", "both") in wanted for mark in marks)


def _limit(record: Element) -> float | None:
    text, unit = record.get("max", "undefined"), record.get("unit", "m/s")
    if text in ("no limit", "undefined"):
        return None
    if unit not in units.SPEED:
        raise InputError(f"a speed's unit is {unit[:20]!r}, not m/s, km/h or mph")
    return number(text, "a speed's max") * units.SPEED[unit]
