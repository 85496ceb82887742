"""Junctions are kept clear. A junction is any stretch of a route that another known route crosses."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from svep_core.model.bicycle import Car
from svep_core.model.specs import Route
from svep_core.roadside.constraints.form import KEEP_CLEAR, STANDING, Constraint, about_to_stand
from svep_core.roadside.fleet.footprint import Footprint, footprint_of, regions_between
from svep_core.roadside.fleet.overlap import Limit, Stretch
from svep_core.roadside.fleet.table import Fleet

Road = tuple[Route, Car]

_MOST_ROADS = 100  # the latest are kept
_ROADS_AT_ONCE = 2  # each takes a millisecond or two, and a vehicle comes to stand over many cycles
_ROOM_TO_STAND = 2.0  # m at full scale between two junctions, or else they are one
_SHORT_STAND = 20  # steps; for no longer than this, it is better to give way inside a junction than to wait before it
_SHORT_OF_IT = 0.3  # m at full scale at which a vehicle waits


@dataclass
class _Survey:
    latest: int = 0  # the number of the last road that it was compared with
    junctions: list[Stretch] = field(default_factory=list)


class Junctions:
    """It knows the roads that it has been told of, and those that vehicles have driven."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self.roads: deque[Road] = deque(maxlen=_MOST_ROADS)
        self._count = 0
        self._surveys: WeakKeyDictionary[Footprint, _Survey] = WeakKeyDictionary()

    def know(self, roads: Iterable[Road]) -> None:
        for road in roads:
            if road not in self.roads:
                self.roads.append(road)
                self._count += 1

    def __call__(self, fleet: Fleet) -> Iterator[Constraint]:
        for vehicle in about_to_stand(fleet):
            speed, margin = STANDING * vehicle.car.scale, _SHORT_OF_IT * vehicle.car.scale
            for begin, end in self._on(vehicle.footprint, vehicle.car.scale):
                yield Constraint(
                    vehicle, KEEP_CLEAR, None, begin, end, speed=speed, margin=margin, headway=_SHORT_STAND
                )

    def _on(self, footprint: Footprint, scale: float) -> list[Stretch]:
        """Those that have been found so far, in order. Each call looks at a few more roads."""
        survey = self._surveys.setdefault(footprint, _Survey())
        forgotten = self._count - len(self.roads)
        first = max(survey.latest - forgotten, 0)
        for road in itertools.islice(self.roads, first, first + _ROADS_AT_ONCE):
            regions = regions_between(footprint, footprint_of(*road, (), self._tolerance), False)
            crossings = [_stretch_of(region.limits[0]) for region in regions if not region.shared]
            survey.junctions = _merged(survey.junctions + crossings, _ROOM_TO_STAND * scale)
        survey.latest = min(forgotten + first + _ROADS_AT_ONCE, self._count)
        return survey.junctions


def _stretch_of(limit: Limit) -> Stretch:
    """Of the leader's path, from the last sample that is clear of the region to the first that is past it."""
    return limit.begins - limit.spacing, limit.ends


def _merged(stretches: list[Stretch], least_gap: float) -> list[Stretch]:
    junctions: list[Stretch] = []
    for first, last in sorted(stretches):
        if junctions and first < junctions[-1][1] + least_gap:
            junctions[-1] = junctions[-1][0], max(junctions[-1][1], last)
        else:
            junctions.append((first, last))
    return junctions
