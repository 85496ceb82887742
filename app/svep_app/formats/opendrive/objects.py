"""What stands on an OpenDRIVE road: crosswalks are kept, and the rest is named."""

from collections import Counter
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.opendrive.limits import NO_LIMIT, is_speed_sign
from svep_app.formats.opendrive.roads import OpenDriveRoad, Ribbon
from svep_app.formats.xmltree import number_in
from svep_app.maps.errors import listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points

_IGNORED = {
    "signals/signalReference": "references to the signals of other roads",
    "lanes[@layer='temporary']": "temporary lanes",
    "lanes/laneSection/*/lane/rule": "lanes' rules in words",
    "lanes/laneSection/*/lane/material": "the friction of lanes",
    "lanes/laneSection/*/lane[@roadWorks='true']": "that lanes have road works",
    "lanes/laneSection/*/lane[@dynamicLaneDirection='true']": "that lanes may change their direction",
    "lanes/laneSection/*/lane[@dynamicLaneType='true']": "that lanes may change their type",
    "objects/objectReference": "references to the objects of other roads",
    ".//include": "other files that roads include",
    "link/*[@elementS]": "links into the middle of a road",
}


def crosswalks(road: OpenDriveRoad) -> Iterator[Points]:
    for element in filter(_is_crosswalk, road.element.findall("objects/object")):
        s = np.array([number_in(element, "s")])
        origin = road.point(s[0], number_in(element, "t", 0.0))
        heading = np.exp(1j * (road.line.heading(s)[0] + number_in(element, "hdg", 0.0)))
        outlines = [[_corner(road, c, origin, heading) for c in _corners(o)] for o in element.iter("outline")]
        if drawn := [np.array(outline) for outline in outlines if len(outline) > 2]:
            yield from drawn
        elif min(size := [number_in(element, key, 0.0) for key in ("length", "width")]) > 0:
            yield origin + heading * lines.rectangle(*size)


def cross_paths(root: Element, ribbons: Iterable[Ribbon]) -> list[Points]:
    """Since version 1.8 a crossing may be a road of its own, with a lane for people."""
    crossing = {path.get("crossingRoad") for path in root.findall("junction/crossPath")}
    return [ribbon.outline for ribbon in ribbons if ribbon.road in crossing and not ribbon.rules.is_driven]


def ignored(root: Element, roads: Iterable[OpenDriveRoad], ribbons: list[Ribbon]) -> Iterator[str]:
    elements = [road.element for road in roads]
    if closed := [f"{one.road}.{one.section}.{one.lane}" for one in ribbons if one.rules.is_closed]:
        yield f"no cars drive on lanes that keep them out, or are for waiting to turn: {listed(closed)}"
    if any(element.find(".//speed[@max='no limit']") is not None for element in elements):
        yield f"where a road has no limit, vehicles keep to {NO_LIMIT * 3.6:.0f} km/h"
    signals = (signal for element in elements for signal in element.findall("signals/signal"))
    if types := Counter(signal.get("type") or "unnamed" for signal in signals if not is_speed_sign(signal)):
        yield f"ignored signs and traffic lights, by type: {listed(f'{kind} ({n})' for kind, n in types.most_common())}"
    if includes := root.findall("include"):
        yield f"ignored other files that it includes ({len(includes)})"
    if root.find("junction/priority") is not None:
        yield "ignored rules of priority"
    for path, what in _IGNORED.items():
        if count := sum(len(element.findall(path)) for element in elements):
            yield f"ignored {what} ({count})"
    objects = (found for element in elements for found in element.findall("objects/object"))
    if kinds := Counter(found.get("type") or "unnamed" for found in objects if not _is_crosswalk(found)):
        yield f"ignored objects, even any on the road: {listed(f'{kind} ({n})' for kind, n in kinds.most_common())}"


def _is_crosswalk(element: Element) -> bool:
    return "crosswalk" in f"{element.get('type')} {element.get('name')}".lower() and element.get("type") != "pole"


def _corners(outline: Element) -> list[Element]:
    return [corner for corner in outline if corner.tag in ("cornerRoad", "cornerLocal")]


def _corner(road: OpenDriveRoad, corner: Element, origin: complex, heading: complex) -> complex:
    if corner.tag == "cornerRoad":
        return road.point(number_in(corner, "s"), number_in(corner, "t"))
    return origin + heading * complex(number_in(corner, "u"), number_in(corner, "v"))
