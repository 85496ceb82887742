"""The end of every plan: a stop in the lane. Both ends compute it alike."""

import math

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y, advance, within_limits, wrapped
from svep_core.model.compiled import Floats, kernel
from svep_core.model.lane import EXIT_RADIUS, Lane, has_arrived
from svep_core.model.line import point_at, project
from svep_core.model.pace import ceiling_at
from svep_core.model.plan import Plan

STOP_BRAKING = 0.9  # of the limit; the rest is for tracking
STANDSTILL = 1e-6  # m/s


@kernel
def steer_along(lane: Lane, car: Car, state: Floats, station: float, left: float) -> float:
    """Steering that returns to the line, critically damped over a few metres."""
    reach = max(2.5, 0.5 * state[SPEED])
    skew = wrapped(state[YAW] - point_at(lane.line, station)[2])
    bend = point_at(lane.line, station + state[SPEED] * DT / 2)[3]
    return math.atan(car.wheelbase * (bend - min(max(left / reach, -1.0), 1.0) / reach - 2 * skew / reach))


@kernel
def _steer_as_proposed(car: Car, proposed: Floats, speed: float, begin: float, arc: float) -> float:
    """Steering that turns as much over `arc` as the proposal does from `begin` metres on; NaN past its end.

    The bicycle's path does not depend on its speed, so this brakes along the path that the vehicle chose.
    """
    reached, turn = 0.0, 0.0
    for k in range(len(proposed)):
        piece = max(speed * DT + proposed[k, ACCELERATION] * DT * DT / 2, 0.0)
        turn += max(min(reached + piece, begin + arc) - max(reached, begin), 0.0) * math.tan(proposed[k, STEERING])
        reached, speed = reached + piece, speed + proposed[k, ACCELERATION] * DT
        if reached >= begin + arc:
            return math.atan(turn / max(arc, 1e-9))
    return math.nan


@kernel
def _follow_then_stop(
    lane: Lane, car: Car, state: Floats, station: float, proposed: Floats, agreed: int, braking: float
) -> tuple[Floats, Floats, Floats, bool]:
    fastest = max(state[SPEED], 0.0) + agreed * DT * car.acceleration
    most = agreed + int(fastest / (braking * DT)) + 2
    states, controls, stations = np.empty((most + 1, 4)), np.empty((most, 2)), np.empty(most + 1)
    for i in range(4):
        states[0, i] = state[i]
    k, travelled, arc = 0, 0.0, 0.0
    while True:
        now = states[k]
        station, left = project(lane.line, now[X], now[Y], station + arc)
        stations[k] = station
        exits = k > 0 and has_arrived(lane, now, station, EXIT_RADIUS)
        if exits or k == most or (k >= agreed and now[SPEED] < STANDSTILL):
            return states[: k + 1], controls[:k], stations[: k + 1], exits
        wanted, steering = (proposed[k, ACCELERATION], proposed[k, STEERING]) if k < agreed else (-braking, math.nan)
        if math.isnan(steering):
            wanted = min(wanted, (ceiling_at(lane.ceiling, station + now[SPEED] * DT) - now[SPEED]) / DT)
            wanted = max(wanted, -braking)
        acceleration = within_limits(car, now[SPEED], wanted, 0.0)[0]
        arc = now[SPEED] * DT + acceleration * DT * DT / 2
        if k >= agreed:
            steering = _steer_as_proposed(car, proposed, state[SPEED], travelled, arc)
        if math.isnan(steering):
            steering = steer_along(lane, car, now, station, left)
        controls[k, ACCELERATION], controls[k, STEERING] = within_limits(car, now[SPEED], acceleration, steering)
        advance(now, controls[k, ACCELERATION], controls[k, STEERING], car.wheelbase, DT, states[k + 1])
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
) -> Plan:
    """The first `agreed` of the proposed controls, and then a stop; cut short where it arrives.

    Where the proposed steering is NaN, it follows the line and slows for its curves.
    """
    proposed = np.empty((0, 2)) if proposed is None else proposed
    states, controls, stations, exits = _follow_then_stop(
        lane, car, state, station, proposed, agreed, braking * car.braking
    )
    return Plan(start, states, controls, stations, exits, agreed=min(agreed, len(controls)))
