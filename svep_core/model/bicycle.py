"""The kinematic bicycle, integrated exactly with the control held, and its linearisation.

A state is [x, y, speed, yaw] in m, m/s and rad, and a control [acceleration, steering] in m/s^2 and rad. x and y are
the body's centre. The point that rolls along the heading is `pivot` metres behind it: the rear axle of a real car,
and the centre itself for the paper's bicycle.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.specs import Chassis, Response

DT = 0.1  # s
X, Y, SPEED, YAW = range(4)
ACCELERATION, STEERING = range(2)

_SMALL_ANGLE = 1e-4  # rad; below it a series is exact to rounding, and the closed form divides by almost zero


class Car(NamedTuple):
    """A chassis as plain numbers, for the kernels. `braking` is positive, and a limit that is not set is infinite.

    `steering_time` and `drive_time` are the seconds by which each actuator is late: its delay plus its lag.
    `scale` multiplies every length and speed that was tuned for a full-size car.
    """

    half_length: float
    half_width: float
    wheelbase: float
    pivot: float
    scale: float
    min_speed: float
    max_speed: float
    braking: float
    acceleration: float
    min_steering: float
    max_steering: float
    lateral: float
    steering_rate: float
    jerk: float
    steering_time: float
    drive_time: float

    @classmethod
    def of(cls, chassis: Chassis) -> Self:
        limits, response = chassis.limits, chassis.response or Response()
        car = cls(
            half_length=chassis.length / 2,
            half_width=chassis.width / 2,
            wheelbase=chassis.wheelbase,
            pivot=chassis.pivot,
            scale=chassis.scale,
            min_speed=limits.speed[0],
            max_speed=limits.speed[1],
            braking=-limits.acceleration[0],
            acceleration=limits.acceleration[1],
            min_steering=limits.steering[0],
            max_steering=limits.steering[1],
            lateral=limits.lateral_acceleration or math.inf,
            steering_rate=limits.steering_rate or math.inf,
            jerk=limits.jerk or math.inf,
            steering_time=response.steering_delay + response.steering_lag,
            drive_time=response.drive_delay + response.drive_lag,
        )
        return cls(*map(float, car))  # an int would have every kernel compiled again

    @classmethod
    def in_zone(cls, chassis: Chassis) -> Self:
        """In a zone no vehicle reverses."""
        return cls.of(chassis)._replace(min_speed=max(float(chassis.limits.speed[0]), 0.0))


@inner_kernel
def wrapped(angle: float) -> float:
    """The same direction, between -pi and pi."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@inner_kernel
def _sinc(angle: float) -> float:
    return 1 - angle * angle / 6 if abs(angle) < _SMALL_ANGLE else math.sin(angle) / angle


@inner_kernel
def _sinc_slope(angle: float) -> float:
    return -angle / 3 if abs(angle) < _SMALL_ANGLE else (math.cos(angle) - _sinc(angle)) / angle


@kernel
def advance(
    state: Floats, acceleration: float, steering: float, wheelbase: float, pivot: float, dt: float, out: Floats
) -> None:
    """Write the state after `dt` seconds into `out`, which may be `state` itself.

    The rolling point runs along a circle, so it moves by the chord, in the direction half-way through the turn:

        arc = speed dt + acceleration dt^2 / 2,   turn = arc tan(steering) / wheelbase,   chord = arc sinc(turn / 2)

    The centre, `pivot` ahead of it, also swings 2 pivot sin(turn / 2) to the left of that direction.
    """
    arc = state[SPEED] * dt + acceleration * dt * dt / 2
    half_turn = arc * math.tan(steering) / wheelbase / 2
    shortening = _sinc(half_turn)
    chord, swing = arc * shortening, 2 * pivot * half_turn * shortening
    cos, sin = math.cos(state[YAW] + half_turn), math.sin(state[YAW] + half_turn)
    out[X] = state[X] + (chord * cos - swing * sin)
    out[Y] = state[Y] + (chord * sin + swing * cos)
    out[SPEED] = state[SPEED] + acceleration * dt
    out[YAW] = state[YAW] + 2 * half_turn


@kernel
def rollout(state: Floats, controls: Floats, wheelbase: float, pivot: float = 0.0) -> Floats:
    """The (n + 1, 4) states that (n, 2) controls lead to, beginning with `state`."""
    states = np.empty((len(controls) + 1, 4))
    for i in range(4):
        states[0, i] = state[i]
    for k in range(len(controls)):
        advance(states[k], controls[k, ACCELERATION], controls[k, STEERING], wheelbase, pivot, DT, states[k + 1])
    return states


@inner_kernel
def linearise(states: Floats, controls: Floats, wheelbase: float, pivot: float = 0.0) -> Floats:
    """d states[k, i] / d controls.ravel(), of shape (n + 1, 4, 2 n): the paper's linearised dynamics, condensed.

    It is the chain rule through `advance`, step by step. An earlier control changes a step in two ways: it turns the
    whole step with the yaw, and it makes the arc longer with the speed. The step's own steering changes its turn.
    """
    jacobian = np.zeros((len(states), 4, controls.size))
    for k in range(len(controls)):
        before, after = jacobian[k], jacobian[k + 1]
        own_acceleration, own_steering = 2 * k + ACCELERATION, 2 * k + STEERING
        tangent = math.tan(controls[k, STEERING])
        curvature = tangent / wheelbase
        dx, dy = states[k + 1, X] - states[k, X], states[k + 1, Y] - states[k, Y]

        # A longer arc ends further along the centre's final velocity.
        cos, sin = math.cos(states[k + 1, YAW]), math.sin(states[k + 1, YAW])
        x_by_arc, y_by_arc = cos - pivot * curvature * sin, sin + pivot * curvature * cos
        for column in range(own_acceleration + 1):
            is_own = column == own_acceleration
            longer = before[SPEED, column] * DT + (DT * DT / 2 if is_own else 0.0)
            after[X, column] = before[X, column] - dy * before[YAW, column] + x_by_arc * longer
            after[Y, column] = before[Y, column] + dx * before[YAW, column] + y_by_arc * longer
            after[SPEED, column] = before[SPEED, column] + (DT if is_own else 0.0)
            after[YAW, column] = before[YAW, column] + curvature * longer

        # More steering turns the step by its half turn, shortens the chord and widens the swing.
        arc = states[k, SPEED] * DT + controls[k, ACCELERATION] * DT * DT / 2
        half_turn = arc * curvature / 2
        half_turn_by_steering = arc * (1 + tangent * tangent) / wheelbase / 2
        chord_slope, swing_slope = arc * _sinc_slope(half_turn), 2 * pivot * math.cos(half_turn)
        cos, sin = math.cos(states[k, YAW] + half_turn), math.sin(states[k, YAW] + half_turn)
        after[X, own_steering] = half_turn_by_steering * (chord_slope * cos - swing_slope * sin - dy)
        after[Y, own_steering] = half_turn_by_steering * (chord_slope * sin + swing_slope * cos + dx)
        after[YAW, own_steering] = 2 * half_turn_by_steering
    return jacobian


def step_at(time: float) -> int:
    """The last step that is not after a time in seconds. Unix time is rounded to 2e-7 s, hence the allowance."""
    return math.floor(time / DT + 1e-4)
