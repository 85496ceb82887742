"""The adversary's own crossroads and shapes. Nothing here is svep's. A place is x + iy."""

import cmath
import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

KERB, LANE = 3.5, -1.75  # the y of the edge and of the centre of the lane that heads east
CROSSING, CROSSING_HALF_WIDTH = -12.0, 2.0  # along x
TURNS = ("right", "straight", "left")

_BOX, _ARM = 8.0, 70.0  # m from the centre to where the turns begin, and to where the map ends


class Shape(NamedTuple):
    """A rectangle, or with no `half_length`, a disc of radius `half_width`."""

    centre: complex
    yaw: float
    half_length: float
    half_width: float

    def seen_from_it(self, place: complex) -> complex:
        """How far a place is ahead, plus i times how far it is to the left."""
        return (place - self.centre) * cmath.exp(-1j * self.yaw)

    def corners(self) -> list[complex]:
        facing = cmath.exp(1j * self.yaw)
        signs = itertools.product((-1, 1), repeat=2)
        return [self.centre + facing * complex(a * self.half_length, b * self.half_width) for a, b in signs]

    def distance_to(self, place: complex) -> float:
        offset = self.seen_from_it(place)
        return math.hypot(max(abs(offset.real) - self.half_length, 0), max(abs(offset.imag) - self.half_width, 0))

    def towards(self, other: "Shape", share: float) -> "Shape":
        turn = math.remainder(other.yaw - self.yaw, math.tau)
        return self._replace(centre=self.centre + share * (other.centre - self.centre), yaw=self.yaw + share * turn)


def gap(car: Shape, other: Shape) -> float:
    """Zero or less if they touch."""
    if not other.half_length:
        return car.distance_to(other.centre) - other.half_width
    if not (_lies_beside(car, other) or _lies_beside(other, car)):
        return 0.0
    return min(*map(car.distance_to, other.corners()), *map(other.distance_to, car.corners()))


def _lies_beside(one: Shape, other: Shape) -> bool:
    """Whether all of the other is beyond one side of a rectangle."""
    corners = [one.seen_from_it(corner) for corner in other.corners()]
    ahead, left = [corner.real for corner in corners], [corner.imag for corner in corners]
    return max(min(ahead), -max(ahead)) > one.half_length or max(min(left), -max(left)) > one.half_width


def hides(van: Shape, viewpoint: complex, place: complex) -> bool:
    sight = Shape((viewpoint + place) / 2, cmath.phase(place - viewpoint), abs(place - viewpoint) / 2, 0.0)
    return gap(van, sight) <= 0


def is_on_the_road(place: complex) -> bool:
    return min(abs(place.real), abs(place.imag)) <= KERB


def is_by_the_crossing(place: complex, within: float) -> bool:
    return Shape(complex(CROSSING), 0.0, CROSSING_HALF_WIDTH, KERB).distance_to(place) <= within


def way(arm: int, turn: str, before: float = _ARM, after: float = _ARM) -> list[complex]:
    """The centre of a lane through the junction. Arm 0 heads east, arm 1 north, and so on."""
    inside = _turn(turn)
    onwards = {"right": -1j, "straight": 1, "left": 1j}[turn]
    return [place * 1j**arm for place in (complex(-before, LANE), *inside, inside[-1] + onwards * (after - _BOX))]


def _turn(turn: str) -> list[complex]:
    if turn == "straight":
        return [complex(-_BOX, LANE), complex(_BOX, LANE)]
    side = 1 if turn == "left" else -1
    middle = complex(-_BOX, side * _BOX)
    return [middle + (complex(-_BOX, LANE) - middle) * cmath.exp(1j * side * math.pi * n / 48) for n in range(25)]


@functools.cache
def streets() -> dict[str, Any]:
    """The map, as a scenario's `streets`. Each arm has a lane in, a lane out and three turns."""
    lanes = []
    for arm in range(4):
        lanes.append(_lane([complex(-_ARM, LANE), complex(-_BOX, LANE)], arm, [5 * arm + n for n in (2, 3, 4)]))
        lanes.append(_lane([complex(-_BOX, -LANE), complex(-_ARM, -LANE)], arm, []))
        for onward, turn in enumerate(TURNS, start=1):
            lanes.append(_lane(_turn(turn), arm, [5 * ((arm + onward) % 4) + 1]) | {"junction": True})
    corners = Shape(complex(CROSSING), 0.0, CROSSING_HALF_WIDTH, KERB).corners()
    return {"lanes": lanes, "crossings": [points([corners[n] for n in (0, 1, 3, 2)])]}


def _lane(places: list[complex], arm: int, successors: list[int]) -> dict[str, Any]:
    return {"centerline": points([place * 1j**arm for place in places]), "width": KERB, "successors": successors}


def points(places: list[complex]) -> list[list[float]]:
    return [[round(place.real, 4), round(place.imag, 4)] for place in places]


class Path:
    """A line that can be walked along, by metres from its start."""

    def __init__(self, places: list[complex]) -> None:
        self._places = np.array(places)
        self._along = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(self._places)))])

    def pose_at(self, station: float) -> tuple[complex, float]:
        behind, here, ahead = np.interp([station - 0.3, station, station + 0.3], self._along, self._places).tolist()
        return here, cmath.phase(ahead - behind)
