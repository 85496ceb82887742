"""Ground on or near a crossing that vehicles hide from the sensors, and where on it a pedestrian may be.

Round each crossing lies a grid. A cell is suspect if it is hidden now, and somebody could have come to it without
being seen: from a cell that was suspect, from beyond the grid, or from where a person was last seen. So the shadow of
a car that drives past holds nobody, and that of a parked van does. Each run of suspect cells is one reachable set.
"""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svep_core.model.collision import Box
from svep_core.model.compiled import Flags
from svep_core.model.road_users import Bounds, Points
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.motion import Row
from svep_core.safety.road_users.roads import Roads

PERSON_RADIUS = 0.3  # m; more than a cell's diagonal, so the runs of cell centres cover all the ground between them

_CELL = 0.2  # m
_MOST_CELLS = 200  # along a side; a larger crossing has larger cells
_APPROACH = 3.0  # m of grid beyond the ground that counts, which a person needs longer to cross than a shadow does

Places = NDArray[np.complex128]  # x + iy


class Hider(NamedTuple):
    """A vehicle that a sensor has sighted."""

    id: str
    body: Box


class View(NamedTuple):
    """What stood in the way of a sensor at `viewpoint` (x + iy), at `time`."""

    time: float
    viewpoint: complex
    hiders: Sequence[Hider]


class Disc(NamedTuple):
    """Where a person who has been seen may be."""

    centre: complex
    radius: float


class UnseenGround:
    def __init__(self, roads: Roads, bounds: Bounds) -> None:
        self._roads, self._bounds = roads, bounds

    def update(self, views: Sequence[View], people: Sequence[Disc]) -> list[tuple[str, Row]]:
        """A named row of `reachable` for each run of suspect cells. Ground that any one sensor sees is seen."""
        if not views:
            return []
        return [found for grid in self._grids for found in grid.update(views, people)]

    @cached_property
    def _grids(self) -> list["_Grid"]:
        return [_Grid(crossing, self._roads, self._bounds) for crossing in self._roads.streets.crossings]


class _Grid:
    """Its rows lie across the crossing's longest side, and so along the road."""

    def __init__(self, crossing: Points, roads: Roads, bounds: Bounds) -> None:
        corners = np.array(crossing) @ [1, 1j]
        sides = corners - np.roll(corners, 1)
        self._yaw = cmath.phase(sides[np.abs(sides).argmax()]) + math.pi / 2
        upright = corners * cmath.exp(-1j * self._yaw)
        margin = bounds.near_crossing + _APPROACH
        self._cell = max(_CELL, (max(np.ptp(upright.real), np.ptp(upright.imag)) + 2 * margin) / _MOST_CELLS)
        along, across = (
            np.arange(v.min() - margin, v.max() + margin, self._cell) for v in (upright.real, upright.imag)
        )
        self._places: Places = (along + 1j * across[:, None]) * cmath.exp(1j * self._yaw)
        self._centre = complex(self._places.mean())
        self._radius = abs(self._places[0, 0] - self._centre)

        points = np.column_stack([self._places.real.ravel(), self._places.imag.ravel()])
        self._counts = roads.distance_to_crossing(points).reshape(self._places.shape) <= bounds.near_crossing
        self._rim = np.ones(self._places.shape, bool)
        self._rim[1:-1, 1:-1] = False
        self._speed = bounds.pedestrian.speed
        self._suspect = np.ones(self._places.shape, bool)  # at first nothing is known
        self._time = math.inf

    def update(self, views: Sequence[View], people: Sequence[Disc]) -> Iterator[tuple[str, Row]]:
        shadows = [self._shadows(view) for view in views]
        time = min(view.time for view in views)
        reached = _widened(self._suspect, self._cells_walked_by(time)) | self._rim
        for person in people:
            if abs(person.centre - self._centre) < self._radius + person.radius:
                reached |= np.abs(self._places - person.centre) <= person.radius + self._cell
        for of_one_view in shadows:
            reached &= np.any([shadow for _, shadow in of_one_view], axis=0)
        self._suspect, self._time = reached, time
        for hider, shadow in itertools.chain(*shadows):
            # Nobody stands under the vehicle itself.
            for first, last in self._runs(reached & shadow & self._counts & ~_is_inside(self._places, hider.body)):
                yield f"the ground behind {hider.id}", self._row(first, last, hider)

    def _cells_walked_by(self, time: float) -> int:
        """Since the last update. Counted from time 0, so that no rounding adds up."""
        if time <= self._time:
            return 0
        pace = self._speed / self._cell
        return math.ceil(time * pace) - math.ceil(self._time * pace)

    def _shadows(self, view: View) -> list[tuple[Hider, Flags]]:
        """A vehicle that passes right under a sensor hides nothing."""
        shadows = []
        for hider in view.hiders:
            x, y, yaw, half_length, half_width = hider.body
            grown = x, y, yaw, half_length + self._radius, half_width + self._radius
            is_between = is_hidden_by(view.viewpoint, np.array([self._centre]), grown)[0]
            if is_between and not _is_inside(np.array([view.viewpoint]), hider.body)[0]:
                shadows.append((hider, is_hidden_by(view.viewpoint, self._places, hider.body)))
        return shadows

    def _runs(self, cells: Flags) -> Iterator[tuple[complex, complex]]:
        """The first and the last centre of each run along a row."""
        rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
        return zip(self._places[rows[::2], columns[::2]], self._places[rows[::2], columns[1::2] - 1], strict=True)

    def _row(self, first: complex, last: complex, hider: Hider) -> Row:
        """Whoever is there may have any velocity already."""
        middle, row = (first + last) / 2, [0.0] * reachable.COLUMNS
        row[reachable.SEEN_AT] = self._time
        row[reachable.AT_X], row[reachable.AT_Y] = middle.real, middle.imag
        row[reachable.FACING] = self._yaw
        row[reachable.HALF_LENGTH] = abs(last - first) / 2
        row[reachable.POSITION_ERROR] = PERSON_RADIUS * self._cell / _CELL
        row[reachable.VELOCITY_ERROR] = row[reachable.TOP_SPEED] = self._speed
        row[reachable.SPEEDING_UP] = row[reachable.IS_HIDDEN] = 1.0
        row[reachable.HIDER_X], row[reachable.HIDER_Y] = hider.body[:2]
        return tuple(row)


def is_hidden_by(viewpoint: complex, places: Places, box: Box) -> Flags:
    """Whether the line of sight to each place meets a box. It does unless one of three axes separates them."""
    x, y, yaw, half_length, half_width = box
    turn = cmath.exp(-1j * yaw)
    middle, half = ((places + viewpoint) / 2 - complex(x, y)) * turn, (places - viewpoint) / 2 * turn
    along, across = np.abs(half.real), np.abs(half.imag)
    meets: Flags = (
        (np.abs(middle.real) <= half_length + along)
        & (np.abs(middle.imag) <= half_width + across)
        & (np.abs((middle * half.conj()).imag) <= half_length * across + half_width * along)
    )
    return meets


def _is_inside(places: Places, box: Box) -> Flags:
    x, y, yaw, half_length, half_width = box
    offsets = (places - complex(x, y)) * cmath.exp(-1j * yaw)
    return (np.abs(offsets.real) <= half_length) & (np.abs(offsets.imag) <= half_width)


def _widened(cells: Flags, by: int) -> Flags:
    """With all that are so many cells from one, in either direction or both."""
    cells = cells.copy()
    for _ in range(min(by, max(cells.shape))):
        for lines in (cells, cells.T):
            lines[1:] |= lines[:-1].copy()
            lines[:-1] |= lines[1:].copy()
    return cells
