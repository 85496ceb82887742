"""CommonRoad's protobuf files, as the tree that the same scenario has in XML.

There are two layouts. Until commonroad-io 2024.3 one file holds all. Since then the map is `MAP.pb`, the traffic is
`ID.pb`, and the planning problems are `ID-SC.pb`. The numbers here are those of the fields in its schemas.
"""

from collections.abc import Iterable, Sequence
from pathlib import PureWindowsPath
from typing import Literal
from xml.etree.ElementTree import Element

from svep_app.formats.commonroad import messages
from svep_app.formats.commonroad.messages import node, refs
from svep_app.formats.commonroad.wire import Message
from svep_app.formats.files import Companions, File
from svep_app.formats.text import unpacked
from svep_app.maps.errors import InputError

Part = Literal["all", "map", "traffic", "problems"]

_LANELET_TYPES = (
    "urban country highway driveWay mainCarriageWay accessRamp exitRamp shoulder busLane busStop bicycleLane sidewalk "
    "crosswalk interstate intersection border parking restricted restricted_area unknown"
)
_USERS = "vehicle car truck bus priorityVehicle motorcycle bicycle pedestrian train taxi"
_MARKINGS = (
    "dashed solid solid_solid dashed_dashed solid_dashed dashed_solid curb lowered_curb broad_dashed broad_solid"
)
# In the one-file layout commonroad-io renumbered both of those, and a file does not say which release wrote it.
_MARKINGS_UNTIL_2023_3 = "dashed solid broad_dashed broad_solid unknown no_marking"
_LANELET_TYPES_UNTIL_2024_2 = _LANELET_TYPES.replace(" restricted_area", "")
_UNKNOWN_UNTIL_2024_2 = 18
_GERMAN_SIGNS = {57: "274", 58: "274.1", 73: "310"}
# The one-file layout has a field for each country, with that country's own numbers. A limit is 0 in most.
_SIGNS_BY_COUNTRY = {1: _GERMAN_SIGNS, 2: _GERMAN_SIGNS, 5: {7: "274"}}
_COUNTRIES = range(1, 15)


def is_protobuf(data: bytes) -> bool:
    """Each layout opens with its first field, a message. Text may open with that byte too, but has no control codes."""
    return data[:1] == b"\n" and data[1:2] != b"\0" and b"\x12" in data[:300]


def read_protobuf(data: bytes, name: str, companions: Companions, notes: list[str]) -> Element:
    first = Message(data)
    if _part(first) == "all":
        return _from_one_file(first, notes)
    given = [_opened(file, companions) for file in companions.given]
    parts: dict[Part, Message] = {_part(message): message for message in (*given, first)}
    stem = PureWindowsPath(name).name.removesuffix(".gz").removesuffix(".pb")
    if "traffic" in parts and "problems" not in parts and (file := companions.find(f"{stem}-SC.pb", name)):
        parts["problems"] = _opened(file, companions)
    if "problems" in parts and "traffic" not in parts:
        parts["traffic"] = _opened(companions.require(f"{parts['problems'].text(4)}.pb", name), companions)
    if "map" not in parts:
        parts["map"] = _opened(companions.require(f"{_benchmark(parts['traffic'])[0]}.pb", name), companions)
    if "traffic" not in parts and parts["map"].messages(7):
        notes.append("this is a map alone; the values of its speed limits may be in a scenario's file of traffic")
    return _from_three_files(parts["map"], parts.get("traffic", Message(b"")), parts.get("problems", Message(b"")))


def _opened(file: File, companions: Companions) -> Message:
    if not is_protobuf(data := unpacked(file.data, file.name, companions.max_bytes)):
        raise InputError(f"{file.base_name} is not one of CommonRoad's protobuf files")
    return Message(data)


def _part(message: Message) -> Part:
    header = message.message(1) or Message(b"")
    if header.real(7) is not None:
        return "all"
    if header.real(3) is None:
        return "map"
    return "problems" if message.text(3)[:1].isalpha() else "traffic"


