"""A lanelet network as a graph of lanes."""

from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.commonroad.signs import speed_signs
from svep_app.formats.commonroad.values import point
from svep_app.formats.projections import from_projection
from svep_app.formats.xmltree import attribute, number
from svep_app.maps.cropping import crop_graph
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import MAX_GAP, Lane, LaneGraph, Strip, lane_between
from svep_app.maps.heights import trusted, with_heights
from svep_app.maps.junctions import lanes_that_cross_near, place_named
from svep_app.maps.options import ImportOptions
from svep_app.maps.two_way import Side, back, own_half, turned_round
from svep_core.model.georeference import Georeference

_FOR_PEOPLE = {"sidewalk", "crosswalk"}
_NO_THROUGH_WAY = {"shoulder", "border", "parking", "restricted", "restricted_area"}
_FOR_OTHERS = {*_FOR_PEOPLE, "bicycleLane", "busLane", "busStop"}  # unless it names cars among its users
_CARS = {"vehicle", "car"}
_NOT_TO_CROSS = {"solid", "solid_solid", "broad_solid", "curb"}
_KEEP_LEFT = ("AUS", "BWA", "CYP", "GBR", "HKG", "IDN", "IND", "IRL", "JPN", "KEN", "MYS", "NZL", "SGP", "THA", "ZAF")
_SAME_TOWN = 30_000.0  # m


def read_lanelets(root: Element, side: Side | None, notes: list[str], lawful: bool = True) -> LaneGraph:
    """If not `lawful`, a car may use all that is paved, and cross any line."""
    limits = speed_signs(root, notes)
    elements: dict[str, Element] = {}
    for element in root.findall("lanelet"):
        if (name := attribute(element, "id")) in elements:
            raise InputError(f"lanelet {name} is repeated")
        elements[name] = element
    drawn = {name: _lane(name, element, limits) for name, element in elements.items()}
    kinds = {name: _words(element, "laneletType") for name, element in elements.items()}
    paved = [name for name in elements if not kinds[name] & _FOR_PEOPLE]
    lanes = {name: drawn[name] for name in elements if _is_for_cars(elements[name]) or (name in paved and not lawful)}
    if not lanes:
        raise InputError("the file has no lanelet for cars")
    if closed := [name for name in elements if name not in lanes]:
        notes.append(f"no cars drive on lanelets that are closed to them: {listed(closed)}")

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
    for name, lane in lanes.items():
        beside = tuple(other for other in _adjacent(elements[name], "same", lawful) if other in lanes)
        lanes[name] = lane.model_copy(update={"successors": tuple(successors[name]), "neighbours": beside})
    two_way = [name for name in lanes if _words(elements[name], "userBidirectional") & _CARS]
    country = root.get("benchmarkID", "").removeprefix("C-")[:3]
    return LaneGraph(
        lanes=trusted(_both_ways(lanes, two_way, side or ("left" if country in _KEEP_LEFT else "right")), notes),
        areas=tuple(filter(None, (drawn[name].outline for name in paved if name not in lanes))),
        crossings=tuple(filter(None, (drawn[name].outline for name in elements if "crosswalk" in kinds[name]))),
        georeference=_georeference(root, complex(*next(iter(lanes.values())).centerline[0]), notes),
        smooth=True,
    )


def around_intersection(root: Element, graph: LaneGraph, options: ImportOptions) -> LaneGraph:
    """The junction is an intersection, or else the lanelets that cross near a lanelet or a place."""
    if options.junction is None:
        return graph
    strips = {lane.id: Strip(lane) for lane in graph.lanes}
    inner: dict[str, list[str]] = {}
    for element in root.findall("intersection"):
        incoming = [name for ref in element.iter("incomingLanelet") if (name := ref.get("ref", "")) in strips]
        if through := sorted({name for lane in incoming for name in strips[lane].lane.successors}):
            inner[attribute(element, "id")] = through
    if options.junction in inner:
        return crop_graph(graph, inner[options.junction], options.radius, str)
    middles = {name: strip.point(strip.length / 2) for name, strip in strips.items()}
    places = {name: middles[through[0]] for name, through in inner.items()} | middles
    place = place_named(options.junction, places, graph.georeference, "intersection or lanelet")
    return crop_graph(graph, lanes_that_cross_near(graph, place), options.radius, str)


