"""How smoothly a vehicle drives in a zone if it has declared no limit on its jerk. No zone enforces this."""

import math

import numpy as np

from svep_core.model.bicycle import DT, Car
from svep_core.model.compiled import Floats, inner_kernel
from svep_core.model.free_driving import easy_braking

COMFORTABLE_JERK = 4.0  # m/s^3; nuPlan finds up to 4.13 comfortable

_FIRM_BRAKING = 1.08  # times easy braking, to make up for the time that it takes to build up
_HARD_BRAKING = 1.2  # times easy braking; only a stop for safety takes more
_A_LITTLE_FASTER, _MUCH_FASTER = 0.3, 1.0  # m/s at full scale


@inner_kernel
def usual_jerk(car: Car) -> float:
    return car.jerk if car.jerk < math.inf else COMFORTABLE_JERK


def let_go(car: Car, before: float, wanted: float) -> float:
    """The acceleration to go on from. It lets go of hard braking at once, but does not pull away at once.

    So it does of firm braking that is no longer `wanted`, as when it has come down to a speed limit.
    """
    easy = easy_braking(car)
    is_over = -before > _HARD_BRAKING * easy or (-before > easy and -wanted < easy / 2)
    return min(max(wanted, -easy), 0.0) if is_over else before


def in_comfort(car: Car, speed: float, before: float, advised: Floats | None, reference: Floats) -> Car:
    """The limits to plan with: comfortable ones, except on the way into a stop for safety.

    `before` is the last acceleration. The `advised` speeds and those of the `reference` are for after each step. With
    the jerk j, the speed after k steps is at least  speed + before k DT - j DT^2 k (k + 1) / 2.
    """
    easy = easy_braking(car)
    k = np.arange(1, len(reference) + 1)
    braked = speed - _FIRM_BRAKING * easy * k * DT
    if advised is not None and (braked > advised + _A_LITTLE_FASTER * car.scale).any():
        excess = speed + before * k * DT - advised - _A_LITTLE_FASTER * car.scale
        return car._replace(jerk=max(COMFORTABLE_JERK, float((2 * excess / (DT * DT * k * (k + 1))).max())))
    if (braked > reference + _MUCH_FASTER * car.scale).any():  # it is too fast for a bend or a speed limit
        return car
    return car._replace(jerk=COMFORTABLE_JERK, braking=max(_FIRM_BRAKING * easy, -before - COMFORTABLE_JERK * DT))
