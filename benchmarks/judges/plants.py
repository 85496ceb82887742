"""Cars that move as real ones do. Needs numpy and commonroad-vehicle-models, and nothing from svep.

The library's KS model is about the rear axle, and its ST model about the centre of mass. It gives no overhangs,
so they are taken to be equal: the body's centre is midway between the axles.
"""

import cmath
import functools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st
from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

MODELS = {"escort": 1, "bmw": 2, "vanagon": 3}
SUBSTEP = 0.01  # s, at most
SLIP_SPEED = 2.0  # m/s; slower than this the ST model is stiff, and the tyres hardly slip


@dataclass(frozen=True)
class Grade:
    """Lags are first-order time constants and delays are dead times, in s. Noises are standard deviations."""

    tyre_slip: bool = False
    rate_limited: bool = False
    steering_lag: float = 0.0
    drive_lag: float = 0.0
    steering_delay: float = 0.0
    drive_delay: float = 0.0
    position_noise: float = 0.0
    speed_noise: float = 0.0
    yaw_noise: float = 0.0


GRADES = {
    "geometry": Grade(),
    "kinematic": Grade(rate_limited=True, steering_lag=0.1, drive_lag=0.2),
    "dynamic": Grade(
        tyre_slip=True,
        rate_limited=True,
        steering_lag=0.1,
        drive_lag=0.2,
        steering_delay=0.05,
        drive_delay=0.05,
        position_noise=0.02,
        speed_noise=0.03,
        yaw_noise=math.radians(0.3),
    ),
}
# The actuators of Autoware's sample vehicle.
GRADES["sluggish"] = replace(GRADES["dynamic"], steering_lag=0.27, steering_delay=0.24, drive_lag=0.1, drive_delay=0.1)


@functools.cache
def _parameters(model: str) -> Any:
    return setup_vehicle_parameters(MODELS[model])


def chassis_of(model: str) -> dict[str, float]:
    p = _parameters(model)
    return {
        "length": p.l,
        "width": p.w,
        "wheelbase": p.a + p.b,
        "rear_overhang": (p.l - p.a - p.b) / 2,
        "steering_limit": p.steering.max,
        "steering_rate_limit": p.steering.v_max,
        "mass": p.m,
    }


def _closed(gap: float, lag: float, dt: float) -> float:
    """How much of a gap a first-order lag closes in `dt`."""
    return gap * -math.expm1(-dt / lag) if lag else gap


class Plant:
    """A car that begins at `state`, with its wheels straight: the body's centre, its forward speed, and its yaw."""

    def __init__(self, model: str, state: Sequence[float], grade: Grade | str = "dynamic", seed: int = 0) -> None:
        self.grade = GRADES[grade] if isinstance(grade, str) else grade
        self.chassis = chassis_of(model)
        self.steering = self.acceleration = 0.0
        self._p, self._random = _parameters(model), np.random.default_rng(seed)
        self._to_centre = self.chassis["length"] / 2 - self.chassis["rear_overhang"]
        x, y, speed, self._yaw = map(float, state)
        self._axle = complex(x, y) - cmath.rect(self._to_centre, self._yaw)
        self._velocity = complex(speed)  # of the rear axle, as forward + 1j * left
        self._yaw_rate = self._time = 0.0
        self._pedal, self._wheel = deque([(-math.inf, 0.0)]), deque([(-math.inf, 0.0)])

    @property
    def state(self) -> list[float]:
        centre = self._axle + cmath.rect(self._to_centre, self._yaw)
        return [centre.real, centre.imag, self._velocity.real, self._yaw]

    def measure(self) -> list[float]:
        """The state as the sensors give it, with fresh noise at each call."""
        g = self.grade
        x, y, speed, yaw = self._random.normal(self.state, [*[g.position_noise] * 2, g.speed_noise, g.yaw_noise])
        return [float(x), float(y), max(float(speed), 0.0), float(yaw)]

    def step(self, acceleration: float, steering: float, dt: float) -> None:
        """Hold these commands for `dt` seconds."""
        grade, limit = self.grade, self.chassis["steering_limit"]
        self._pedal.append((self._time + grade.drive_delay, acceleration))
        self._wheel.append((self._time + grade.steering_delay, min(max(steering, -limit), limit)))
        count = math.ceil(dt / SUBSTEP - 1e-9)
        h = dt / count
        most = self.chassis["steering_rate_limit"] * h if grade.rate_limited else math.inf
        for _ in range(count):
            push = _closed(self._due(self._pedal, h) - self.acceleration, grade.drive_lag, h)
            turn = min(max(_closed(self._due(self._wheel, h) - self.steering, grade.steering_lag, h), -most), most)
            self.acceleration, self.steering = self.acceleration + push, self.steering + turn
            # An actuator that takes time acts with its mean over the substep.
            mean_steering = self.steering - turn / 2 * bool(grade.steering_lag or grade.rate_limited)
            self._move(self.acceleration - push / 2 * bool(grade.drive_lag), mean_steering, h)
            self._time += h

    def _due(self, commands: deque[tuple[float, float]], h: float) -> float:
        while len(commands) > 1 and commands[1][0] <= self._time + h / 2:
            commands.popleft()
        return commands[0][1]

    def _move(self, acceleration: float, steering: float, h: float) -> None:
        """One midpoint step of the library's model. The brakes stop the car and hold it."""
        p, speed = self._p, self._velocity.real
        inputs = [0.0, max(acceleration, -speed / h)]
        slips = self.grade.tyre_slip and speed > SLIP_SPEED
        if slips:
            mass, velocity = self._axle + cmath.rect(p.b, self._yaw), self._velocity + 1j * self._yaw_rate * p.b
            x = [mass.real, mass.imag, steering, abs(velocity), self._yaw, self._yaw_rate, cmath.phase(velocity)]
        else:
            x = [self._axle.real, self._axle.imag, steering, speed, self._yaw]
        slope = vehicle_dynamics_st if slips else vehicle_dynamics_ks
        half = [value + h / 2 * rate for value, rate in zip(x, slope(x, inputs, p), strict=True)]
        x = [value + h * rate for value, rate in zip(x, slope(half, inputs, p), strict=True)]
        self._axle, self._yaw, speed = complex(x[0], x[1]), x[4], max(x[3], 0.0)
        if slips:
            self._axle -= cmath.rect(p.b, self._yaw)
            self._yaw_rate, self._velocity = x[5], cmath.rect(speed, x[6]) - 1j * x[5] * p.b
        else:
            self._yaw_rate, self._velocity = speed * math.tan(steering) / (p.a + p.b), complex(speed)
