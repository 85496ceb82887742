"""What a vehicle would like to do. None of this leaves the vehicle."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y, wrapped
from svep_core.model.compiled import Floats, kernel
from svep_core.model.free_driving import free_speed
from svep_core.model.lane import Lane
from svep_core.model.line import point_at
from svep_core.model.specs import Weights

SWERVE_WEIGHT = 2.0  # lateral acceleration that the road does not call for, against the same along it


class Cost(NamedTuple):
    """J = sum of weights * (value - reference)^2 / 2, with a row for each step after the first state."""

    states: Floats
    state_weights: Floats
    controls: Floats
    control_weights: Floats


def papers_cost(reference: Floats, weights: Weights) -> Cost:
    """The paper's objective, in which every control is drawn to zero."""
    steps = len(reference)
    state_weights, control_weights = np.empty((steps, 4)), np.empty((steps, 2))
    state_weights[:-1], state_weights[-1], control_weights[:] = weights.state, weights.terminal, weights.control
    return Cost(reference, state_weights, np.zeros((steps, 2)), control_weights)


@kernel
def follow_lane(
    lane: Lane, car: Car, state: Floats, station: float, target_speed: float, pace: Floats, surge: Floats, base: Cost
) -> Cost:
    """The cost of driving along the line at the target speed, slowing for curves and to keep to `pace`.

    Controls are drawn to what the reference needs, so that a curve is not a reason to cut it. `surge` is the
    acceleration by which the vehicle expects to depart from the reference. Each reference lies on the line's
    tangent where the vehicle then expects to be, so that running late in a curve does not pull it sideways.
    """
    steps = len(pace)
    states, controls, control_weights = np.empty((steps, 4)), np.empty((steps, 2)), base.control_weights.copy()
    speed, lead, lead_speed = state[SPEED], 0.0, 0.0
    heading = point_at(lane.line, station)[2]
    turns = state[YAW] - wrapped(state[YAW] - heading) - heading
    for k in range(steps):
        wanted = min(free_speed(car, lane.ceiling, target_speed, station, speed), pace[k])
        wanted = max(wanted, speed - car.braking * DT, 0.0)
        arc, extra = (speed + wanted) * DT / 2, lead_speed * DT + surge[k] * DT * DT / 2
        curvature = point_at(lane.line, station + lead + (arc + extra) / 2)[3]
        controls[k, ACCELERATION], controls[k, STEERING] = (wanted - speed) / DT, math.atan(car.wheelbase * curvature)
        control_weights[k, STEERING] += (
            SWERVE_WEIGHT * control_weights[k, ACCELERATION] * (speed**2 / car.wheelbase) ** 2
        )
        station, speed, lead, lead_speed = station + arc, wanted, lead + extra, lead_speed + surge[k] * DT
        x, y, heading, _ = point_at(lane.line, station + lead)
        states[k, X], states[k, Y] = x - lead * math.cos(heading), y - lead * math.sin(heading)
        states[k, SPEED], states[k, YAW] = speed, heading + turns
    return Cost(states, base.state_weights, controls, control_weights)