def with_contraflow(root: Element, graph: LaneGraph) -> LaneGraph:
    """The map with a twin of each oncoming lanelet, drawn backwards, for vehicles that are overtaking."""
    lanes = {lane.id: lane for lane in graph.lanes}
    facing: dict[str, list[str]] = defaultdict(list)
    for element in root.findall("lanelet"):
        name = attribute(element, "id")
        for other in _adjacent(element, "opposite", lawful=False):
            if name in lanes and other in lanes:
                facing[name].append(other)
                facing[other].append(name)
    twin = {name: f"{name} against the traffic" for name in facing}
    twins = [
        turned_round(lanes[name]).model_copy(
            update={
                "id": twin[name],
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
    return graph.model_copy(update={"lanes": (*own, *twins)})


def _both_ways(lanes: dict[str, Lane], two_way: list[str], side: Side) -> tuple[Lane, ...]:
    """The file links lanelets only as they are drawn, so the other direction is linked to whatever it touches."""
    backs = {back(name): turned_round(lanes[name]) for name in two_way if back(name) not in lanes}
    if not backs:
        return tuple(lanes.values())
    strips = {name: Strip(lane) for name, lane in (lanes | backs).items()}
    names, starts = list(strips), np.array([strip.points[0] for strip in strips.values()])
    linked = []
    for name, strip in strips.items():
        touching = [names[index] for index in np.flatnonzero(np.abs(starts - strip.points[-1]) < MAX_GAP / 2)]
        more = [n for n in touching if (n in backs or name in backs) and not _fault(strip.lane, strips[n].lane)]
        lane = strip.lane.model_copy(update={"successors": (*strip.lane.successors, *more)})
        linked.append(own_half(lane, side) if back(name) in strips else lane)
    return tuple(linked)


def _georeference(root: Element, place: complex, notes: list[str]) -> Georeference | None:
    if (location := root.find("location")) is None or not (projection := location.findtext(".//geoReference")):
        return None
    defaults = {
        "xTranslation": 0,
        "yTranslation": 0,
        "zRotation": 0,
        "scaling": 1,
        "gpsLatitude": 999,
        "gpsLongitude": 0,
    }
    x, y, rotation, scale, latitude, longitude = (
        number(location.findtext(f".//{tag}") or str(default), f"location: {tag}") for tag, default in defaults.items()
    )
    found = from_projection(projection, notes, complex(x, y), rotation, scale or 1.0)
    # Tools write a default projection into maps from anywhere.
    if found and abs(latitude) <= 90 and not abs(found.project(latitude, longitude) - place) < _SAME_TOWN:
        notes.append("ignored the geoTransformation, which puts the map far from its own gpsLatitude and gpsLongitude")
        return None
    return found


def _lane(name: str, element: Element, limits: dict[str, float]) -> Lane:
    left, right = (_bound(element, side, f"lanelet {name}") for side in ("leftBound", "rightBound"))
    signed = [limits[ref] for sign in element.findall("trafficSignRef") if (ref := sign.get("ref", "")) in limits]
    if (own := element.findtext("speedLimit")) and own.strip().lower() != "inf":
        signed.append(number(own, f"lanelet {name}: speedLimit"))
    lane = lane_between(name, left, right, min((limit for limit in signed if limit > 0), default=None))
    heights = [number(z.text, f"lanelet {name}: z") for z in element.findall("leftBound/point/z")]
    return with_heights(lane, left, np.array(heights)) if len(heights) == len(left) else lane


def _bound(element: Element, side: str, place: str) -> Points:
    points = np.array([point(corner, f"{place}, {side}") for corner in element.findall(f"{side}/point")])
    if len(points) < 2:
        raise InputError(f"{place}: {side} has fewer than 2 points")
    return points


def _is_for_cars(element: Element) -> bool:
    kinds, users = _words(element, "laneletType"), _words(element, "userOneWay") | _words(element, "userBidirectional")
    return not kinds & _NO_THROUGH_WAY and (bool(users & _CARS) if users else not kinds & _FOR_OTHERS)


def _words(element: Element, path: str) -> set[str]:
    return {(word.text or "").strip() for word in element.findall(path)}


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


def _adjacent(element: Element, direction: str, lawful: bool) -> Iterator[str]:
    for tag, bound in (("adjacentLeft", "leftBound"), ("adjacentRight", "rightBound")):
        if not (lawful and _words(element, f"{bound}/lineMarking") & _NOT_TO_CROSS):
            yield from (side.get("ref", "") for side in element.findall(tag) if side.get("drivingDir") == direction)
