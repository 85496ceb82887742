"""Where signals stand and what their phases are, found from the routes alone.

Routes that meet at an angle need a signal, and meetings that lie close together are one junction. The approaches to a
junction that lie along one axis share a phase. So opposite arms have green together, and the passing order settles
their turns across each other, as it does lane changes and slip roads.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.model.levels import are_apart, levels_between
from svep_core.model.line import HEADING, LINE_X, LINE_Y
from svep_core.roadside.fleet.footprint import Footprint, regions_between
from svep_core.roadside.fleet.overlap import SweptBody

# Lengths are at full scale.
_ONE_AXIS = math.radians(30)
_RUN_IN = 10.0  # m before a meeting, where a vehicle that turns into it still heads along its approach
_ONE_JUNCTION = 15.0  # m between two meetings; less leaves no room to queue between them
_SET_BACK = 0.5  # m from the outermost meeting to the stop lines


class Meeting(NamedTuple):
    """The last `place` at which the nose of a vehicle is clear of another route, as x + iy, and its `level` there."""

    place: complex
    level: Floats
    scale: float


class Passage(NamedTuple):
    """A way through a junction: the stations of its stop line and its far side, and the heading at the first."""

    stop_line: float
    far_side: float
    heading: float


@dataclass(frozen=True)
class Junction:
    """A disc, whose edge is every approach's stop line. It has a phase for each of the `axes`, in rad."""

    centre: complex
    radius: float
    level: Floats
    axes: tuple[float, ...] = ()

    def passages(self, sweep: SweptBody) -> list[Passage]:
        """A route that begins within the disc has no stop line there."""
        is_level = ~are_apart(levels_between(sweep.levels, 0, len(sweep.poses)), self.level)
        is_within = is_level & (np.abs(_noses(sweep) - self.centre) < self.radius)
        runs = np.flatnonzero(np.diff(is_within, prepend=False, append=False)).reshape(-1, 2).tolist()
        return [
            Passage((first - 1) * sweep.spacing, after * sweep.spacing, sweep.poses.item(first - 1, HEADING))
            for first, after in runs
            if first > 0
        ]

    def phase_of(self, passage: Passage) -> int:
        return int(np.argmin([_between_axes(passage.heading, axis) for axis in self.axes]))


def meetings_of(one: Footprint, other: Footprint, scale: float) -> Iterator[Meeting]:
    for region in regions_between(one, other, False):
        sides = [(one.sweep, region.limits[0].first), (other.sweep, region.limits[1].first)]
        if region.shared and min(first for _, first in sides) == 0:
            continue  # one route begins in the other's lane
        headings = (sweep.poses.item(max(n - round(_RUN_IN * scale / sweep.spacing), 0), HEADING) for sweep, n in sides)
        if _between_axes(*headings) > _ONE_AXIS:
            for sweep, first in sides:
                yield Meeting(
                    complex(_noses(sweep)[max(first - 1, 0)]), levels_between(sweep.levels, first, 1)[0], scale
                )


def junctions_of(meetings: list[Meeting], footprints: list[Footprint]) -> list[Junction]:
    """Those with more than one phase."""
    junctions = []
    for group in _near_each_other(meetings):
        places, levels = np.array([one.place for one in group]), np.array([one.level for one in group])
        centre = complex(places.real.min() + places.real.max(), places.imag.min() + places.imag.max()) / 2
        radius = np.abs(places - centre).max() + _SET_BACK * group[0].scale
        disc = Junction(centre, radius, np.array([levels.min(), levels.max()]))
        axes: list[float] = []
        for passage in (passage for footprint in footprints for passage in disc.passages(footprint.sweep)):
            if all(_between_axes(passage.heading, axis) > _ONE_AXIS for axis in axes):
                axes.append(passage.heading)
        if len(axes) > 1:
            junctions.append(Junction(centre, radius, disc.level, tuple(axes)))
    return junctions


def _near_each_other(meetings: list[Meeting]) -> Iterator[list[Meeting]]:
    """The groups that a chain of short steps holds together."""
    places, levels = np.array([one.place for one in meetings]), np.array([one.level for one in meetings])
    is_left = np.ones(len(meetings), bool)
    while is_left.any():
        group = [int(is_left.argmax())]
        is_left[group] = False
        for n in group:  # it grows meanwhile
            is_near = np.abs(places - places[n]) < _ONE_JUNCTION * meetings[n].scale
            found = np.flatnonzero(is_left & is_near & ~are_apart(levels, levels[n]))
            is_left[found] = False
            group.extend(found.tolist())
        yield [meetings[n] for n in group]


def _noses(sweep: SweptBody) -> np.ndarray[tuple[int, ...], np.dtype[np.complex128]]:
    x, y, heading = sweep.poses[:, LINE_X], sweep.poses[:, LINE_Y], sweep.poses[:, HEADING]
    return np.asarray(x + 1j * y + sweep.half_length * np.exp(1j * heading), complex)


def _between_axes(one: float, other: float) -> float:
    """From 0, for the same or the opposite heading, to a right angle."""
    return abs(math.remainder(one - other, math.pi))
