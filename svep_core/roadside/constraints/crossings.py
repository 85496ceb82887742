"""Crossings for people are kept clear, as junctions are: a queue leaves a gap there."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.line import HEADING, LINE_X, LINE_Y
from svep_core.roadside.constraints.form import KEEP_CLEAR, Constraint, about_to_stand
from svep_core.roadside.fleet.footprint import Footprint
from svep_core.roadside.fleet.overlap import Stretch
from svep_core.roadside.fleet.table import Fleet
from svep_core.safety.road_users.roads import Roads

_SHORT_OF_IT = 0.5  # m at full scale at which a vehicle waits
_STANDSTILL = 0.2  # m/s at full scale; a vehicle may have to creep past somebody who waits, at little more


class Crossings:
    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._stretches: WeakKeyDictionary[Footprint, list[Stretch]] = WeakKeyDictionary()

    def __call__(self, fleet: Fleet) -> Iterator[Constraint]:
        if not self._roads.streets.crossings:
            return
        for vehicle in about_to_stand(fleet):
            speed, margin = _STANDSTILL * vehicle.car.scale, _SHORT_OF_IT * vehicle.car.scale
            for begin, end in self._on(vehicle.footprint):
                yield Constraint(vehicle, KEEP_CLEAR, None, begin, end, speed=speed, margin=margin)

    def _on(self, footprint: Footprint) -> list[Stretch]:
        if footprint not in self._stretches:
            poses, spacing = footprint.sweep.poses, footprint.sweep.spacing
            is_on_one = self._roads.is_on_a_crossing(poses[:, [LINE_X, LINE_Y, HEADING]], footprint.sweep.half_length)
            runs = np.flatnonzero(np.diff(is_on_one, prepend=False, append=False)).reshape(-1, 2).tolist()
            self._stretches[footprint] = [((first - 1) * spacing, after * spacing) for first, after in runs]
        return self._stretches[footprint]
