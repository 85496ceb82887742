"""The obstacles, states and shapes of CommonRoad's protobuf files, as the elements that they are in XML.

In the one-file layout every shape is `placed`: it has a centre and an orientation. In the later one a body has not.
"""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

from svep_app.formats.commonroad.wire import Message

_OBSTACLE_TYPES = (
    "unknown car truck bus bicycle pedestrian priorityVehicle parkedVehicle constructionZone train roadBoundary "
    "motorcycle taxi building pillar median_strip car"
)
_TIME = 39


def node(tag: str, *children: Element | None, text: object = None, **attributes: object) -> Element:
    element = Element(tag, {key: str(value) for key, value in attributes.items() if value is not None})
    element.extend(child for child in children if child is not None)
    element.text = None if text is None else str(text)
    return element


def refs(tag: str, names: Iterable[int]) -> list[Element]:
    return [node(tag, ref=name) for name in names]


def words(tag: str, vocabulary: str, codes: Iterable[int | None]) -> list[Element]:
    """The values of an enumeration, whose words are in the order of their numbers."""
    known = dict(enumerate(vocabulary.split()))
    return [node(tag, text=known.get(code, "unknown")) for code in codes if code is not None]


def reals(message: Message | None, **numbers: int) -> list[Element]:
    values = ((tag, message.real(number)) for tag, number in numbers.items() if message)
    return [node(tag, text=value) for tag, value in values if value is not None]


def point(message: Message | None, tag: str = "point") -> Element | None:
    return node(tag, *reals(message, x=1, y=2)) if message else None


def obstacle(tag: str, message: Message, placed: bool) -> Element:
    parts = [
        *words("type", _OBSTACLE_TYPES, message.wholes(2)),
        node("shape", *(_shapes if placed else _body)(message.message(3))),
        _state("initialState", message.message(4)),
    ]
    if tag == "dynamicObstacle":
        states = [state for p in message.messages(5) for track in p.messages(1) for state in track.messages(2)]
        places = [place for p in message.messages(6) for group in p.messages(2) for place in group.messages(1)]
        parts.append(node("trajectory", *(_state("state", state) for state in states)))
        parts.append(node("occupancySet", *map(_occupancy, places)))
    return node(tag, *parts, id=message.whole(1))


def problem(message: Message) -> Element:
    goals = [_state("goalState", goal.message(1), goal.wholes(2)) for goal in message.messages(3)]
    start = _state("initialState", message.message(2))
    return node("planningProblem", start, *goals, id=message.whole(1), recording=message.whole(4))


def _occupancy(message: Message) -> Element:
    return node("occupancy", _value("time", message.message(1)), node("shape", *_shapes(message.message(2))))


def _state(tag: str, state: Message | None, lanelets: Iterable[int] = ()) -> Element | None:
    if state is None:
        return None
    # A goal on lanelets has their outlines as its shape too.
    where: list[Element | None] = [*refs("lanelet", lanelets)] or [point(state.message(1)), *_shapes(state.message(2))]
    numbers = {
        "orientation": 3,
        "velocity": 4,
        "yawRate": 7,
        "slipAngle": 8,
        "velocityY": 13,
        "acceleration": 34,
        "time": _TIME,
    }
    return node(tag, node("position", *where), *(_value(name, state.message(n)) for name, n in numbers.items()))


def _value(tag: str, value: Message | None) -> Element | None:
    """An exact value or an interval. Times are whole numbers of steps."""
    if value is None:
        return None
    read = Message.whole if tag == "time" else Message.real
    if interval := value.message(2):
        return node(tag, node("intervalStart", text=read(interval, 1)), node("intervalEnd", text=read(interval, 2)))
    return node(tag, node("exact", text=read(value, 1)))


def _shapes(shape: Message | None) -> list[Element]:
    if shape is None:
        return []
    return _plain_shapes(shape) + [part for g in shape.messages(4) for one in g.messages(1) for part in _shapes(one)]


def _plain_shapes(shape: Message) -> list[Element]:
    rectangles = [
        node("rectangle", *reals(one, length=1, width=2, orientation=4), point(one.message(3), "center"))
        for one in shape.messages(1)
    ]
    circles = [node("circle", *reals(one, radius=1), point(one.message(2), "center")) for one in shape.messages(2)]
    return rectangles + circles + [node("polygon", *map(point, one.messages(1))) for one in shape.messages(3)]


def _body(shape: Message | None) -> list[Element]:
    if shape is None:
        return []
    trailers = [
        node(
            "semiTrailerTruckShape",
            *map(_truck, one.messages(1)),
            node("trailerDims", *reals(one.message(2), length=1, width=2, distFromFrontToHitch=4)),
        )
        for one in shape.messages(5)
    ]
    return [*_plain_shapes(shape), *map(_truck, shape.messages(4)), *trailers]


def _truck(truck: Message) -> Element:
    sizes = reals(truck.message(1), length=1, width=2, distFromRearToRearAxle=4, distFromRearAxleToHitch=6)
    return node("truckShape", node("truckDims", *sizes), *reals(truck, originXShift=2))
