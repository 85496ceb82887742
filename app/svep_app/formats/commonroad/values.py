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
    return Interval(low, high)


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
            found.append(centre + cmath.exp(1j * yaw) * lines.rectangle(length, width))
        elif element.tag == "circle":
            radius = positive(element.findtext("radius"), f"{place}: radius")
            found.append(centre + radius * np.exp(1j * np.arange(16) * math.tau / 16))
        elif element.tag == "polygon":
            found.append(np.array([point(corner, place) for corner in element.iter("point")]))
            if len(found[-1]) < 3:
                raise InputError(f"{place}: a polygon has fewer than 3 points")
        elif element.tag in ("shapeGroup", "shape"):
            found += shapes(element, place)
    return found


def snapshot(state: Element, place: str) -> Snapshot:
    region, time = shapes(state.find("position"), place), interval(state, "time", place)
    if not region:
        raise InputError(f"{place}: a state has no position")
    yaw, speed, sideways = (interval(state, tag, place) for tag in ("orientation", "velocity", "velocityY"))
    if yaw is None and speed and sideways:
        heading, size = math.atan2(sideways.middle, speed.middle), math.hypot(sideways.middle, speed.middle)
        yaw, speed = Interval(heading, heading), Interval(size, size)
    return Snapshot(time.low if time else 0.0, np.concatenate(region), yaw, speed.middle if speed else None)
