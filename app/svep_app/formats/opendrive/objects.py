"""What stands on an OpenDRIVE road: crosswalks are kept, and the rest is named."""

from collections import Counter
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.opendrive.roads import Road
from svep_app.formats.xmltree import number_in
from svep_app.maps.errors import listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points

_BRIDGE = 3.0  # m
_IGNORED = {
    "signals/signal": "signs and traffic lights, speed signs among them",
    "lanes[@layer='temporary']": "temporary lanes",
    "lanes/laneSection/*/lane/rule": "lanes' rules in words",
    "lanes/laneSection[@singleSide='true']": "that sections are for one side only",
    "link/*[@elementS]": "links into the middle of a road",
}


def crosswalks(road: Road) -> Iterator[Points]:
    for element in filter(_is_crosswalk, road.element.findall("objects/object")):
        s = np.array([number_in(element, "s")])
        origin = road.line.at(s, number_in(element, "t", 0.0))[0]
        heading = np.exp(1j * (road.line.heading(s)[0] + number_in(element, "hdg", 0.0)))
        outlines = [[_corner(road, c, origin, heading) for c in _corners(o)] for o in element.iter("outline")]
        if drawn := [np.array(outline) for outline in outlines if len(outline) > 2]:
            yield from drawn
        elif min(size := [number_in(element, key, 0.0) for key in ("length", "width")]) > 0:
            yield origin + heading * lines.rectangle(*size)


def ignored(root: Element, roads: Iterable[Road]) -> Iterator[str]:
    elements = [road.element for road in roads]
    if root.find("junction/priority") is not None:
        yield "ignored rules of priority"
    for path, what in _IGNORED.items():
        if count := sum(len(element.findall(path)) for element in elements):
            yield f"ignored {what} ({count})"
    objects = (found for element in elements for found in element.findall("objects/object"))
    if kinds := Counter(found.get("type") or "unnamed" for found in objects if not _is_crosswalk(found)):
        yield f"ignored objects, even any on the road: {listed(f'{kind} ({n})' for kind, n in kinds.most_common())}"
    heights = [number_in(e, "a", 0.0) for element in elements for e in element.findall("elevationProfile/elevation")]
    if heights and max(heights) - min(heights) > _BRIDGE:
        yield "ignored heights: roads that cross on a bridge conflict as if they met"


def _is_crosswalk(element: Element) -> bool:
    return "crosswalk" in f"{element.get('type')} {element.get('name')}".lower() and element.get("type") != "pole"


def _corners(outline: Element) -> list[Element]:
    return [corner for corner in outline if corner.tag in ("cornerRoad", "cornerLocal")]


def _corner(road: Road, corner: Element, origin: complex, heading: complex) -> complex:
    if corner.tag == "cornerRoad":
        return complex(road.line.at(np.array([number_in(corner, "s")]), number_in(corner, "t"))[0])
    return origin + heading * complex(number_in(corner, "u"), number_in(corner, "v"))
