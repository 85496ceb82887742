"""One road: its sections, the edges of their lanes, and the rules on them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from svep_app.formats.opendrive import limits
from svep_app.formats.opendrive.curves import Cubics, ReferenceLine
from svep_app.formats.xmltree import attribute, number_in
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
_HEIGHTS_COUNT = 0.1  # of what a place does, so they are kept to 5 cm
_LEAST_STRETCH = 2.0  # m between two changes of a rule
_NO_WIDTH = 0.1  # m


@dataclass(frozen=True)
class Rules:
    """Cars drive with `s` if `forward`, and against it if `backward`. `changes` has the lanes they may change into."""

    kind: str
    forward: bool
    backward: bool
    speed: float | None
    changes: tuple[int, ...]

    @property
    def is_paved(self) -> bool:
        return self.kind in _PAVED

    @property
    def is_closed(self) -> bool:
        """Whether it is of a kind for cars, and none drive on it."""
        return self.kind in (*_DRIVEN, "bidirectional") and not self.is_driven

    @property
    def is_driven(self) -> bool:
        return self.forward or self.backward


@dataclass(frozen=True)
class Ribbon:
    """One lane along one stretch of a section. The edges run with `s`, and `left` is on the left as seen that way.

    `heights` are those of its middle, abreast of the edges' points.
    """

    road: str
    section: int
    stretch: int
    lane: int
    left: Points
    right: Points
    heights: Floats
    rules: Rules

    @property
    def outline(self) -> Points:
        return np.concatenate([self.left, self.right[::-1]])


@dataclass(frozen=True)
class Section:
    """`origins` has the `s` from which each lane's records count: the start of the section that began the lane."""

    start: float
    end: float
    lanes: dict[int, Element]
    origins: dict[int, float]

    def carries_on(self, lane: int) -> bool:
        return self.origins.get(lane, self.start) < self.start


