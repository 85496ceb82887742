"""How a vehicle drives when nothing is in its way. Each share leaves room for the game and for tracking."""

import math

import numpy as np

from svep_core.model.bicycle import DT, Car
from svep_core.model.compiled import Floats, kernel
from svep_core.model.line import SPACING, sample_before

ACCELERATION_USED = 0.9
BRAKING_USED = 0.6
CORNERING_USED = 0.92
SETTLING_TIME = 0.4  # s in which the last of a speed difference is made up


@kernel
def curve_speeds(curvature: Floats, car: Car) -> Floats:
    """The greatest speed at each sample of a line from which every curve ahead can be taken in comfort."""
    speeds, ahead = np.empty(len(curvature)), car.max_speed
    for i in range(len(curvature) - 1, -1, -1):
        cornering = math.sqrt(CORNERING_USED * car.lateral / (abs(curvature[i]) + 1e-9))
        ahead = speeds[i] = min(
            car.max_speed, cornering, math.sqrt(ahead**2 + 2 * BRAKING_USED * car.braking * SPACING)
        )
    return speeds


@kernel
def ceiling_at(ceiling: Floats, station: float) -> float:
    i = sample_before(len(ceiling) - 1, station)
    return float(ceiling[i] + min(max(station / SPACING - i, 0.0), 1.0) * (ceiling[i + 1] - ceiling[i]))


@kernel
def free_speed(car: Car, ceiling: Floats, cruise: float, station: float, speed: float) -> float:
    """The speed one step later."""
    change = min(
        max((cruise - speed) / SETTLING_TIME, -BRAKING_USED * car.braking), ACCELERATION_USED * car.acceleration
    )
    return min(speed + change * DT, ceiling_at(ceiling, station + speed * DT))
