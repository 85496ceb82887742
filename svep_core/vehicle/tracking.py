"""The feedback law that brings a vehicle back to its plan. Both of its loops are critically damped:

    acceleration = the plan's - ahead / T^2 - 2 (speed error) / T
    curvature    = the plan's - left / D^2 - 2 skew / D

The second goes by the distance D and not by time, so it stays sound down to a standstill.
"""

import math

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y, wrapped
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.limits import clipped, within_limits
from svep_core.safety.stop import STANDSTILL

_RESPONSE_TIME = 0.35  # s: T, and D over the speed. With a control every 0.1 s, much less would ring
_PATIENCE = 0.6  # s more for each second by which the actuator is late, so that a wrong lag does not make it ring
_LEAST_DISTANCE = 2.0  # m at full scale: D at a crawl, where an error of 0.1 m then asks for 0.07 rad
_SPARE_RATE = 0.12  # of the steering rate, which a plan always leaves unused
_PLAY, _FULL_HOLD = (
    0.01,
    0.3,
)  # m at full scale that a standing car rolls before its brake begins to hold, and holds fully


@inner_kernel
def ahead_of(planned: Floats, state: Floats) -> float:
    return float((state[X] - planned[X]) * math.cos(planned[YAW]) + (state[Y] - planned[Y]) * math.sin(planned[YAW]))


@inner_kernel
def catching_up(car: Car, planned: Floats, state: Floats) -> float:
    """The acceleration to add to the plan's."""
    time = _RESPONSE_TIME + _PATIENCE * car.drive_time
    return float(-ahead_of(planned, state) / time**2 - 2 * (state[SPEED] - planned[SPEED]) / time)


@inner_kernel
def holding(car: Car, rolled: float) -> float:
    """The braking in m/s^2 for a car that should stand, and has `rolled` so many metres from its place.

    It is zero for one that stays there, so a simulator that integrates the control as it is does not reverse.
    """
    return car.braking * clipped((rolled / car.scale - _PLAY) / _FULL_HOLD, 0.0, 1.0)


@inner_kernel
def turning_back(car: Car, planned: Floats, state: Floats, slip: float, steering: float) -> float:
    """The plan's `steering`, corrected. The point that rolls moves `slip` radians to the right of the heading."""
    skew = wrapped(state[YAW] - planned[YAW])
    left = (state[Y] - planned[Y]) * math.cos(planned[YAW]) - (state[X] - planned[X]) * math.sin(planned[YAW])
    left -= car.pivot * math.sin(skew)
    distance = _return_distance(car, planned[SPEED])
    return math.atan(math.tan(steering) - car.wheelbase * (left / distance**2 + 2 * (skew - slip) / distance))


def within_spare_rate(car: Car, speed: float, correction: float) -> float:
    """As much of a correction to the steering as the wheels can take back in time. With more, the car would weave.

    The correction c stands for an error in heading of c D / 2 L. While an angle a is taken back at the rate r, the car
    turns by another v a^2 / 2 L r. That is no more than the error if a^2 <= r c D / v.
    """
    if not (correction and speed > 0):
        return correction
    most = math.sqrt(_SPARE_RATE * car.steering_rate * abs(correction) * _return_distance(car, speed) / speed)
    return math.copysign(min(abs(correction), most), correction)


@inner_kernel
def _return_distance(car: Car, speed: float) -> float:
    return max(speed * (_RESPONSE_TIME + _PATIENCE * car.steering_time), _LEAST_DISTANCE * car.scale)


@kernel
def track(car: Car, planned: Floats, control: Floats, measured: Floats) -> tuple[float, float]:
    """The control for a vehicle that obeys at once. With no error it is the plan's own."""
    if planned[SPEED] < STANDSTILL and control[ACCELERATION] < STANDSTILL:
        # Standing still: hold the brake and the wheel, and do not chase the sensors' noise.
        acceleration, steering = within_limits(car, measured[SPEED], -measured[SPEED] / DT, control[STEERING])
        return max(acceleration - holding(car, ahead_of(planned, measured)), -car.braking), steering
    acceleration = control[ACCELERATION] + catching_up(car, planned, measured)
    steering = turning_back(car, planned, measured, 0.0, control[STEERING])
    return within_limits(car, measured[SPEED], acceleration, steering)
