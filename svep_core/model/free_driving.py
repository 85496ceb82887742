"""How a vehicle drives when nothing is in its way. Each share leaves room for the game and for tracking."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, Car
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.line import CURVATURE, STATION, sample_before

ACCELERATION_USED = 0.9
BRAKING_USED = 0.6
CORNERING_USED = 0.92
SETTLING_TIME = 0.4  # s in which the last of a speed difference is made up

_STEERING_RATE_USED = 0.75
_LESS_CORNERING = 0.4  # for each second of lateness beyond a step: steering that is 0.5 s late corners 14% less hard
_QUICK_DRIVE, _LESS_PEDAL = 0.2, 1.0  # s, and for each second beyond: a drive that is 0.4 s late uses a sixth less
_BRAKING_ONSET = 0.75  # s; braking that takes longer than this to build up comes too late for a 1.9 s horizon
_HALTING = 0.5  # of easy braking, towards a planned stop: gently, so that it ends on the spot


class Ceiling(NamedTuple):
    """The greatest speed along a line: `speeds` at its samples, and down to zero at station `halt`, by `braking`."""

    speeds: Floats
    spacing: float
    halt: float
    braking: float


@inner_kernel
def easy_braking(car: Car) -> float:
    """In m/s^2, positive."""
    return min(BRAKING_USED * car.braking, _BRAKING_ONSET * car.jerk)


@inner_kernel
def easy_acceleration(car: Car) -> float:
    """A slow drive is led by commanding more than is wanted, so it needs more of its limit in hand."""
    return ACCELERATION_USED * car.acceleration / (1 + _LESS_PEDAL * max(car.drive_time - _QUICK_DRIVE, 0.0))


def cornering_share(car: Car) -> float:
    """The share of its usual cornering that a car takes on. Late steering needs more in hand to make errors good."""
    return 1 / (1 + _LESS_CORNERING * max(car.steering_time - DT, 0.0))


def comfortable_ceiling(line: Floats, posted: Floats, car: Car) -> Ceiling:
    """The speeds from which every bend and every limit ahead is met with easy braking. `posted` is for each sample."""
    spacing = float(line[1, STATION])
    cornering = np.sqrt(CORNERING_USED * cornering_share(car) * car.lateral / (np.abs(line[:, CURVATURE]) + 1e-9))
    allowed = np.minimum.reduce([posted, cornering, _steering_speeds(line, car)]).clip(max=car.max_speed)
    braking = easy_braking(car)
    return Ceiling(_approached(allowed, spacing, braking), spacing, math.inf, _HALTING * braking)


def legal_ceiling(line: Floats, posted: Floats, car: Car) -> Ceiling:
    """The speeds from which the posted limits alone can still be met, by braking a little harder than is easy."""
    spacing, braking = float(line[1, STATION]), (3 * easy_braking(car) + car.braking) / 4
    return Ceiling(_approached(posted.clip(max=car.max_speed), spacing, braking), spacing, math.inf, braking)


def _steering_speeds(line: Floats, car: Car) -> Floats:
    """The speed at each sample at which the wheels can follow the line: d steering / dt = speed d steering / ds."""
    steering = np.arctan(car.wheelbase * line[:, CURVATURE])
    per_metre = np.abs(np.gradient(steering, line[1, STATION]))
    speeds: Floats = _STEERING_RATE_USED * cornering_share(car) * car.steering_rate / (per_metre + 1e-9)
    return speeds


@kernel
def _approached(allowed: Floats, spacing: float, braking: float) -> Floats:
    """Each speed lowered to one from which all later ones can be met: v[i]^2 <= v[i + 1]^2 + 2 braking spacing."""
    speeds = allowed.copy()
    for i in range(len(speeds) - 2, -1, -1):
        speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + 2 * braking * spacing))
    return speeds


@inner_kernel
def ceiling_at(ceiling: Ceiling, station: float) -> float:
    speeds = ceiling.speeds
    i = sample_before(len(speeds) - 1, ceiling.spacing, station)
    share = min(max(station / ceiling.spacing - i, 0.0), 1.0)
    speed = float(speeds[i] + share * (speeds[i + 1] - speeds[i]))
    if ceiling.halt == math.inf:
        return speed
    return min(speed, math.sqrt(2 * ceiling.braking * max(ceiling.halt - station, 0.0)))


@inner_kernel
def cruising_speed(car: Car, cruise: float, speed: float) -> float:
    """The speed one step later, on the way to `cruise`."""
    return speed + min(max((cruise - speed) / SETTLING_TIME, -easy_braking(car)), easy_acceleration(car)) * DT


@inner_kernel
def free_speed(car: Car, ceiling: Ceiling, cruise: float, station: float, speed: float) -> float:
    """The same, under the ceiling."""
    return min(cruising_speed(car, cruise, speed), ceiling_at(ceiling, station + speed * DT))


@inner_kernel
def braking_distance(speed: float, braking: float, time: float) -> float:
    """How far it goes in `time`, standing still once it has stopped."""
    time = min(time, speed / braking)
    return speed * time - braking * time * time / 2
