"""The end of every plan: a stop in the lane. Both ends compute it alike.

It keeps the steering rate, and builds up its braking no faster than the car's brakes can. It does not keep the jerk
limit, which is for comfort.
"""

import math

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y, advance, wrapped
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.free_driving import ceiling_at
from svep_core.model.lane import EXITED, Lane, has_arrived, levels_on
from svep_core.model.limits import AT_EASE, clipped, within_limits, within_steering_rate
from svep_core.model.line import point_at, project
from svep_core.model.plan import Plan

STOP_BRAKING = 0.9  # of the limit; the rest is for tracking
STANDSTILL = 1e-6  # m/s

_SLOWER = 1.2  # than declared, the brakes may be: with the pedal at its limit, no feedback can make up for that

# A car comes back to its line over this distance. Any shorter, and the steering swings from step to step.
_RETURN_TIME, _LEAST_RETURN = 0.5, 2.5  # s of travel, and m at full scale


@inner_kernel
def stopping_distance(car: Car, speed: float, acceleration: float) -> float:
    """About how far a stop takes, in m. The brakes are `drive_time` late for a car that was holding its speed."""
    braking = STOP_BRAKING * car.braking
    late = _SLOWER * car.drive_time * max(1 + acceleration / braking, 0.0)
    return speed * late + speed * speed / (2 * braking)


@inner_kernel
def braking_after(car: Car, before: float, braking: float) -> float:
    """The acceleration in a step of a stop that follows the acceleration `before`, down to `-braking`.

    The pedal goes to the limit, and the car follows it as a first-order lag of a little over `drive_time`.
    """
    if car.drive_time == 0:
        return -braking
    lag = _SLOWER * car.drive_time
    left = lag / (lag + DT)
    return max(-car.braking + left * (before + car.braking), -braking)


@inner_kernel
def steer_along(lane: Lane, car: Car, state: Floats, station: float, left: float) -> float:
    """Steering that returns to the line, critically damped over a distance `reach`:

    curvature = the line's - offset / reach^2 - 2 skew / reach
    """
    reach = max(_LEAST_RETURN * car.scale, (_RETURN_TIME + car.steering_time) * state[SPEED])
    skew = wrapped(state[YAW] - point_at(lane.line, station)[2])
    offset = left - car.pivot * math.sin(skew)  # of the point that rolls
    bend = point_at(lane.line, station + state[SPEED] * DT / 2)[3]
    return math.atan(car.wheelbase * (bend - clipped(offset / reach, -1.0, 1.0) / reach - 2 * skew / reach))


@inner_kernel
def _steer_as_proposed(proposed: Floats, speed: float, begin: float, arc: float) -> float:
    """Steering that turns as much over `arc` as the proposal does from `begin` metres on; NaN past its end.

    The bicycle's path does not depend on its speed, so this brakes along the path that the vehicle chose.
    """
    reached, turn = 0.0, 0.0
    for k in range(len(proposed)):
        piece = max(speed * DT + proposed[k, ACCELERATION] * DT * DT / 2, 0.0)
        shared = max(min(reached + piece, begin + arc) - max(reached, begin), 0.0)
        turn += shared * math.tan(proposed[k, STEERING])
        reached, speed = reached + piece, speed + proposed[k, ACCELERATION] * DT
        if reached >= begin + arc:
            return math.atan(turn / max(arc, 1e-9))
    return math.nan


@inner_kernel
def _most_steps(car: Car, speed: float, agreed: int, braking: float) -> int:
    """A bound on a plan's steps. While the brakes build up, they lose at most their whole swing for `drive_time`."""
    late = _SLOWER * car.drive_time
    fastest = max(speed, 0.0) + agreed * DT * car.acceleration + (car.acceleration + car.braking) * late
    return agreed + int(fastest / (braking * DT)) + 2


@kernel
def _follow_then_stop(
    lane: Lane, car: Car, state: Floats, station: float, before: Floats, proposed: Floats, agreed: int, braking: float
) -> tuple[Floats, Floats, Floats, bool]:
    """The (n + 1, 4) states, the (n, 2) controls and the stations of the plan, and whether it exits."""
    most = _most_steps(car, state[SPEED], agreed, braking)
    states, controls, stations = np.empty((most + 1, 4)), np.empty((most, 2)), np.empty(most + 1)
    for i in range(4):
        states[0, i] = state[i]
    acceleration, steering = before[ACCELERATION], before[STEERING]
    k, travelled, arc = 0, 0.0, 0.0
    while True:
        now, speed = states[k], states[k, SPEED]
        station, left = project(lane.line, now[X], now[Y], station + arc)
        stations[k] = station
        exits = k > 0 and has_arrived(lane, now, station, EXITED)
        if exits or k == most or (k >= agreed and speed < STANDSTILL):
            return states[: k + 1], controls[:k], stations[: k + 1], exits

        hardest = braking_after(car, acceleration, braking)
        pedal, wheel = (proposed[k, ACCELERATION], proposed[k, STEERING]) if k < agreed else (hardest, math.nan)
        if math.isnan(wheel):
            under_ceiling = (ceiling_at(lane.ceiling, station + speed * DT) - speed) / DT
            pedal = max(min(pedal, under_ceiling), hardest)
        acceleration = within_limits(car, speed, pedal, 0.0)[0]
        arc = speed * DT + acceleration * DT * DT / 2

        if k >= agreed:
            wheel = _steer_as_proposed(proposed, state[SPEED], travelled, arc)
        if math.isnan(wheel):
            wheel = steer_along(lane, car, now, station, left)
        steering = within_steering_rate(car, steering, within_limits(car, speed, acceleration, wheel)[1])

        controls[k, ACCELERATION], controls[k, STEERING] = acceleration, steering
        advance(now, acceleration, steering, car.wheelbase, car.pivot, DT, states[k + 1])
        k, travelled = k + 1, travelled + arc


def stopping_plan(
    lane: Lane,
    car: Car,
    start: int,
    state: Floats,
    station: float,
    proposed: Floats | None = None,
    agreed: int = 0,
    braking: float = STOP_BRAKING,
    before: Floats = AT_EASE,
) -> Plan:
    """The first `agreed` of the proposed controls, and then a stop; cut short where it arrives.

    `before` is the control in the step before `start`. Where the proposed steering is NaN, it follows the line and
    slows for its curves.
    """
    proposed = np.empty((0, 2)) if proposed is None else proposed
    states, controls, stations, exits = _follow_then_stop(
        lane, car, state, station, before, proposed, agreed, braking * car.braking
    )
    agreed, levels = min(agreed, len(controls)), levels_on(lane, states, station)
    return Plan(start, states, controls, stations, exits, agreed=agreed, before=before, levels=levels)
