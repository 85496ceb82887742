"""CommonRoad's building blocks: points, shapes, and values that may be intervals."""

import cmath
import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.xmltree import number, positive
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points


@dataclass(frozen=True)
class Interval:
    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def spread(self) -> float:
        return abs(self.high - self.low) / 2


@dataclass(frozen=True)
class Snapshot:
    """A state. `region` is where the centre may be, and has one point if that is known."""

    step: float
    region: Points
    yaw: Interval | None
    speed: float | None
    hitch_angle: float = 0.0

    @property
    def centre(self) -> complex:
        return centre_of(self.region)


def centre_of(points: Points) -> complex:
    return complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2


def point(element: Element, place: str) -> complex:
    return complex(number(element.findtext("x"), f"{place}: x"), number(element.findtext("y"), f"{place}: y"))


def interval(parent: Element, tag: str, place: str) -> Interval | None:
    if (element := parent.find(tag)) is None:
        return None
    ends = ("intervalStart", "intervalEnd") if element.find("intervalStart") is not None else ("exact", "exact")
    low, high = (number(element.findtext(end), f"{place}: {tag}/{end}") for end in ends)
    return Interval(low, high) if tag == "orientation" else Interval(*sorted((low, high)))


def shapes(parent: Element | None, place: str) -> list[Points]:
    """The outline of each shape under an element. A point is an outline of one corner."""
    found = []
    for element in () if parent is None else parent:
        centre = 0j if (given := element.find("center")) is None else point(given, place)
        if element.tag == "point":
            found.append(np.array([point(element, place)]))
        elif element.tag == "rectangle":
            length, width = (abs(number(element.findtext(tag), f"{place}: {tag}")) for tag in ("length", "width"))
            yaw = number(element.findtext("orientation", "0"), f"{place}: orientation")
            shift = _size(element, "originXShift", place, 0.0)
            found.append(centre + cmath.exp(1j * yaw) * (lines.rectangle(length, width) - shift))
        elif element.tag == "truckShape":
            size = (_size(element, f"truckDims/{tag}", place) for tag in ("length", "width"))
            found.append(lines.rectangle(*size) - _truck_shift(element, place))
        elif element.tag == "semiTrailerTruckShape":
            hitch, outline = trailer(element, place)
            found += [*shapes(element, place), hitch + outline]
        elif element.tag == "circle":
            radius = positive(element.findtext("radius"), f"{place}: radius")
            found.append(centre + radius * np.exp(1j * np.arange(16) * math.tau / 16))
        elif element.tag == "polygon":
            found.append(np.array([point(corner, place) for corner in element.iter("point")]))
            if len(found[-1]) < 3:
                raise InputError(f"{place}: a polygon has fewer than 3 points")
        elif element.tag in ("shapeGroup", "absoluteShapeGroup", "shape"):
            found += shapes(element, place)
    return found


def trailer(shape: Element, place: str) -> tuple[float, Points]:
    """How far ahead of a semi-trailer truck's position its hitch is, and the trailer's outline around the hitch."""
    if (truck := shape.find("truckShape")) is None:
        raise InputError(f"{place}: a semiTrailerTruckShape has no truckShape")
    length, width, front = (
        _size(shape, f"trailerDims/{t}", place) for t in ("length", "width", "distFromFrontToHitch")
    )
    hitch = _rear_axle(truck, place) + _size(truck, "truckDims/distFromRearAxleToHitch", place)
    return hitch - _truck_shift(truck, place), lines.rectangle(length, width) - length / 2 + front


def _truck_shift(truck: Element, place: str) -> float:
    """How far ahead of its centre a truck's position is. By default that is the rear axle."""
    return _size(truck, "originXShift", place, _rear_axle(truck, place))


def _rear_axle(truck: Element, place: str) -> float:
    return _size(truck, "truckDims/distFromRearToRearAxle", place) - _size(truck, "truckDims/length", place) / 2


def _size(parent: Element, path: str, place: str, default: float | None = None) -> float:
    text = parent.findtext(path)
    return default if text is None and default is not None else number(text, f"{place}: {path}")


def snapshot(state: Element, place: str) -> Snapshot:
    region, time = shapes(state.find("position"), place), interval(state, "time", place)
    if not region:
        raise InputError(f"{place}: a state has no position")
    yaw, speed, sideways = (interval(state, tag, place) for tag in ("orientation", "velocity", "velocityY"))
    if yaw is None and speed and sideways:
        heading, size = math.atan2(sideways.middle, speed.middle), math.hypot(sideways.middle, speed.middle)
        yaw, speed = Interval(heading, heading), Interval(size, size)
    hitch, pace = interval(state, "hitchAngle", place) or Interval(0, 0), speed.middle if speed else None
    return Snapshot(time.low if time else 0.0, np.concatenate(region), yaw, pace, hitch.middle)
