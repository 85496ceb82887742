"""How far a measured state is from a plan, and where a vehicle that has left its plan is really heading."""

import math

import numpy as np

from svep_core.model.bicycle import SPEED, STEERING, YAW, Car, X, Y, wrapped
from svep_core.model.compiled import Floats
from svep_core.model.lane import Lane
from svep_core.model.plan import Plan
from svep_core.safety.stop import stopping_plan


def distance_from(plan: Plan, car: Car, step: int, measured: Floats) -> float:
    """The most by which any corner of the body is off, in metres."""
    off = (measured - plan.state_at(step)).tolist()
    to_corner = math.hypot(car.half_length, car.half_width)
    return math.hypot(off[X], off[Y]) + abs(wrapped(off[YAW])) * to_corner


def carrying_on(plan: Plan, lane: Lane, car: Car, step: int, measured: Floats) -> Plan:
    """It works its pedals as planned, and steers back to the line."""
    controls = plan.controls_from(step, max(plan.end - step, 0))
    controls[:, STEERING] = np.nan
    state = _as_planned_states_are(measured, plan, step)
    station, before = plan.station_at(step), plan.control_before(step)
    return stopping_plan(lane, car, step, state, station, controls, len(controls), before=before)


def stopping_now(plan: Plan, lane: Lane, car: Car, step: int, measured: Floats) -> Plan:
    state = _as_planned_states_are(measured, plan, step)
    return stopping_plan(lane, car, step, state, plan.station_at(step), before=plan.control_before(step))


def _as_planned_states_are(measured: Floats, plan: Plan, step: int) -> Floats:
    """With no speed below zero, and a yaw that continues the plan's rather than being a full turn away."""
    state, planned_yaw = measured.copy(), plan.state_at(step)[YAW]
    state[SPEED] = max(state[SPEED], 0.0)
    state[YAW] = planned_yaw + wrapped(state[YAW] - planned_yaw)
    return state
