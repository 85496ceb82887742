"""Asks the lanelet2 library what a map means: which way its lanelets run, how they link, and what their rules are.

The library reads only files, and knows only latitude and longitude. So it is given a checked copy of the lanelets,
with each node at the degrees that its projector turns into our x and y.
"""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import lanelet2
import numpy as np

from svep_app.formats.osm.extract import Extract, members, tags
from svep_app.formats.units import KMH
from svep_app.formats.xmltree import number
from svep_app.maps.errors import InputError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.two_way import back
from svep_core.model.compiled import Floats

_SPEED_SIGN = "de274"


@dataclass(frozen=True)
class Lanelet:
    """One direction of a lanelet. `bounds` are the ids of the left and the right way; `speed` is 0 if unknown.

    `heights` are those of the left bound's points, and NaN for one that has none.
    """

    name: str
    left: Points
    right: Points
    centre: Points
    heights: Floats
    bounds: tuple[int, int]
    is_for_cars: bool
    speed: float
    successors: tuple[str, ...]
    neighbours: tuple[str, ...]


def interpret(extract: Extract, lanelets: list[str], points: Mapping[str, complex]) -> list[Lanelet]:
    """Each of `lanelets`, and again for the other direction where cars may drive that."""
    middle = points[extract.corners(members(extract.relations[lanelets[0]], "left")[0])[0]]
    projector = lanelet2.projection.MercatorProjector(lanelet2.io.Origin(0, 0))
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "map.osm")
            ElementTree(_document(extract, lanelets, points, middle, projector)).write(path, encoding="utf-8")
            loaded, _ = lanelet2.io.loadRobust(str(path), projector)
        return list(_directions(loaded, middle, extract))
    except RuntimeError as error:
        raise InputError(f"the lanelet2 library cannot read it: {' '.join(str(error).split())[:300]}") from None


def _directions(loaded: Any, middle: complex, extract: Extract) -> Iterator[Lanelet]:
    # Germany's are the only rules that the library has. They matter only where a lanelet has no tags of its own.
    kinds = lanelet2.traffic_rules
    rules = kinds.create(kinds.Locations.Germany, kinds.Participants.VehicleCar)
    graph = lanelet2.routing.RoutingGraph(loaded, rules)
    for drawn in sorted(loaded.laneletLayer, key=lambda lanelet: lanelet.id):
        for lanelet in (drawn, drawn.invert()):
            if not (is_open := rules.canPass(lanelet)) and lanelet.inverted():
                continue
            left, right, centre = (
                middle + np.array([complex(point.x, point.y) for point in line])
                for line in (lanelet.leftBound, lanelet.rightBound, lanelet.centerline)
            )
            beside = (graph.left(lanelet), graph.right(lanelet)) if is_open else ()
            yield Lanelet(
                name=_name(lanelet),
                left=left,
                right=right,
                centre=centre,
                heights=np.array([_height(extract, str(point.id)) for point in lanelet.leftBound]),
                bounds=(lanelet.leftBound.id, lanelet.rightBound.id),
                is_for_cars=is_open,
                speed=_speed(rules, lanelet),
                successors=tuple(sorted(map(_name, graph.following(lanelet)))) if is_open else (),
                neighbours=tuple(_name(other) for other in beside if other is not None),
            )


def _name(lanelet: Any) -> str:
    return back(str(lanelet.id)) if lanelet.inverted() else str(lanelet.id)


def _height(extract: Extract, node: str) -> float:
    text = tags(extract.nodes[node]).get("ele") if node in extract.nodes else None
    return number(text, f"node {node}: ele") if text else math.nan


def _speed(rules: Any, lanelet: Any) -> float:
    try:
        return float(rules.speedLimit(lanelet).speedLimit * KMH)
    except RuntimeError:  # a sign that it does not know
        return 0.0


def _document(
    extract: Extract, lanelets: list[str], points: Mapping[str, complex], middle: complex, projector: Any
) -> Element:
    """The lanelets with their bounds and their speed limits, and nothing that refers to what is missing."""
    ways: dict[str, None] = {}
    relations: dict[str, Element] = {}

    def copy(name: str, roles: tuple[str, ...]) -> Element:
        relation = relations[name] = Element("relation", id=_checked(name))
        for role in roles:
            for way in members(extract.relations[name], role)[:1]:
                if way in extract.ways and len(extract.corners(way)) > (role != "refers"):
                    SubElement(relation, "member", type="way", role=role, ref=way)
                    ways[way] = None
        relation.extend(extract.relations[name].findall("tag"))
        return relation

    for name in lanelets:
        lanelet = copy(name, ("left", "right", "centerline"))
        for rule in members(extract.relations[name], "regulatory_element"):
            if is_speed_limit(extract, rule):
                # The library takes a limit only from an element of this subtype.
                sign = copy(rule, ("refers",))
                sign[:] = [
                    *(part for part in sign if part.get("k") != "subtype"),
                    Element("tag", k="subtype", v="speed_limit"),
                ]
                SubElement(lanelet, "member", type="relation", role="regulatory_element", ref=rule)

    root = Element("osm", version="0.6")
    for name in dict.fromkeys(node for way in ways for node in extract.corners(way)):
        place = points[name] - middle
        degrees = projector.reverse(lanelet2.core.BasicPoint3d(place.real, place.imag, 0.0))
        SubElement(root, "node", id=_checked(name), lat=f"{degrees.lat:.13f}", lon=f"{degrees.lon:.13f}")
    for name in ways:
        way = SubElement(root, "way", id=_checked(name))
        way.extend(Element("nd", ref=node) for node in extract.corners(name))
        way.extend(tag for tag in extract.ways[name].findall("tag") if tag.get("k") != "area")
    root.extend(relations.values())
    return root


def is_speed_limit(extract: Extract, relation: str) -> bool:
    found = tags(extract.relations[relation]) if relation in extract.relations else {}
    if found.get("type") == "regulatory_element" and found.get("subtype") == "traffic_sign":
        signs = [
            tags(extract.ways[way]) for way in members(extract.relations[relation], "refers") if way in extract.ways
        ]
        return (signs[0].get("subtype", "") if signs else found.get("sign_type", "")).startswith(_SPEED_SIGN)
    return (found.get("type"), found.get("subtype")) == ("regulatory_element", "speed_limit")


def _checked(name: str) -> str:
    digits = name.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 20 and abs(int(name)) < 2**63 - 2**32):
        raise InputError(f"the id {name[:40]!r} is not a whole number below 2^63, as Lanelet2's must be")
    return name
