"""The stretches of a path on which a vehicle that stands is in the way of traffic that crosses it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from svep_core.model.bicycle import Car
from svep_core.model.specs import Route
from svep_core.roadside.ordering.footprint import Footprint, footprint_of, regions_between

Box = tuple[float, float]  # the stations at which the centre comes into it and out of it
Road = tuple[Route, Car]

_MOST_ROADS = 100  # the latest are kept
_ROADS_AT_ONCE = 2  # each takes a millisecond or two, and a vehicle comes to stand over many cycles
_ROOM_TO_STAND = 2.0  # m at full scale between two boxes, or else they are one


@dataclass
class _Survey:
    compared: set[Road] = field(default_factory=set)
    crossings: list[Box] = field(default_factory=list)


class Boxes:
    """It knows the roads that it has been told of, and those that vehicles have driven."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._roads: deque[Road] = deque(maxlen=_MOST_ROADS)
        self._surveys: WeakKeyDictionary[Footprint, _Survey] = WeakKeyDictionary()

    def know(self, roads: Iterable[Road]) -> None:
        for road in roads:
            if road not in self._roads:
                self._roads.append(road)

    def on(self, footprint: Footprint, scale: float) -> list[Box]:
        """Those that have been found so far, in order. Each call looks at a few more roads."""
        survey = self._surveys.setdefault(footprint, _Survey())
        for road in [road for road in self._roads if road not in survey.compared][:_ROADS_AT_ONCE]:
            survey.compared.add(road)
            for region in regions_between(footprint, footprint_of(*road, (), self._tolerance), False):
                ours = region.limits[0]
                if not region.shared:
                    before, after = ours.first - 1, ours.first + len(ours.stations)
                    survey.crossings.append((before * ours.spacing, after * ours.spacing))
        boxes: list[Box] = []
        for first, last in sorted(survey.crossings):
            if boxes and first < boxes[-1][1] + _ROOM_TO_STAND * scale:
                boxes[-1] = boxes[-1][0], max(boxes[-1][1], last)
            else:
                boxes.append((first, last))
        return boxes
