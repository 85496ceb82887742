"""A MAPEM's intersection as a graph of lanes.

The message draws the lanes up to the stop lines and stubs of the exits, and says which leads to which. The paths
between them and the rest of each exit are made here.
"""

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.etsi import uper
from svep_app.formats.etsi.uper import Fields
from svep_app.formats.mapem.nodes import Drawn, drawn, georeference_of
from svep_app.maps.demand import grouped
from svep_app.maps.errors import InputError, chosen, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import Lane, LaneGraph
from svep_app.maps.options import ImportOptions
from svep_core.model.specs import MAX_SPEED

_EXIT_LENGTH = 30.0  # m, in which a car that has turned straightens out and clears the junction
_LONGEST_PATH = 150.0  # m across a junction
_INBOUND, _OUTBOUND = 0b10, 0b01  # the bits of `directionalUse`
_TOUCHING = 0.1  # m between two lanes, which then need no path


def read_mapem(root: Element, options: ImportOptions, notes: list[str]) -> LaneGraph:
    intersection = _intersection(uper.mapem(bytes.fromhex(root.text or ""))["map"], options.junction, notes)
    georeference, left_out = georeference_of(intersection), list[tuple[str, str]]()
    shapes: dict[int, Drawn] = {}
    described = {lane["laneID"]: lane for lane in intersection["laneSet"]}
    if len(described) < len(intersection["laneSet"]):
        raise InputError("two lanes of the intersection have the same id")
    for id, lane in described.items():
        try:
            shapes[id] = drawn(lane, intersection)
        except InputError as error:
            left_out.append((str(id), str(error)))

    def of_type(name: str) -> dict[int, Fields]:
        return {id: described[id] for id in shapes if name in described[id]["laneAttributes"]["laneType"]}

    roads, crosswalks, cycle_lanes = of_type("vehicle"), of_type("crosswalk"), of_type("bikeLane")
    others = shapes.keys() - {*roads, *crosswalks, *cycle_lanes}
    left_out += [(str(id), "it is for neither cars, cyclists nor people who cross") for id in sorted(others)]
    notes += grouped("left out lanes", left_out)
    lanes = _lanes_for_cars(roads, shapes, notes)
    paving = [lines.band(shapes[id].points, shapes[id].widths) for id in cycle_lanes]
    return LaneGraph(
        lanes=tuple(lanes),
        areas=tuple(map(lines.to_pairs, paving)),
        crossings=tuple(map(lines.to_pairs, _crossings(crosswalks, shapes))),
        georeference=georeference,
        smooth=True,
    )


def _intersection(message: Fields, wanted: str | None, notes: list[str]) -> Fields:
    intersections = {str(found["id"]["id"]): found for found in message.get("intersections", [])}
    if not intersections:
        raise InputError("the MAPEM has no intersection")
    first, *others = intersections
    if others and not wanted:
        notes.append(f"took intersection {first}; `junction` chooses one of the others ({listed(others)})")
    return dict(intersections[chosen(wanted or first, intersections, "intersection", "intersections")])


def _leads_to(lane: Fields) -> list[int]:
    """The lanes of this intersection. The ids of another's mean other lanes."""
    links = lane.get("connectsTo", [])
    return list(dict.fromkeys(link["connectingLane"]["lane"] for link in links if "remoteIntersection" not in link))


def _lanes_for_cars(roads: Mapping[int, Fields], shapes: Mapping[int, Drawn], notes: list[str]) -> list[Lane]:
    """Each in the direction of travel. A lane for both ways is two, of which the exit is `ID-back`."""
    directed: dict[str, Drawn] = {}
    entered_as: dict[int, str] = {}
    for id, lane in roads.items():
        use, _ = lane["laneAttributes"]["directionalUse"]
        if use & _INBOUND:
            directed[str(id)], entered_as[id] = shapes[id].reversed(), str(id)
        if use & _OUTBOUND:
            entered_as[id] = f"{id}-back" if use & _INBOUND else str(id)
            directed[entered_as[id]] = shapes[id]

    paths: list[Lane] = []
    successors: dict[str, list[str]] = {}
    refused = []
    for start, target in ((str(id), target) for id in entered_as for target in _leads_to(roads[id])):
        if (end := entered_as.get(target)) is None:
            refused.append((f"{start} to {target}", "it ends on no lane for cars"))
        elif (gap := abs(directed[end].points[0] - directed[start].points[-1])) > _LONGEST_PATH:
            refused.append((f"{start} to {target}", f"its lanes are more than {_LONGEST_PATH:g} m apart"))
        else:
            if gap > _TOUCHING:
                paths.append(_path(f"{start}>{end}", directed[start], directed[end], end))
            successors.setdefault(start, []).append(paths[-1].id if gap > _TOUCHING else end)
            successors.setdefault(end, [])
    notes += grouped("left out connections", refused)
    if not successors:
        raise InputError("no lane for cars connects to another")
    notes += grouped("left out lanes", [(name, "it has no connection") for name in directed if name not in successors])

    stubs = [name for name, onward in successors.items() if not onward and directed[name].length < _EXIT_LENGTH - 1]
    directed |= {name: directed[name].lengthened(_EXIT_LENGTH) for name in stubs}
    notes.append(f"drew {len(paths)} paths across the junction, which a MAPEM does not give")
    if stubs:
        notes.append(f"continued exits straight on to {_EXIT_LENGTH:g} m ({listed(stubs)}); check that the road does")
    return [*(_lane(name, directed[name], onward) for name, onward in successors.items()), *paths]


def _lane(name: str, shape: Drawn, successors: list[str], junction: bool = False) -> Lane:
    return Lane(
        id=name,
        centerline=lines.to_pairs(shape.points),
        width=tuple(shape.widths.round(2).tolist()),
        successors=tuple(successors),
        speed=shape.speed and min(round(shape.speed, 2), MAX_SPEED),
        junction=junction,
    )


def _path(name: str, start: Drawn, end: Drawn, successor: str) -> Lane:
    points = lines.bend(start.points[-1], start.last_heading, end.points[0], -end.reversed().last_heading)
    widths = np.linspace(start.widths[-1], end.widths[0], len(points))
    speed = min(filter(None, (start.speed, end.speed)), default=None)
    return _lane(name, Drawn(points, widths, speed), [successor], junction=True)


def _crossings(crosswalks: Mapping[int, Fields], shapes: Mapping[int, Drawn]) -> Iterator[Points]:
    """A crossing is either one lane across the road, or a stub on each kerb with a connection between them."""
    links = ((id, other) for id, lane in crosswalks.items() for other in _leads_to(lane) if other in crosswalks)
    pairs = {(min(link), max(link)) for link in links if link[0] != link[1]}
    for one, other in sorted(pairs):
        kerbs = np.array([shapes[one].points[0], shapes[other].points[0]])
        yield lines.band(kerbs, max(shapes[one].widths[0], shapes[other].widths[0]))
    for id in crosswalks:
        if shapes[id].length > shapes[id].widths[0] or not any(id in pair for pair in pairs):
            yield lines.band(shapes[id].points, shapes[id].widths)
