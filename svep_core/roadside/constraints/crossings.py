"""Crossings for people are kept clear, as junctions are: a queue leaves a gap there."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.line import HEADING, LINE_X, LINE_Y
from svep_core.roadside.constraints.form import KEEP_CLEAR, Constraint
from svep_core.roadside.fleet.footprint import Footprint
from svep_core.roadside.fleet.overlap import Stretch
from svep_core.roadside.fleet.table import Fleet
from svep_core.safety.road_users.roads import Roads

_SHORT_OF_IT = 0.5  # m at full scale at which a vehicle waits
_POINTS = 7  # along a body; no crossing is narrower than the gaps between them


class Crossings:
    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._stretches: WeakKeyDictionary[Footprint, list[Stretch]] = WeakKeyDictionary()

    def __call__(self, fleet: Fleet) -> Iterator[Constraint]:
        """They are looked for only on the way of a vehicle that was last foreseen to stand."""
        if not self._roads.streets.crossings:
            return
        for row in fleet.table["will_stand"].nonzero()[0].tolist():
            if vehicle := fleet.admitted.get(row):
                for begin, end in self._on(vehicle.footprint):
                    yield Constraint(vehicle, KEEP_CLEAR, None, begin, end, margin=_SHORT_OF_IT * vehicle.car.scale)

    def _on(self, footprint: Footprint) -> list[Stretch]:
        if footprint not in self._stretches:
            poses, spacing = footprint.sweep.poses, footprint.sweep.spacing
            centres = poses[:, [LINE_X, LINE_Y]]
            ahead = np.column_stack([np.cos(poses[:, HEADING]), np.sin(poses[:, HEADING])])
            is_on_one = np.zeros(len(poses), bool)
            for along in np.linspace(-1, 1, _POINTS) * footprint.sweep.half_length:
                is_on_one |= self._roads.distance_to_crossing(np.ascontiguousarray(centres + along * ahead)) == 0
            runs = np.flatnonzero(np.diff(is_on_one, prepend=False, append=False)).reshape(-1, 2).tolist()
            self._stretches[footprint] = [((first - 1) * spacing, after * spacing) for first, after in runs]
        return self._stretches[footprint]
