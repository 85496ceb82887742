"""The stretches of a path on which a vehicle that stands is in the way of traffic that crosses it."""

import itertools
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from svep_core.model.bicycle import Car
from svep_core.model.specs import Route
from svep_core.roadside.ordering.footprint import Footprint, footprint_of, regions_between
from svep_core.roadside.ordering.overlap import Limit

Box = tuple[float, float]  # the stations at which the centre comes into it and out of it
Road = tuple[Route, Car]

_MOST_ROADS = 100  # the latest are kept
_ROADS_AT_ONCE = 2  # each takes a millisecond or two, and a vehicle comes to stand over many cycles
_ROOM_TO_STAND = 2.0  # m at full scale between two boxes, or else they are one


@dataclass
class _Survey:
    latest: int = 0  # the number of the last road that it was compared with
    boxes: list[Box] = field(default_factory=list)


class Boxes:
    """It knows the roads that it has been told of, and those that vehicles have driven."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._roads: deque[Road] = deque(maxlen=_MOST_ROADS)
        self._count = 0
        self._surveys: WeakKeyDictionary[Footprint, _Survey] = WeakKeyDictionary()

    def know(self, roads: Iterable[Road]) -> None:
        for road in roads:
            if road not in self._roads:
                self._roads.append(road)
                self._count += 1

    def on(self, footprint: Footprint, scale: float) -> list[Box]:
        """Those that have been found so far, in order. Each call looks at a few more roads."""
        survey = self._surveys.setdefault(footprint, _Survey())
        forgotten = self._count - len(self._roads)
        first = max(survey.latest - forgotten, 0)
        for road in itertools.islice(self._roads, first, first + _ROADS_AT_ONCE):
            regions = regions_between(footprint, footprint_of(*road, (), self._tolerance), False)
            crossings = [_stretch_of(region.limits[0]) for region in regions if not region.shared]
            survey.boxes = _merged(survey.boxes + crossings, _ROOM_TO_STAND * scale)
        survey.latest = min(forgotten + first + _ROADS_AT_ONCE, self._count)
        return survey.boxes


def _stretch_of(limit: Limit) -> Box:
    """Of the leader's path, from the last sample that is clear of the region to the first that is past it."""
    return limit.begins - limit.spacing, limit.ends


def _merged(stretches: list[Box], least_gap: float) -> list[Box]:
    boxes: list[Box] = []
    for first, last in sorted(stretches):
        if boxes and first < boxes[-1][1] + least_gap:
            boxes[-1] = boxes[-1][0], max(boxes[-1][1], last)
        else:
            boxes.append((first, last))
    return boxes
