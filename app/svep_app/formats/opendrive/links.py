"""Which lanes of an OpenDRIVE file touch end to end. The file says so with no regard for the direction of travel."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from svep_app.formats.opendrive.roads import OpenDriveRoad
from svep_app.formats.xmltree import number_in

Contact = Literal["start", "end"]
_LINKS: dict[str, Contact] = {"predecessor": "start", "successor": "end"}


class Face(NamedTuple):
    """One end of a section."""

    road: str
    section: int
    contact: Contact


class Joint(NamedTuple):
    """Two faces that touch, and the pairs of lanes that the file links across them. Some are `carried` on."""

    first: Face
    second: Face
    lanes: list[tuple[int, int]]
    carried: tuple[int, ...] = ()


def joints(root: Element, roads: Mapping[str, OpenDriveRoad]) -> Iterator[Joint]:
    roads = {name: road for name, road in roads.items() if road.sections}
    for road in roads.values():
        for before, after in itertools.pairwise(range(len(road.sections))):
            carried = tuple(filter(road.sections[after].carries_on, road.sections[after].lanes))
            yield _joint(roads, Face(road.id, before, "end"), Face(road.id, after, "start"))._replace(carried=carried)
        for tag, contact in _LINKS.items():
            link = road.element.find(f"link/{tag}")
            if link is not None and link.get("elementType", "road") == "road" and link.get("elementId") in roads:
                for other in _faces(roads[link.attrib["elementId"]], link.get("contactPoint")):
                    yield _joint(roads, _faces(road, contact)[0], other)
    for connection in root.findall("junction/connection"):
        # A direct junction has no roads of its own, and links one to another.
        names = connection.get("incomingRoad"), connection.get("connectingRoad") or connection.get("linkedRoad")
        if names[0] in roads and names[1] in roads:
            lanes = [(int(number_in(k, "from")), int(number_in(k, "to"))) for k in connection.findall("laneLink")]
            # The file does not say which end of the incoming road is meant. It is the one that is near.
            incoming, onward = _faces(roads[names[0]], None), _faces(roads[names[1]], connection.get("contactPoint"))
            yield from (Joint(first, second, lanes) for first in incoming for second in onward)


def _faces(road: OpenDriveRoad, contact: str | None) -> list[Face]:
    """The road's end of that name, or both."""
    both = [Face(road.id, 0, "start"), Face(road.id, len(road.sections) - 1, "end")]
    return [face for face in both if face.contact == contact] or both


def _joint(roads: Mapping[str, OpenDriveRoad], first: Face, second: Face) -> Joint:
    lanes = _lane_links(roads[first.road], first)
    if first.road == second.road:
        lanes += [(other, own) for own, other in _lane_links(roads[second.road], second)]
    return Joint(first, second, lanes)


def _lane_links(road: OpenDriveRoad, face: Face) -> list[tuple[int, int]]:
    tag = "link/predecessor" if face.contact == "start" else "link/successor"
    lanes, later = road.sections[face.section].lanes, face.section + (face.contact == "end")
    # A lane that carries on through a section for the other side has its own links further on.
    through = [own for own in lanes if later < len(road.sections) and road.sections[later].carries_on(own)]
    links = ((own, link) for own, lane in lanes.items() if own not in through for link in lane.findall(tag))
    return [(own, int(number_in(link, "id"))) for own, link in links]