def _benchmark(message: Message) -> tuple[str, str]:
    """The map's name and the scenario's, from their parts."""
    empty = Message(b"")
    header = (message.message(1) or empty).message(1) or empty
    is_map = _part(message) == "map"
    place = header if is_map else header.message(2) or empty
    name = f"{place.text(1)}_{place.text(2)}-{place.whole(3) or 1}"
    if is_map:
        return name, name
    traffic = f"_{header.text(4)}-{header.whole(5) or 1}" if header.text(4) else ""
    return name, f"{'C-' if header.whole(1) else ''}{name}_{header.whole(3) or 1}{traffic}"


def _from_one_file(file: Message, notes: list[str]) -> Element:
    header = file.message(1) or Message(b"")
    drawn = [
        (lanelet, [(bound.messages(1), bound.whole(2)) for n in (2, 3) if (bound := lanelet.message(n))])
        for lanelet in file.messages(4)
    ]
    markings = _markings_meant({code for _, bounds in drawn for _, code in bounds if code}, notes)
    types = _types_meant([lanelet.wholes(11) for lanelet, _ in drawn], markings, notes)
    lanelets = [_lanelet(lanelet, bounds, 4, markings, types) for lanelet, bounds in drawn]
    signs = [_sign(sign.whole(1), map(_sign_by_country, sign.messages(2))) for sign in file.messages(5)]
    return node(
        "commonRoad",
        _location(file.message(3)),
        *lanelets,
        *signs,
        *map(_intersection, file.messages(7)),
        *(messages.obstacle("staticObstacle", one, placed=True) for one in file.messages(8)),
        *(messages.obstacle("dynamicObstacle", one, placed=True) for one in file.messages(9)),
        *map(messages.problem, file.messages(12)),
        *_named_only(trafficLight=file.texts(6), environmentObstacle=file.texts(10), phantomObstacle=file.texts(11)),
        commonRoadVersion=header.text(1) or None,
        benchmarkID=header.text(2),
        timeStepSize=header.real(7),
    )


def _markings_meant(codes: set[int], notes: list[str]) -> str:
    """A bound with no marking has a code of its own, which is 4 or 5 in the older numbers and 10 or 11 in the newer."""
    if not 1 < max(codes, default=0) < len(_MARKINGS_UNTIL_2023_3.split()):
        return _MARKINGS
    if codes & {2, 3}:
        notes.append("line markings are read as commonroad-io numbered them until 2023.3; if it is newer, give the XML")
    return _MARKINGS_UNTIL_2023_3


def _types_meant(types: list[list[int]], markings: str, notes: list[str]) -> str:
    """The number that was `unknown` is now `restricted_area`, and no map is mostly that."""
    count = sum(_UNKNOWN_UNTIL_2024_2 in codes for codes in types)
    if not count or any(code > _UNKNOWN_UNTIL_2024_2 for codes in types for code in codes):
        return _LANELET_TYPES
    if markings == _MARKINGS_UNTIL_2023_3 or 2 * count > len(types):
        return _LANELET_TYPES_UNTIL_2024_2
    notes.append("lanelet types are read as commonroad-io numbers them since 2024.3; if it is older, give the XML")
    return _LANELET_TYPES


