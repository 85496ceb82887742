"""A lanelet network as a graph of lanes."""

from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.commonroad.values import point
from svep_app.formats.xmltree import attribute, number
from svep_app.maps.cropping import crop_graph
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import MAX_GAP, Lane, LaneGraph
from svep_app.maps.options import ImportOptions
from svep_core.model.specs import MAX_SPEED

# The signs for a speed limit in Germany and Zamunda, the USA, Spain, France, and countries that follow Vienna.
_LIMIT_SIGNS = {"274", "274.1", "R2-1", "r301", "B14", "C14", "C43", "3.24"}
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane"}
_CAR_USERS = {"vehicle", "car", "truck", "bus", "taxi", "priorityVehicle"}


def read_lanelets(root: Element, notes: list[str]) -> LaneGraph:
    limits = dict(_speed_signs(root))
    elements: dict[str, Element] = {}
    for element in root.findall("lanelet"):
        if (name := attribute(element, "id")) in elements:
            raise InputError(f"lanelet {name} is repeated")
        elements[name] = element
    closed = [name for name, element in elements.items() if not _is_for_cars(element)]
    lanes = {name: _lane(name, element, limits) for name, element in elements.items() if name not in closed}
    if not lanes:
        raise InputError("the file has no lanelet for cars")
    if closed:
        notes.append(f"ignored lanelets that are closed to cars: {listed(closed)}")

    successors: dict[str, list[str]] = defaultdict(list)
    dropped: dict[str, list[str]] = defaultdict(list)
    for first, second in dict.fromkeys(_links(elements)):
        if first in closed or second in closed:
            continue
        if fault := _fault(lanes.get(first), lanes.get(second)):
            dropped[fault].append(f"{first} to {second}")
        else:
            successors[first].append(second)
    notes += [f"ignored successors that {fault}: {listed(links)}" for fault, links in dropped.items()]
    linked = (
        lane.model_copy(
            update={
                "successors": tuple(successors[name]),
                "neighbours": tuple(other for other in _adjacent(elements[name], "same") if other in lanes),
            }
        )
        for name, lane in lanes.items()
    )
    return LaneGraph(lanes=tuple(linked), smooth=True)


def around_intersection(root: Element, graph: LaneGraph, options: ImportOptions) -> LaneGraph:
    if options.junction is None:
        return graph
    intersections = {attribute(element, "id"): element for element in root.findall("intersection")}
    if options.junction not in intersections:
        raise InputError(
            f"there is no intersection {options.junction!r}; the file has {listed(intersections) or 'none'}"
        )
    incoming = {ref.get("ref") for ref in intersections[options.junction].iter("incomingLanelet")}
    inner = sorted({name for lane in graph.lanes if lane.id in incoming for name in lane.successors})
    if not inner:
        raise InputError(f"no lanelet leads through intersection {options.junction}")
    return crop_graph(graph, inner, options.radius, str)


def with_contraflow(root: Element, graph: LaneGraph) -> LaneGraph:
    """The map with a twin of each oncoming lanelet, drawn backwards, for vehicles that are overtaking."""
    lanes = {lane.id: lane for lane in graph.lanes}
    facing: dict[str, list[str]] = defaultdict(list)
    for element in root.findall("lanelet"):
        name = attribute(element, "id")
        for other in _adjacent(element, "opposite"):
            if name in lanes and other in lanes:
                facing[name].append(other)
                facing[other].append(name)
    twin = {name: f"{name} against the traffic" for name in facing}
    twins = [
        lanes[name].model_copy(
            update={
                "id": twin[name],
                "centerline": lanes[name].centerline[::-1],
                "width": tuple(np.flip(np.broadcast_to(lanes[name].width, len(lanes[name].centerline))).tolist()),
                "successors": tuple(twin[other] for other in twin if name in lanes[other].successors),
                "neighbours": tuple(facing[name]),
            }
        )
        for name in twin
    ]
    own = [
        lane.model_copy(update={"neighbours": (*lane.neighbours, *(twin[other] for other in facing.get(name, ())))})
        for name, lane in lanes.items()
    ]
    return LaneGraph(lanes=(*own, *twins), smooth=True)


