"""The local QP: the vehicle's cost and its own set S_i, linearised, in the change of its controls."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y, steering_limit
from svep_core.model.compiled import Floats, kernel
from svep_core.model.lane import BODY_ROWS, ELLIPSE_ROWS, Lane, ellipse_excursions, excursions, half_width_at
from svep_core.model.line import stations_of
from svep_core.solvers.qp import QP
from svep_core.vehicle.reference import Cost

POSE = (X, Y, YAW)

_NEAR_EDGE = 0.4  # m; rows further inside than this are left out, and come in if a later iterate nears them
_NEAR_CORNERING = 0.7  # of the limit
_MARGIN_RAMP = 10  # steps
_SWING = 0.01  # m
_REGAINING = 0.005  # m for each m driven


class Road(NamedTuple):
    """A vehicle's lane, where it is on it, and how strictly it keeps inside."""

    lane: Lane
    station: float
    margin: float
    ellipse: bool


@kernel
def local_qp(
    car: Car, cost: Cost, prices: Floats, states: Floats, controls: Floats, jacobian: Floats, edges: Floats
) -> QP:
    """Minimise J + prices . poses. The rows are one for each speed, then lateral acceleration, then `edges`."""
    steps, size = len(controls), controls.size
    hessian, gradient = _objective(cost, prices, states, controls, jacobian)
    most = 2 * steps + len(edges)
    rows, lower, upper = np.zeros((most, size)), np.full(size + most, -np.inf), np.empty(size + most)
    count = steps
    for k in range(steps):
        acceleration, steering, speed = controls[k, ACCELERATION], controls[k, STEERING], states[k, SPEED]
        lower[2 * k], upper[2 * k] = -car.braking - acceleration, car.acceleration - acceleration
        lower[2 * k + 1], upper[2 * k + 1] = car.min_steering - steering, car.max_steering - steering
        # A start outside the speed limits comes back to them as fast as it can, rather than being infeasible.
        time = 0.999 * (k + 1) * DT
        lower[size + k] = min(car.min_speed, states[0, SPEED] + car.acceleration * time) - states[k + 1, SPEED]
        upper[size + k] = max(car.max_speed, states[0, SPEED] - car.braking * time) - states[k + 1, SPEED]
        _add(rows[k], 1.0, jacobian[k + 1, SPEED])
        limit = steering_limit(car, speed)
        if abs(steering) > _NEAR_CORNERING * limit:
            _add(rows[count], math.sin(2 * limit) / max(speed, 1e-3), jacobian[k, SPEED])
            rows[count, 2 * k + 1], upper[size + count] = math.copysign(1.0, steering), limit - abs(steering)
            count += 1
    for edge in edges:
        for i in range(3):
            _add(rows[count], edge[2 + i], jacobian[int(edge[0]), POSE[i]])
        upper[size + count] = -edge[1]
        count += 1
    return QP(hessian, gradient, rows[:count], lower[: size + count], upper[: size + count])


@kernel
def _objective(cost: Cost, prices: Floats, states: Floats, controls: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
    hessian, gradient = np.zeros((controls.size, controls.size)), np.zeros(controls.size)
    for k in range(len(controls)):
        x, y, speed, yaw = jacobian[k + 1, X], jacobian[k + 1, Y], jacobian[k + 1, SPEED], jacobian[k + 1, YAW]
        weights = cost.state_weights[k]
        for r in range(2 * k + 2):
            on_x, on_y = weights[X] * x[r], weights[Y] * y[r]
            on_speed, on_yaw = weights[SPEED] * speed[r], weights[YAW] * yaw[r]
            for c in range(2 * k + 2):
                hessian[r, c] += on_x * x[c] + on_y * y[c] + on_speed * speed[c] + on_yaw * yaw[c]
        for i in range(4):
            _add(gradient, weights[i] * (states[k + 1, i] - cost.states[k, i]), jacobian[k + 1, i])
        for i in range(3):
            _add(gradient, prices[k, i], jacobian[k + 1, POSE[i]])
        for i in range(2):
            hessian[2 * k + i, 2 * k + i] += cost.control_weights[k, i]
            gradient[2 * k + i] += cost.control_weights[k, i] * (controls[k, i] - cost.controls[k, i])
    return hessian, gradient


@kernel
def _add(target: Floats, factor: float, values: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * values[i]


@kernel
def lane_edges(road: Road, car: Car, states: Floats) -> Floats:
    """The lane constraints that are nearly active, as rows of [step, value, gradient by x, y and yaw].

    The margin grows along the horizon: the first steps can hardly be moved, and must not be made infeasible.
    A body that has less than the margin gets it back only over a distance, as turning away swings its tail out.
    """
    stations = stations_of(road.lane.line, states, road.station)
    rows = BODY_ROWS + ELLIPSE_ROWS * road.ellipse
    edges, found, count = np.empty((rows * len(states), 5)), np.empty((rows, 4)), 0
    spare = -excursions(road.lane, car, states[0], stations[0], found)
    spare = max(spare - _SWING, min(spare, -_SWING))
    for k in range(1, len(states)):
        excursions(road.lane, car, states[k], stations[k], found)
        if road.ellipse:
            ellipse_excursions(road.lane, car, states[k], stations[k], found[BODY_ROWS:])
        room = half_width_at(road.lane, stations[k]) - car.half_width
        margin = min(road.margin, room / 2) * min(k / _MARGIN_RAMP, 1.0)
        if road.margin > 0:
            margin = min(margin, spare + _REGAINING * max(stations[k] - stations[0] - 4 * car.half_length, 0.0))
        for row in range(rows):
            if found[row, 0] > -_NEAR_EDGE:
                edges[count, 0], edges[count, 1] = k, found[row, 0] + margin
                edges[count, 2], edges[count, 3], edges[count, 4] = found[row, 1], found[row, 2], found[row, 3]
                count += 1
    return edges[:count]