class OpenDriveRoad:
    def __init__(self, element: Element, side: Side | None) -> None:
        """`side` holds where the road has no `rule`."""
        self.element, self.id = element, attribute(element, "id")
        self.junction = None if (junction := element.get("junction") or "-1") == "-1" else junction
        self.length = number_in(element, "length")
        if not 0 <= self.length <= MAX_LANE_LENGTH:
            raise InputError(f"road {self.id} is {self.length:g} m long; the limit is {MAX_LANE_LENGTH:.0f} m")
        rule = element.get("rule", "LHT" if side == "left" else "RHT")
        self.side: Side = "left" if rule.upper() == "LHT" else "right"
        self._layer = next(
            (one for one in element.findall("lanes") if one.get("layer") != "temporary"), Element("lanes")
        )

    @cached_property
    def line(self) -> ReferenceLine:
        if (plan := self.element.find("planView")) is None:
            raise InputError("it has no planView")
        return ReferenceLine(plan, self.length)

    @cached_property
    def sections(self) -> list[Section]:
        sections: list[Section] = []
        for element in sorted(self._layer.findall("laneSection"), key=lambda e: number_in(e, "s")):
            start = min(max(number_in(element, "s"), 0.0), self.length)
            lanes = {int(number_in(lane, "id")): lane for lane in element.findall("*/lane")}
            origins = dict.fromkeys(lanes, start)
            if sections:
                before = sections[-1] = replace(sections[-1], end=start)
                if element.get("singleSide", "").lower() in ("true", "1"):
                    # The other side carries on as it was.
                    others = [lane for lane in before.lanes if lane and not any(lane * own > 0 for own in lanes)]
                    lanes |= {lane: before.lanes[lane] for lane in others}
                    origins |= {lane: before.origins[lane] for lane in others}
                    if before.start == start:
                        sections.pop()
            sections.append(Section(start, self.length, lanes, origins))
        return sections

    @cached_property
    def _signs(self) -> list[limits.Sign]:
        return list(limits.signs_of(self.element))

    @cached_property
    def _roll(self) -> Cubics:
        return Cubics.of(self.element.findall("lateralProfile/superelevation"), "s")

    def point(self, s: float, t: float) -> complex:
        """As seen from above. `t` is measured along the surface, which may be banked."""
        return complex(self.line.at(np.array([s]), t * np.cos(self._roll.at(np.array([s]))))[0])

    def ribbons(self) -> Iterator[Ribbon]:
        offset = Cubics.of(self._layer.findall("laneOffset"), "s")
        elevation = Cubics.of(self.element.findall("elevationProfile/elevation"), "s")
        for number_of_section, section in enumerate(self.sections):
            for stretch, (start, end) in enumerate(itertools.pairwise(self.breaks(section))):
                s = lines.spaced(start, max(end - 1e-9, start), _STEP)
                for lane, (inner, outer) in _edges(section, s, offset.at(s), np.cos(self._roll.at(s))).items():
                    if np.abs(outer - inner).max() > _NO_WIDTH:
                        left, right = (self.line.at(s, t) for t in ((outer, inner) if lane > 0 else (inner, outer)))
                        heights = elevation.at(s) + (inner + outer) / 2 * np.tan(self._roll.at(s))
                        keep = _telling_points(left, right, s + 1j * _HEIGHTS_COUNT * heights)
                        place = (self.id, number_of_section, stretch, lane)
                        rules = self._rules(section, lane, (start + end) / 2)
                        yield Ribbon(*place, left[keep], right[keep], heights[keep], rules)

    def breaks(self, section: Section) -> list[float]:
        """A lane has one limit and is open or closed, so a section is cut wherever either changes."""
        marks = [number_in(kind, "s", 0.0) for kind in self.element.findall("type")]
        marks += [sign.s for sign in self._signs]
        for lane, element in section.lanes.items():
            records = (record for record in element if record.tag in ("speed", "access"))
            marks += [section.origins[lane] + number_in(record, "sOffset", 0.0) for record in records]
        breaks = [section.start]
        for mark in sorted(marks):
            if breaks[-1] + _LEAST_STRETCH <= mark <= section.end - _LEAST_STRETCH:
                breaks.append(mark)
        return [*breaks, section.end]

    def _rules(self, section: Section, lane: int, s: float) -> Rules:
        element, within = section.lanes[lane], s - section.origins[lane]
        kind, direction = _kind(element), element.get("direction", "standard")
        # Between ordinary lanes, a bidirectional one is for waiting to turn.
        is_only_way = kind == "bidirectional" and not any(
            _kind(other) in _DRIVEN for n, other in section.lanes.items() if n
        )
        is_open = (kind in _DRIVEN or is_only_way) and _admits_cars(_in_force(element, "access", "sOffset", within))
        with_s = ((lane < 0) != (self.side == "left")) != (direction == "reversed")
        both = is_only_way or direction == "both"
        forward, backward = is_open and (both or with_s), is_open and (both or not with_s)
        changes = tuple(other for other in (lane - 1, lane + 1) if other and _may_change(section, lane, other))
        records = [
            limit for road_type in _in_force(self.element, "type", "s", s) for limit in road_type.findall("speed")
        ]
        recorded = limits.recorded(records + _in_force(element, "speed", "sOffset", within))
        # A lane for both ways has one limit, the lower.
        signed = (
            limits.signed(self._signs, lane, s, way) or recorded for way in ((True, False) if both else (with_s,))
        )
        return Rules(kind, forward, backward, min(filter(None, signed), default=None), changes)


def _edges(section: Section, s: Floats, centre: Floats, banked: Floats) -> dict[int, tuple[Floats, Floats]]:
    """How far left of the reference line each lane's inner and outer edges are, as seen from above.

    `banked` is the cosine of the road's roll, by which all shrinks but a lane that is kept level.
    """
    edges = {}
    for sign in (1, -1):
        inner = banked * centre
        for lane in sorted((lane for lane in section.lanes if lane * sign > 0), key=abs):
            element, origin = section.lanes[lane], section.origins[lane]
            if (widths := element.findall("width")) or not (borders := element.findall("border")):
                width = np.maximum(Cubics.of(widths, "sOffset", origin).at(s), 0)
                outer = inner + sign * width * (1 if element.get("level") in ("true", "1") else banked)
            else:
                outer = banked * Cubics.of(borders, "sOffset", origin).at(s)
            edges[lane], inner = (inner, outer), outer
    return edges


def _telling_points(*edges: Points) -> list[int]:
    """Those that Douglas and Peucker keep of any of the lines. A point's index travels as its height."""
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
