"""People and human drivers. A vehicle keeps to the speeds from which it can always stop before they could reach it."""

import math
from collections.abc import Iterator

import numpy as np

from svep_core.roadside.constraints.form import SLOW, STOP, Constraint
from svep_core.roadside.fleet.table import Fleet
from svep_core.roadside.road_users.careful_speed import STAGES, STRIDE
from svep_core.roadside.road_users.yielding import Yielding

_FORESEEN = np.arange(1.0, (STAGES - 1) * STRIDE + 1)  # the steps for which the careful speed is known


def road_user_constraints(yielding: Yielding, fleet: Fleet) -> Iterator[Constraint]:
    for vehicle in fleet.admitted.values():
        start = fleet.start - 1 + vehicle.link.lead(fleet.now)
        if asked := yielding.restriction_on(vehicle, start, vehicle.forecaster.cruise, len(_FORESEEN)):
            steps = start + _FORESEEN
            yield Constraint(vehicle, SLOW, asked.cause, since=steps, until=steps, speed=asked.speeds, is_urgent=True)
            if asked.halt < math.inf:
                yield Constraint(vehicle, STOP, asked.cause, asked.halt)
