"""The local QP: the vehicle's cost and its own set S_i, linearised, in the change of its controls.

With n steps there are 2 n variables, in the order of `controls.ravel()`. `states` has shape (n + 1, 4), `controls`
(n, 2), and `jacobian` (n + 1, 4, 2 n). The bounds of a QP are those of the variables, and then those of its rows.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y
from svep_core.model.compiled import Floats, inner_kernel
from svep_core.model.limits import clipped, easable_braking, jerk_window, steering_limit
from svep_core.solvers.qp import QP
from svep_core.vehicle.reference import Cost

POSE = (X, Y, YAW)

_NEAR_CORNERING = 0.7  # of the limit; rows further from it are left out, and come in if a later iterate nears them
_NEARLY = 0.999  # of a limit, so that a bound which only that limit can meet leaves more than one point


class Surroundings(NamedTuple):
    """What the road asks of one iterate.

    `edges` has a row [step, value, by x, by y, by yaw] for each constraint `value <= 0` on a pose, and
    `top_speeds` the greatest speed after each control.
    """

    edges: Floats
    top_speeds: Floats


@inner_kernel
def firm_rows(car: Car, steps: int) -> int:
    """How many rows come first that can always be kept: one for each speed, and one for each limited change."""
    return steps + (steps - 1) * (int(car.jerk < math.inf) + int(car.steering_rate < math.inf))


@inner_kernel
def local_qp(
    car: Car,
    cost: Cost,
    prices: Floats,
    states: Floats,
    controls: Floats,
    before: Floats,
    jacobian: Floats,
    road: Surroundings,
) -> QP:
    """Minimise J + prices . poses, with `prices` of shape (n, 3). `before` is the control before the first.

    The rows are the `firm_rows`, then those of lateral acceleration, and then the road's edges.
    """
    steps, size = len(controls), controls.size
    hessian, gradient = _objective(cost, prices, states, controls, jacobian)
    _add_effort_of_leading(hessian, gradient, cost, controls, before, ACCELERATION, car.drive_time)
    _add_effort_of_leading(hessian, gradient, cost, controls, before, STEERING, car.steering_time)

    most = firm_rows(car, steps) + steps + len(road.edges)
    qp = QP(hessian, gradient, np.zeros((most, size)), np.full(size + most, -np.inf), np.empty(size + most))
    _bound_controls(qp, car, states[0, SPEED], controls, before)
    count = _limit_speeds(qp, car, states, before, jacobian, road.top_speeds)
    count = _limit_changes(qp, count, controls, ACCELERATION, car.jerk * DT)
    count = _limit_changes(qp, count, controls, STEERING, car.steering_rate * DT)
    count = _limit_cornering(qp, count, car, states, controls, jacobian)
    count = _keep_within_edges(qp, count, road.edges, jacobian)
    return QP(hessian, gradient, qp.rows[:count], qp.lower[: size + count], qp.upper[: size + count])


@inner_kernel
def _objective(cost: Cost, prices: Floats, states: Floats, controls: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
    """The Gauss-Newton Hessian and the gradient. With G the Jacobian of a state, and Q and R its step's weights:

    hessian = sum of G' Q G + R,   gradient = sum of G' (Q (state - reference) + price) + R (control - reference)
    """
    hessian, gradient = np.zeros((controls.size, controls.size)), np.zeros(controls.size)
    for k in range(len(controls)):
        x, y, speed, yaw = jacobian[k + 1, X], jacobian[k + 1, Y], jacobian[k + 1, SPEED], jacobian[k + 1, YAW]
        weights, earlier = cost.state_weights[k], 2 * k + 2  # later controls do not move this state
        for r in range(earlier):
            on_x, on_y = weights[X] * x[r], weights[Y] * y[r]
            on_speed, on_yaw = weights[SPEED] * speed[r], weights[YAW] * yaw[r]
            for c in range(earlier):
                hessian[r, c] += on_x * x[c] + on_y * y[c] + on_speed * speed[c] + on_yaw * yaw[c]
        for i in range(4):
            _add(gradient, weights[i] * (states[k + 1, i] - cost.states[k, i]), jacobian[k + 1, i])
        for i in range(3):
            _add(gradient, prices[k, i], jacobian[k + 1, POSE[i]])
        for i in range(2):
            hessian[2 * k + i, 2 * k + i] += cost.control_weights[k, i]
            gradient[2 * k + i] += cost.control_weights[k, i] * (controls[k, i] - cost.controls[k, i])
    return hessian, gradient


@inner_kernel
def _add_effort_of_leading(
    hessian: Floats, gradient: Floats, cost: Cost, controls: Floats, before: Floats, which: int, lateness: float
) -> None:
    """An actuator that is `lateness` seconds late must be sent u + lateness du/dt, so that term costs as u does:

        J += R (lateness / DT)^2 (u[k] - u[k - 1])^2 / 2

    The steering that the road's own bends call for is free.
    """
    if lateness == 0:
        return
    for k in range(len(controls)):
        weight, now = cost.control_weights[k, which] * (lateness / DT) ** 2, 2 * k + which
        change = controls[k, which] - (controls[k - 1, which] if k else before[which])
        if which == STEERING:
            change -= cost.controls[max(k, 1), which] - cost.controls[max(k, 1) - 1, which]
        hessian[now, now] += weight
        gradient[now] += weight * change
        if k:
            last = now - 2
            hessian[last, last] += weight
            hessian[now, last] -= weight
            hessian[last, now] -= weight
            gradient[last] -= weight * change


@inner_kernel
def _bound_controls(qp: QP, car: Car, speed: float, controls: Floats, before: Floats) -> None:
    """Each control within its limits, and the first within reach of `before`."""
    for k in range(len(controls)):
        least, most = -car.braking, car.acceleration
        right, left = car.min_steering, car.max_steering
        if k == 0:
            lowest, highest = jerk_window(car, speed, before[ACCELERATION])
            least, most = clipped(lowest, least, most), clipped(highest, least, most)
            turn = car.steering_rate * DT
            right, left = clipped(before[STEERING] - turn, right, left), clipped(before[STEERING] + turn, right, left)
        qp.lower[2 * k], qp.upper[2 * k] = least - controls[k, ACCELERATION], most - controls[k, ACCELERATION]
        qp.lower[2 * k + 1], qp.upper[2 * k + 1] = right - controls[k, STEERING], left - controls[k, STEERING]


@inner_kernel
def _limit_speeds(qp: QP, car: Car, states: Floats, before: Floats, jacobian: Floats, top_speeds: Floats) -> int:
    """A start outside the speed limits comes back to them as fast as it can, rather than being infeasible."""
    steps, size = len(top_speeds), len(qp.gradient)
    slowest = _speeds_under(car, states[0, SPEED], before[ACCELERATION], -_NEARLY * car.braking, steps)
    fastest = _speeds_under(car, states[0, SPEED], before[ACCELERATION], _NEARLY * car.acceleration, steps)
    for k in range(steps):
        _add(qp.rows[k], 1.0, jacobian[k + 1, SPEED])
        qp.lower[size + k] = min(car.min_speed, fastest[k]) - states[k + 1, SPEED]
        qp.upper[size + k] = max(top_speeds[k], slowest[k]) - states[k + 1, SPEED]
    return steps


@inner_kernel
def _speeds_under(car: Car, speed: float, before: float, wanted: float, steps: int) -> Floats:
    """The speed after each step of a car that goes to the acceleration `wanted`, a little within its jerk limit."""
    speeds, acceleration, change = np.empty(steps), before, _NEARLY * car.jerk * DT
    for k in range(steps):
        acceleration = clipped(wanted, acceleration - change, acceleration + change)
        acceleration = max(acceleration, -easable_braking(car, speed))
        speed = speeds[k] = speed + acceleration * DT
    return speeds


@inner_kernel
def _limit_changes(qp: QP, count: int, controls: Floats, which: int, most: float) -> int:
    """|u[k] - u[k - 1]| <= most for one of the two controls, in rows from `count` on. Returns the new count."""
    if most == math.inf:
        return count
    size = len(qp.gradient)
    for k in range(1, len(controls)):
        change = controls[k, which] - controls[k - 1, which]
        qp.rows[count, 2 * k + which], qp.rows[count, 2 * k - 2 + which] = 1.0, -1.0
        qp.lower[size + count], qp.upper[size + count] = -most - change, most - change
        count += 1
    return count


@inner_kernel
def _limit_cornering(qp: QP, count: int, car: Car, states: Floats, controls: Floats, jacobian: Floats) -> int:
    """|steering| <= limit(speed), where the limit falls by sin(2 limit) / speed for each m/s."""
    size = len(qp.gradient)
    for k in range(len(controls)):
        steering, speed = controls[k, STEERING], states[k, SPEED]
        limit = steering_limit(car, speed)
        if abs(steering) > _NEAR_CORNERING * limit:
            _add(qp.rows[count], math.sin(2 * limit) / max(speed, 1e-3), jacobian[k, SPEED])
            qp.rows[count, 2 * k + STEERING] = math.copysign(1.0, steering)
            qp.upper[size + count] = limit - abs(steering)
            count += 1
    return count


@inner_kernel
def _keep_within_edges(qp: QP, count: int, edges: Floats, jacobian: Floats) -> int:
    size = len(qp.gradient)
    for edge in edges:
        step, value, by_pose = int(edge[0]), edge[1], edge[2:]
        for i in range(3):
            _add(qp.rows[count], by_pose[i], jacobian[step, POSE[i]])
        qp.upper[size + count] = -value
        count += 1
    return count


@inner_kernel
def _add(target: Floats, factor: float, values: Floats) -> None:
    """target += factor * values, without the temporary array that numba would make."""
    for i in range(len(target)):
        target[i] += factor * values[i]
