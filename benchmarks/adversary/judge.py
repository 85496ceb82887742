"""Whether a moving car has touched anybody, by the true shapes, and how near it came. It uses nothing of svep's."""

import math
from collections.abc import Sequence

from benchmarks.adversary.geometry import Shape, gap
from benchmarks.adversary.road_users import Moving

MOVING = 0.1  # m/s

_SUBSTEPS = 5
_NEAR = 3.0  # m; bodies that are further apart cannot touch within a step
_HEADWAY = 0.3  # s; a miss at speed is taken to be nearer, by the distance that the car goes in this time
_PLAN_LASTS = 60  # steps for which a car may follow one plan
_SENSOR = 0.25  # m by which the zone may be wrong about who is behind a car
_STRAIGHT = 0.6  # m by which a car that keeps to its path may move sideways, with its tracking error
_SAME_WAY = 0.7  # cosine
_ALL_BUT_TOUCHED, _STANDING = 1.9, 0.6  # m and m/s, with a driver's wander and the sensor's errors


def nearest_miss(cars: Sequence[Moving], users: Sequence[Moving], is_a_driver: bool) -> tuple[float, float]:
    """Over the last step of both histories: how near a miss it was, in m, and the car's speed if it was a hit."""
    (car_then, car_now), (user_then, user_now) = cars[-2:], users[-2:]
    apart, speed = gap(car_now.shape, user_now.shape), abs(car_now.velocity)
    if max(speed, abs(car_then.velocity)) <= MOVING or (apart < _NEAR and _is_to_blame(cars, users, is_a_driver)):
        return math.inf, 0.0
    for share in [n / _SUBSTEPS for n in range(1, _SUBSTEPS + 1)] if apart < _NEAR else []:
        if gap(car_then.shape.towards(car_now.shape, share), user_then.shape.towards(user_now.shape, share)) <= 0:
            impact = abs(car_then.velocity + share * (car_now.velocity - car_then.velocity))
            return 0.0, impact if impact > MOVING else 0.0
    return apart / (1 + _HEADWAY * speed), 0.0


def _is_to_blame(cars: Sequence[Moving], users: Sequence[Moving], is_a_driver: bool) -> bool:
    """The road users whom docs/explanation/safety.md says that no stop could avoid."""
    car = cars[-1].shape
    lately = list(zip(cars[-_PLAN_LASTS:], users[-_PLAN_LASTS:], strict=True))
    if is_a_driver:
        return any(_follows(ours.shape, then.shape) for ours, then in lately) or any(
            abs(then.velocity) <= _STANDING and gap(ours.shape, then.shape) <= _ALL_BUT_TOUCHED for ours, then in lately
        )
    return any(_is_behind(ours.shape, then.shape) and _is_in_line(ours.shape, car) for ours, then in lately)


def _follows(car: Shape, driver: Shape) -> bool:
    """It cannot leave its lane, so it can touch the car only by running into it from behind, in a turn too."""
    return _is_behind(car, driver) and math.cos(driver.yaw - car.yaw) > _SAME_WAY


def _is_behind(car: Shape, user: Shape) -> bool:
    offset = car.seen_from_it(user.centre)
    return offset.real < -car.half_length and abs(offset.imag) < car.half_width + user.half_width + _SENSOR


def _is_in_line(then: Shape, now: Shape) -> bool:
    return all(abs(then.seen_from_it(corner).imag) <= then.half_width + _STRAIGHT for corner in now.corners())
