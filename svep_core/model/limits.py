"""Which controls a car can apply: at its speed, and after the control `before`, which acted in the last step."""

import math

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, Car
from svep_core.model.compiled import Floats, inner_kernel, kernel

AT_EASE = np.zeros(2)  # the control before a vehicle's first: the wheels straight, and neither pedal pressed

_ROUNDING = 1e-3  # rad


def has_rate_limits(car: Car) -> bool:
    """Whether what it can do next depends on its last control."""
    return car.jerk < math.inf or car.steering_rate < math.inf


@inner_kernel
def clipped(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@inner_kernel
def steering_limit(car: Car, speed: float) -> float:
    """The angle at which the lateral acceleration, speed^2 tan(steering) / wheelbase, reaches its limit."""
    return math.atan2(car.lateral * car.wheelbase, speed * speed)


@inner_kernel
def within_limits(car: Car, speed: float, acceleration: float, steering: float) -> tuple[float, float]:
    """The nearest control that the car can hold at this speed. It does not reverse unless its limits allow it."""
    acceleration = clipped(acceleration, (min(car.min_speed, 0.0) - speed) / DT, (car.max_speed - speed) / DT)
    cornering = steering_limit(car, speed)
    return (
        clipped(acceleration, -car.braking, car.acceleration),
        clipped(steering, max(car.min_steering, -cornering), min(car.max_steering, cornering)),
    )


@inner_kernel
def within_steering_rate(car: Car, before: float, steering: float) -> float:
    return clipped(steering, before - car.steering_rate * DT, before + car.steering_rate * DT)


@inner_kernel
def easable_braking(car: Car, speed: float) -> float:
    """The hardest braking, in m/s^2, that the car can still ease off within its jerk limit before it stands.

    Easing off from b by jerk DT in each step loses at most (b + jerk DT / 2)^2 / (2 jerk) of speed.
    """
    spare = max(speed - min(car.min_speed, 0.0), 0.0)
    if 2 * spare < car.jerk * DT * DT:
        return spare / DT
    return math.sqrt(2 * car.jerk * spare) - car.jerk * DT / 2


@inner_kernel
def jerk_window(car: Car, speed: float, before: float) -> tuple[float, float]:
    """The least and the greatest acceleration that may follow the acceleration `before`.

    A stop for safety can leave a car braking too hard to ease off in time. It may then let go of the excess at once.
    """
    return before - car.jerk * DT, max(before + car.jerk * DT, -easable_braking(car, speed))


@kernel
def applicable(car: Car, speed: float, controls: Floats, before: Floats) -> Floats:
    """(n, 2) controls from `speed` on, without whatever lies beyond the limits.

    Where two limits disagree, the physical one wins: the speed's over the jerk's, and the steering rate's over
    the lateral acceleration's.
    """
    exact = np.empty(controls.shape)
    acceleration, steering = before[ACCELERATION], before[STEERING]
    for k in range(len(controls)):
        least, most = jerk_window(car, speed, acceleration)
        smooth = clipped(controls[k, ACCELERATION], least, most)
        acceleration, wanted_steering = within_limits(car, speed, smooth, controls[k, STEERING])
        steering = within_steering_rate(car, steering, wanted_steering)
        exact[k, ACCELERATION], exact[k, STEERING] = acceleration, steering
        speed += acceleration * DT
    return exact


@kernel
def keeps_its_grip(car: Car, states: Floats, controls: Floats) -> bool:
    """Whether a trajectory keeps the lateral limit, which it may not where the wheels cannot turn back in time."""
    for k in range(len(controls)):
        if abs(controls[k, STEERING]) > steering_limit(car, states[k, SPEED]) + _ROUNDING:
            return False
    return True
