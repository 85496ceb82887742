"""The vehicle's half of the guarantee where zones meet: which zones must have passed a plan.

Each zone of a corridor has a site, and its ground is all that is nearer to that site than to any other. So every point
is on some zone's ground. A vehicle is a member of each zone whose ground its plan may touch, and takes a plan only if
all of them have committed it. Two bodies can touch only at a point, and the zone that has that point has then checked
the later of their plans against the earlier.
"""

import math
from collections.abc import Mapping, Set
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, Car, X, Y
from svep_core.model.compiled import Floats

_ROUNDING = 1e-4  # m, m/s and rad by which two zones' sums may differ; it counts as tracking error


class Course(NamedTuple):
    """A plan as one zone has committed it: the (n, 4) states from step `start`."""

    start: int
    states: Floats
    exits: bool

    def is_same_as(self, other: "Course") -> bool:
        is_alike = (self.start, self.exits, len(self.states)) == (other.start, other.exits, len(other.states))
        return is_alike and bool(np.abs(self.states - other.states).max() <= _ROUNDING)


def reach_of(car: Car, tracking_error: float, clock_error: float) -> float:
    """How far a part of the body can be from the nearest of its plan's positions, in metres."""
    return math.hypot(car.half_length, car.half_width) + tracking_error + car.max_speed * (DT + clock_error)


class Borders:
    """`sites` has each zone's x and y. No two may be the same."""

    def __init__(self, sites: Mapping[str, tuple[float, float]]) -> None:
        self._names, self._sites = list(sites), np.array(list(sites.values()), dtype=float)
        self._apart = np.linalg.norm(self._sites[:, None] - self._sites[None], axis=2)
        np.fill_diagonal(self._apart, 1.0)

    def near(self, positions: Floats, reach: float) -> set[str]:
        """Every zone whose ground is within `reach` of a row's x and y. Near a corner there may be one more.

        A point p is (|p - i|^2 - |p - j|^2) / (2 |i - j|) beyond the border of the sites i and j, as seen from i.
        """
        squares = ((positions[:, None, [X, Y]] - self._sites[None]) ** 2).sum(axis=2)
        beyond = (squares[:, :, None] - squares[:, None, :]) / (2 * self._apart)
        is_near = (beyond <= reach).all(axis=2).any(axis=0)
        return {name for name, is_it in zip(self._names, is_near, strict=True) if is_it}

    def may_take(self, courses: Mapping[str, Course], members: Set[str], reach: float) -> bool:
        """Only a plan that every zone of which it is a member has committed, and that touches no other's ground."""
        if not members or not members <= courses.keys():
            return False
        first, *others = (courses[zone] for zone in members)
        return all(map(first.is_same_as, others)) and self.near(first.states, reach) <= members

    def may_leave(self, zone: str, ahead: Floats, reach: float) -> bool:
        """Only once the states that are still `ahead` in its plan keep off that zone's ground."""
        return zone not in self.near(ahead, reach)


class Territory:
    """The ground of one `zone` of a corridor."""

    def __init__(self, zone: str, sites: Mapping[str, tuple[float, float]]) -> None:
        self.sites, self._zone, self._borders = sites, zone, Borders(sites)

    def neighbours_near(self, positions: Floats, reach: float) -> set[str]:
        """The other zones whose ground is within `reach` of a row's x and y."""
        return self._borders.near(positions, reach) - {self._zone}

    def has(self, state: Floats) -> bool:
        return self._zone in self._borders.near(state[None], 0.0)
