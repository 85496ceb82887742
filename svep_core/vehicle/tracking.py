"""Feedback that keeps a real vehicle on its plan. With no error it gives the plan's own control."""

import math

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y, within_limits, wrapped
from svep_core.model.compiled import Floats, kernel
from svep_core.safety.stop import STANDSTILL

_RESPONSE_TIME = 0.35  # s, critically damped
_LEAST_DISTANCE = 2.0  # m over which a sideways error is made good


@kernel
def track(car: Car, planned: Floats, control: Floats, measured: Floats) -> tuple[float, float]:
    if planned[SPEED] < STANDSTILL and control[ACCELERATION] < STANDSTILL:
        # Standing still: hold the brake and the wheel, and do not chase the sensors' noise.
        return within_limits(car, measured[SPEED], -measured[SPEED] / DT, control[STEERING])
    cos, sin = math.cos(planned[YAW]), math.sin(planned[YAW])
    dx, dy = measured[X] - planned[X], measured[Y] - planned[Y]
    catch_up = (dx * cos + dy * sin) / _RESPONSE_TIME**2 + 2 * (measured[SPEED] - planned[SPEED]) / _RESPONSE_TIME
    distance = max(planned[SPEED] * _RESPONSE_TIME, _LEAST_DISTANCE)
    turn_back = (dy * cos - dx * sin) / distance**2 + 2 * wrapped(measured[YAW] - planned[YAW]) / distance
    steering = math.atan(math.tan(control[STEERING]) - car.wheelbase * turn_back)
    return within_limits(car, measured[SPEED], control[ACCELERATION] - catch_up, steering)
