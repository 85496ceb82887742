"""SUMO's vehicle types, and the bodies that they become."""

import math
import random
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar
from xml.etree.ElementTree import Element

from svep_app.formats.xmltree import attribute, described, number, number_in, positive
from svep_app.maps.demand import wheeled
from svep_app.maps.errors import InputError, suggestion
from svep_app.maps.geometry.guide import UndrivableError
from svep_core.model.specs import Chassis, Limits

CAR_CLASS = "passenger"
DEFAULT_TYPE = "DEFAULT_VEHTYPE"

_Choice = TypeVar("_Choice")
Weighted = list[tuple[_Choice, float]]


class _Defaults(NamedTuple):
    length: float
    width: float
    maxSpeed: float
    accel: float
    emergencyDecel: float
    desiredMaxSpeed: float = math.inf


# What SUMO 1.28 takes for each class where a type gives none, under its attributes' names. Other classes are as cars.
_CLASSES = {
    CAR_CLASS: _Defaults(5.0, 1.8, 55.56, 2.6, 9.0),
    "bicycle": _Defaults(1.6, 0.65, 13.89, 1.2, 7.0, 5.56),
    "scooter": _Defaults(1.2, 0.5, 6.94, 1.2, 7.0, 5.56),
    "moped": _Defaults(2.1, 0.78, 16.67, 1.1, 10.0),
    "motorcycle": _Defaults(2.2, 0.9, 55.56, 6.0, 10.0),
    "delivery": _Defaults(6.5, 2.16, 55.56, 2.6, 9.0),
    "emergency": _Defaults(6.5, 2.16, 55.56, 2.6, 9.0),
    "truck": _Defaults(7.1, 2.4, 36.11, 1.3, 7.0),
    "trailer": _Defaults(16.5, 2.55, 36.11, 1.1, 7.0),
    "bus": _Defaults(12.0, 2.5, 27.78, 1.2, 7.0),
    "coach": _Defaults(14.0, 2.6, 27.78, 2.0, 7.0),
}
_LIKE_CARS = ("private", "authority", "army", "vip", "hov", "taxi", "evehicle", "custom1", "custom2", "ignoring")
_ON_RAILS = ("tram", "subway", "rail", "rail_urban", "rail_electric", "rail_fast")
_OFF_ROAD = (*_ON_RAILS, "pedestrian", "wheelchair", "container", "ship", "cable_car", "aircraft", "drone")
_RENAMED = {
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "public_transport": "bus",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}
_BUILT_IN = {
    DEFAULT_TYPE: CAR_CLASS,
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_CONTAINERTYPE": "container",
}
_NORMAL = re.compile(r"normc?\((.*)\)")
_HARDEST_ACCELERATION, _WEAKEST_BRAKING = 20.0, 0.5  # m/s2 that `Limits` admits
_LEAST_FACTOR = 0.01
_REDRAWS = 100


@dataclass(frozen=True)
class SpeedFactor:
    """By how much drivers multiply each limit: a normal distribution, cut off at both ends."""

    mean: float = 1.0
    deviation: float = 0.0
    low: float = 0.2
    high: float = 2.0

    def draw(self, rng: random.Random) -> float:
        draws = (rng.gauss(self.mean, self.deviation) for _ in range(_REDRAWS if self.deviation else 0))
        return max(round(next((x for x in draws if self.low <= x <= self.high), self.mean), 3), _LEAST_FACTOR)


@dataclass(frozen=True)
class VehicleType:
    vehicle_class: str
    length: float
    width: float
    top_speed: float
    acceleration: float
    braking: float = math.inf
    desired_speed: float = math.inf
    speed_factor: SpeedFactor = SpeedFactor()
    scale: float = 1.0

    def cruise(self, limit: float, factor: float = 1.0) -> float:
        """The speed that a driver chooses under a limit."""
        return min(self.top_speed, factor * min(limit, self.desired_speed))

    def chassis(self) -> Chassis:
        if self.vehicle_class in _OFF_ROAD:
            raise UndrivableError(f"the class {self.vehicle_class} is not a road vehicle")
        if not (0.4 <= self.length <= 30 and 0.2 <= self.width <= 5):
            raise UndrivableError(f"a body of {self.length:g} m by {self.width:g} m is not a road vehicle's")
        # The hardest that SUMO brakes is `emergencyDecel`. Ours is no harder than that, nor than a default car's.
        braking = max(Limits().acceleration[0], -max(self.braking, _WEAKEST_BRAKING))
        chassis = wheeled(self.length, self.width)
        limits = {"acceleration": (braking, min(self.acceleration, _HARDEST_ACCELERATION))}
        return chassis.model_copy(update={"limits": chassis.limits.model_copy(update=limits)})