def _from_three_files(roads: Message, traffic: Message, problems: Message) -> Element:
    edges = {bound.whole(1): (bound.messages(2), bound.whole(3)) for bound in roads.messages(5)}
    lanelets = []
    for lanelet in roads.messages(3):
        bounds = [(edges.get(lanelet.whole(n), ([], None)), lanelet.whole(n + 2)) for n in (2, 3)]
        ordered = [(points[:: -1 if is_reversed else 1], marking) for (points, marking), is_reversed in bounds]
        lanelets.append(_lanelet(lanelet, ordered, 6, _MARKINGS, _LANELET_TYPES))
    # The traffic's file has the signs' values, and overrules the map's.
    signs = {sign.whole(1): sign.messages(2) for sign in (*roads.messages(7), *traffic.messages(4))}
    header = traffic.message(1)
    return node(
        "commonRoad",
        _location(roads.message(2)),
        *lanelets,
        *(_sign(name, [(_german(part.whole(1)), part.texts(2)) for part in parts]) for name, parts in signs.items()),
        *map(_intersection, roads.messages(9)),
        *(messages.obstacle("staticObstacle", one, placed=False) for one in traffic.messages(5)),
        *(messages.obstacle("dynamicObstacle", one, placed=False) for one in traffic.messages(6)),
        *map(messages.problem, problems.messages(5)),
        *_named_only(
            trafficLight=roads.texts(8), environmentObstacle=roads.texts(10), phantomObstacle=traffic.texts(7)
        ),
        benchmarkID=_benchmark(traffic if header else roads)[1],
        timeStepSize=header.real(3) if header else None,
    )


def _lanelet(
    lanelet: Message, bounds: Sequence[tuple[list[Message], int | None]], first: int, markings: str, types: str
) -> Element:
    """From the predecessors on, both layouts have the same fields in the same order, numbered from `first`."""
    predecessors, successors, left, right, left_way, right_way, stop_line, kinds, one_way, both_ways, signs = range(
        first, first + 11
    )
    parts = [
        node(tag, *map(messages.point, points), *messages.words("lineMarking", markings, [marking]))
        for tag, (points, marking) in zip(("leftBound", "rightBound"), bounds, strict=False)
    ]
    for tag, number in (("predecessor", predecessors), ("successor", successors), ("trafficSignRef", signs)):
        parts += refs(tag, lanelet.wholes(number))
    for tag, other, way in (("adjacentLeft", left, left_way), ("adjacentRight", right, right_way)):
        direction = "opposite" if lanelet.whole(way) else "same"
        parts += [node(tag, ref=name, drivingDir=direction) for name in lanelet.wholes(other)]
    parts += [node("stopLine")] * lanelet.has(stop_line)
    parts += messages.words("laneletType", types, lanelet.wholes(kinds))
    parts += messages.words("userOneWay", _USERS, lanelet.wholes(one_way))
    parts += messages.words("userBidirectional", _USERS, lanelet.wholes(both_ways))
    return node("lanelet", *parts, id=lanelet.whole(1))


def _german(code: int | None) -> str:
    return _GERMAN_SIGNS.get(code or 0, f"number {code}")


def _sign_by_country(part: Message) -> tuple[str, list[str]]:
    country, code = next(((n, code) for n in _COUNTRIES if (code := part.whole(n)) is not None), (0, -1))
    return _SIGNS_BY_COUNTRY.get(country, {0: "274"}).get(code, f"number {code}"), part.texts(15)


def _sign(name: int | None, parts: Iterable[tuple[str, list[str]]]) -> Element:
    elements = (
        node("trafficSignElement", node("trafficSignID", text=kind), *(node("additionalValue", text=v) for v in values))
        for kind, values in parts
    )
    return node("trafficSign", *elements, id=name)


def _intersection(intersection: Message) -> Element:
    incoming = (node("incoming", *refs("incomingLanelet", group.wholes(2))) for group in intersection.messages(2))
    return node("intersection", *incoming, id=intersection.whole(1))


def _location(location: Message | None) -> Element | None:
    if location is None or (transformation := location.message(4)) is None:
        return None
    more = messages.reals(transformation, xTranslation=2, yTranslation=3, zRotation=4, scaling=5)
    parts = node("geoReference", text=transformation.text(1)), node("additionalTransformation", *more)
    return node("location", *messages.reals(location, gpsLatitude=2, gpsLongitude=3), node("geoTransformation", *parts))


def _named_only(**kinds: list[str]) -> list[Element]:
    """Empty elements for what is ignored, so that it gets its note."""
    return [node(tag) for tag, found in kinds.items() for _ in found]
