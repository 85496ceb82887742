"""The kinematic bicycle, integrated exactly with the control held, and its linearisation.

A state is [x, y, speed, yaw] and a control [acceleration, steering].
"""

import math
from typing import NamedTuple, Self

import numpy as np

from svep_core.model.compiled import Floats, kernel
from svep_core.model.specs import Chassis

DT = 0.1  # s
X, Y, SPEED, YAW = range(4)
ACCELERATION, STEERING = range(2)


class Car(NamedTuple):
    """A chassis as plain numbers, for the kernels. `braking` is positive."""

    half_length: float
    half_width: float
    wheelbase: float
    min_speed: float
    max_speed: float
    braking: float
    acceleration: float
    min_steering: float
    max_steering: float
    lateral: float

    @classmethod
    def of(cls, chassis: Chassis) -> Self:
        limits = chassis.limits
        braking, acceleration = limits.acceleration
        size = chassis.length / 2, chassis.width / 2, chassis.wheelbase
        lateral = limits.lateral_acceleration or math.inf
        return cls(*map(float, (*size, *limits.speed, -braking, acceleration, *limits.steering, lateral)))

    @classmethod
    def in_zone(cls, chassis: Chassis) -> Self:
        """In a zone no vehicle reverses."""
        return cls.of(chassis)._replace(min_speed=max(float(chassis.limits.speed[0]), 0.0))


@kernel
def wrapped(angle: float) -> float:
    """The same direction, between -pi and pi."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@kernel
def _sinc(angle: float) -> float:
    return 1 - angle * angle / 6 if abs(angle) < 1e-4 else math.sin(angle) / angle


@kernel
def advance(state: Floats, acceleration: float, steering: float, wheelbase: float, dt: float, out: Floats) -> None:
    """Write the state after `dt` into `out`: the centre runs along a circle of curvature tan(steering)/wheelbase."""
    arc = state[SPEED] * dt + acceleration * dt * dt / 2
    half_turn = arc * math.tan(steering) / wheelbase / 2
    chord, heading = arc * _sinc(half_turn), state[YAW] + half_turn
    out[X] = state[X] + chord * math.cos(heading)
    out[Y] = state[Y] + chord * math.sin(heading)
    out[SPEED] = state[SPEED] + acceleration * dt
    out[YAW] = state[YAW] + 2 * half_turn


@kernel
def rollout(state: Floats, controls: Floats, wheelbase: float) -> Floats:
    """The states that the controls lead to, beginning with `state`."""
    states = np.empty((len(controls) + 1, 4))
    for i in range(4):
        states[0, i] = state[i]
    for k in range(len(controls)):
        advance(states[k], controls[k, ACCELERATION], controls[k, STEERING], wheelbase, DT, states[k + 1])
    return states


@kernel
def linearise(states: Floats, controls: Floats, wheelbase: float) -> Floats:
    """d states[k, i] / d controls.ravel(), indexed [k, i, :]: the paper's linearised dynamics, condensed."""
    jacobian = np.zeros((len(states), 4, controls.size))
    for k in range(len(controls)):
        tangent = math.tan(controls[k, STEERING])
        curvature = tangent / wheelbase
        arc = states[k, SPEED] * DT + controls[k, ACCELERATION] * DT * DT / 2
        half_turn = arc * curvature / 2
        dx, dy = states[k + 1, X] - states[k, X], states[k + 1, Y] - states[k, Y]
        # A longer arc ends further along the final heading.
        along_x, along_y = math.cos(states[k + 1, YAW]), math.sin(states[k + 1, YAW])
        before, after = jacobian[k], jacobian[k + 1]
        for c in range(2 * k + 1):
            longer = before[SPEED, c] * DT + (DT * DT / 2 if c == 2 * k else 0.0)
            after[X, c] = before[X, c] - dy * before[YAW, c] + along_x * longer
            after[Y, c] = before[Y, c] + dx * before[YAW, c] + along_y * longer
            after[SPEED, c] = before[SPEED, c] + (DT if c == 2 * k else 0.0)
            after[YAW, c] = before[YAW, c] + curvature * longer
        turning = arc * (1 + tangent * tangent) / wheelbase / 2
        slope = -half_turn / 3 if abs(half_turn) < 1e-4 else (math.cos(half_turn) - _sinc(half_turn)) / half_turn
        heading = states[k, YAW] + half_turn
        after[X, 2 * k + 1] = turning * (arc * slope * math.cos(heading) - dy)
        after[Y, 2 * k + 1] = turning * (arc * slope * math.sin(heading) + dx)
        after[YAW, 2 * k + 1] = 2 * turning
    return jacobian


@kernel
def steering_limit(car: Car, speed: float) -> float:
    """The steering angle at which the lateral acceleration reaches its limit."""
    return math.atan2(car.lateral * car.wheelbase, speed * speed)


@kernel
def within_limits(car: Car, speed: float, acceleration: float, steering: float) -> tuple[float, float]:
    """The nearest control that the car can apply at this speed. It does not reverse unless its limits allow it."""
    acceleration = min(max(acceleration, (min(car.min_speed, 0.0) - speed) / DT), (car.max_speed - speed) / DT)
    cornering = steering_limit(car, speed)
    return (
        min(max(acceleration, -car.braking), car.acceleration),
        min(max(steering, car.min_steering, -cornering), car.max_steering, cornering),
    )


@kernel
def applicable(car: Car, speed: float, controls: Floats) -> Floats:
    """A sequence of controls, without whatever lies beyond the limits."""
    exact = np.empty(controls.shape)
    for k in range(len(controls)):
        exact[k, 0], exact[k, 1] = within_limits(car, speed, controls[k, ACCELERATION], controls[k, STEERING])
        speed += exact[k, ACCELERATION] * DT
    return exact


def step_at(time: float) -> int:
    """The last step that is not after a time in seconds."""
    return math.floor(time / DT + 1e-4)