class Types:
    """The types and distributions of types that some files define."""

    def __init__(self, root: Element, speed_deviation: str | None, notes: list[str]) -> None:
        self._notes, self._deviation = notes, {"speedDev": speed_deviation} if speed_deviation else {}
        self._attributes = {name: {"id": name, "vClass": kind} for name, kind in _BUILT_IN.items()}
        for element in root.iter("vType"):
            self._define(element)
        self._types = {name: [(self._read(name), 1.0)] for name in self._attributes}
        for group in root.iter("vTypeDistribution"):
            self._types[attribute(group, "id")] = self._members(group)

    def draw(self, user: Element, rng: random.Random) -> VehicleType:
        return draw(self._named(user), user, rng)

    def scale(self, user: Element) -> float:
        """By how much the traffic of a vehicle's or a flow's type is multiplied."""
        kinds = self._named(user)
        total = sum(max(share, 0) for _, share in kinds)
        return sum(kind.scale * max(share, 0) for kind, share in kinds) / total if total else 1.0

    def _named(self, user: Element) -> Weighted[VehicleType]:
        if (name := user.get("type", DEFAULT_TYPE)) not in self._types:
            self._notes.append(
                f"no file defines the vType {name}{suggestion(name, self._types)}, so it is SUMO's default car; "
                "give its additional file too"
            )
            self._types[name] = self._types[DEFAULT_TYPE]
        return self._types[name]

    def _define(self, element: Element) -> None:
        base = known(self._attributes, element.attrib["refId"], element, "vType") if element.get("refId") else {}
        # Older files keep the motion's attributes in an element for the model of car following.
        nested = [child.attrib for child in element if child.tag.startswith("carFollowing-")]
        attributes = base | {key: value for part in nested for key, value in part.items()} | element.attrib
        self._attributes[element.get("id") or attribute(element, "refId")] = attributes

    def _members(self, group: Element) -> Weighted[VehicleType]:
        own = [kind.get("id") or attribute(kind, "refId") for kind in group.findall("vType")]
        members = []
        for name in (*group.get("vTypes", "").split(), *own):
            kinds = known(self._types, name, group, "vType")
            share = number_in(Element("vType", self._attributes.get(name, {})), "probability", 1.0)
            members.append((kinds, share))
        return mixture(members, group)

    def _read(self, name: str) -> VehicleType:
        element = Element("vType", self._deviation | self._attributes[name])
        kind = current_class(element.get("vClass") or CAR_CLASS)
        if kind not in (classes := (*_CLASSES, *_LIKE_CARS, *_OFF_ROAD)):
            self._notes.append(
                f"vType {name}: SUMO has no vClass {kind}{suggestion(kind, classes)}; it has a car's size"
            )
        given = {
            key: positive(element.get(key), f"{described(element)}: {key}")
            for key in _Defaults._fields
            if key in element.attrib
        }
        if "maxSpeed" in given:  # a cyclist with a top speed and no wish rides at that speed
            given.setdefault("desiredMaxSpeed", math.inf)
        values = _CLASSES.get(kind, _CLASSES[CAR_CLASS])._replace(**given)
        return VehicleType(
            vehicle_class=kind,
            length=values.length,
            width=values.width,
            top_speed=values.maxSpeed,
            acceleration=values.accel,
            braking=values.emergencyDecel,
            desired_speed=values.desiredMaxSpeed,
            speed_factor=_speed_factor(element),
            scale=max(number_in(element, "scale", 1.0), 0.0),
        )


def current_class(name: str) -> str:
    return _RENAMED.get(name, name)


def known(table: dict[str, _Choice], name: str, user: Element, what: str) -> _Choice:
    if name not in table:
        raise InputError(f"{described(user)} uses the {what} {name}, which no file defines{suggestion(name, table)}")
    return table[name]


def mixture(members: Sequence[tuple[Weighted[_Choice], float]], group: Element) -> Weighted[_Choice]:
    """A distribution over members that may be distributions. The group's `probabilities` replace the first shares."""
    given = [number(text, f"{described(group)}: probabilities") for text in group.get("probabilities", "").split()]
    shares = [*given, *(share for _, share in members[len(given) :])]
    mixed: dict[_Choice, float] = {}
    for (choices, _), share in zip(members, shares, strict=False):
        total = sum(max(own, 0) for _, own in choices) or 1.0
        for choice, own in choices:
            mixed[choice] = mixed.get(choice, 0.0) + max(share, 0) * max(own, 0) / total
    if not mixed:
        raise InputError(f"{described(group)} is empty")
    return list(mixed.items())


def draw(choices: Weighted[_Choice], user: Element, rng: random.Random) -> _Choice:
    if len(choices) == 1:
        return choices[0][0]
    if sum(shares := [share for _, share in choices]) <= 0:
        raise InputError(f"{described(user)} draws from a distribution with no positive probability")
    return rng.choices(choices, shares)[0][0]


def _speed_factor(element: Element) -> SpeedFactor:
    """A number, `norm(mean, deviation)` or `normc(mean, deviation, low, high)`."""
    text, place = element.get("speedFactor") or "1", f"{described(element)}: speedFactor"
    parts = normal[1].split(",") if (normal := _NORMAL.fullmatch(text)) else [text]
    mean, *rest = (number(part, place) for part in parts[:4])
    deviation = max(number_in(element, "speedDev", rest[0] if rest else 0.0), 0.0)
    low, high = rest[1:] if len(rest) == 3 else (min(SpeedFactor.low, mean / 2), max(SpeedFactor.high, 2 * mean))
    return SpeedFactor(mean, deviation, low, high)