def _lane(name: str, element: Element, limits: dict[str, float]) -> Lane:
    left, right = (_bound(element, side, f"lanelet {name}") for side in ("leftBound", "rightBound"))
    outline = np.concatenate([left, right[::-1]])
    if len(left) != len(right):
        shares = np.linspace(0, 1, 2 * max(len(left), len(right)))
        left, right = (lines.sample(shares * (s := lines.stations(side))[-1], s, side) for side in (left, right))
    keep = lines.distinct((left + right) / 2)
    keep[-1] |= keep.sum() < 2
    centre, across = ((left + right) / 2)[keep], (left - right)[keep]
    # The points of the two bounds need not face each other.
    widths = np.clip(np.abs((across / lines.tangents(centre)).imag), 0.01, 100).round(3)
    signed = [limits[ref] for sign in element.findall("trafficSignRef") if (ref := sign.get("ref", "")) in limits]
    if (own := element.findtext("speedLimit")) and own.strip().lower() != "inf":
        signed.append(number(own, f"lanelet {name}: speedLimit"))
    return Lane(
        id=name,
        centerline=lines.to_pairs(centre),
        width=tuple(widths.tolist()),
        speed=min((min(limit, MAX_SPEED) for limit in signed if limit > 0), default=None),
        outline=lines.to_pairs(outline),
    )


def _bound(element: Element, side: str, place: str) -> Points:
    points = np.array([point(corner, f"{place}, {side}") for corner in element.findall(f"{side}/point")])
    if len(points) < 2:
        raise InputError(f"{place}: {side} has fewer than 2 points")
    return points


def _is_for_cars(element: Element) -> bool:
    kinds = {(kind.text or "").strip() for kind in element.findall("laneletType")}
    users = {(user.text or "").strip() for tag in ("userOneWay", "userBidirectional") for user in element.findall(tag)}
    return bool(users & _CAR_USERS) if users else not kinds & _NOT_FOR_CARS


def _speed_signs(root: Element) -> Iterator[tuple[str, float]]:
    for sign in root.findall("trafficSign"):
        for part in sign.findall("trafficSignElement"):
            value = part.findtext("additionalValue")
            if value and part.findtext("trafficSignID", "").strip() in _LIMIT_SIGNS:
                yield attribute(sign, "id"), number(value, f"trafficSign {sign.get('id')}: additionalValue")


def _links(elements: dict[str, Element]) -> Iterator[tuple[str, str]]:
    """Files often state a link from one side only."""
    for name, element in elements.items():
        yield from ((name, ref.get("ref", "")) for ref in element.findall("successor"))
        yield from ((ref.get("ref", ""), name) for ref in element.findall("predecessor"))


def _fault(first: Lane | None, second: Lane | None) -> str | None:
    if first is None or second is None:
        return "are not in the file"
    a, b = lines.from_pairs(first.centerline), lines.from_pairs(second.centerline)
    gap = abs(b[0] - a[-1])
    if first is second and (gap > 0.5 or lines.stations(a)[-1] < 10):
        return "are the lanelet itself"
    if min(abs(b[-1] - a[-1]), abs(b[0] - a[0]), abs(b[-1] - a[0])) + 0.5 < gap and first is not second:
        return "touch at the wrong end" if np.abs(a[[0, -1], None] - b[[0, -1]]).min() < MAX_GAP else "lie far away"
    if gap > MAX_GAP:
        return "lie far away"
    if min(abs(a[-1] - a[0]), abs(b[-1] - b[0])) > 1 and ((b[1] - b[0]) * np.conj(a[-1] - a[-2])).real < 0:
        return "lead back the way they came"
    return None


def _adjacent(element: Element, direction: str) -> list[str]:
    sides = [*element.findall("adjacentLeft"), *element.findall("adjacentRight")]
    return [side.get("ref", "") for side in sides if side.get("drivingDir") == direction]
