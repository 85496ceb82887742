"""The earliest way for a vehicle that has to keep behind others, and the pace that holds it to that.

A curve is a station for each step. This knows a vehicle's limits and its cruising speed, and nothing of its cost.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, Car
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.pace import Ceiling, ceiling_at, easy_acceleration, easy_braking, free_speed
from svep_core.roadside.ordering.overlap import Limit, limit_at
from svep_core.safety.stop import STOP_BRAKING

STEPS = 300
MUST, SHOULD = range(2)
# Lengths and speeds are at full scale.
_GRACE = 0.2  # m past a limit, which has a margin of its own, that is not worth hard braking
_ABOVE_LEAST_SPEED = 0.1  # m/s
_WALKING = 1.0  # m/s
_CREEPING = 0.02  # m/s; a lower pace is zero, so that a vehicle which waits really stands
_GENTLY = 0.5  # of comfortable braking, where there is room


class Drive(NamedTuple):
    """`pace` is the greatest speed after each step, and `overshoot` how far the vehicle cannot help going too far."""

    curve: Floats
    pace: Floats
    finish: float
    overshoot: float


class Spacing(NamedTuple):
    """What a follower should keep from its limit: `headway` in steps, and `distance` in metres at full scale.

    Both open up over `opening` metres of the leader's way, as two paths that meet leave no room for them at first.
    """

    headway: float
    distance: float
    waiting: float  # the distance from a leader that is hardly moving
    opening: float
    scale: float


@kernel
def keep_behind(bounds: Floats, limit: Limit, leader: Floats, spacing: Spacing) -> None:
    """Lower the bounds, which are [MUST or SHOULD, step]: it must keep to the limit, and should keep the spacing."""
    scale = spacing.scale
    for t in range(STEPS):
        share = 1.0
        if spacing.opening:
            into_region = leader[t] - limit.first * limit.spacing
            share = min(max(into_region / (spacing.opening * scale) - 0.5, 0.0), 1.0)
        is_slow = leader[min(t + 1, STEPS - 1)] - leader[t] < _WALKING * scale * DT
        distance = scale * (spacing.waiting if is_slow else share * spacing.distance)
        wanted = limit_at(limit, _station_at(leader, t - share * spacing.headway)) - distance
        if wanted == math.inf:
            break
        bounds[MUST, t] = min(bounds[MUST, t], limit_at(limit, leader[t]) + _GRACE * scale)
        bounds[SHOULD, t] = min(bounds[SHOULD, t], wanted)


@inner_kernel
def _station_at(curve: Floats, step: float) -> float:
    """Between steps, and before the first."""
    t = min(max(int(step), 0), STEPS - 2)
    return math.inf if curve[t + 1] == math.inf else float(curve[t] + (step - t) * (curve[t + 1] - curve[t]))


@kernel
def least_slack(limit: Limit, leader: Floats, follower: Floats, headway: float) -> float:
    """How near the follower's curve comes to its limit."""
    least = math.inf
    for t in range(STEPS):
        allowed = limit_at(limit, _station_at(leader, t - headway))
        if allowed == math.inf or follower[t] == math.inf:
            break
        least = min(least, allowed - follower[t])
    return least


@inner_kernel
def braking_distance(speed: float, braking: float, time: float) -> float:
    """How far it goes in `time`, standing still once it has stopped."""
    time = min(time, speed / braking)
    return speed * time - braking * time * time / 2


@inner_kernel
def _greatest_speed(speed: float, braking: float, acceleration: float, distance: float, time: float) -> float:
    """The greatest speed with which to be `distance` on after `time`: brake first, perhaps wait, then accelerate."""
    # If there is time to stop, it then accelerates over all the distance that is left.
    launch = math.sqrt(2 * acceleration * max(distance - speed * speed / (2 * braking), 0.0))
    if speed / braking + launch / acceleration <= time:
        return launch
    # Otherwise, accelerating for the last t gains (acceleration + braking) t^2 / 2 on braking throughout.
    spare = max(distance - speed * time + braking * time * time / 2, 0.0)
    accelerating = min(math.sqrt(2 * spare / (acceleration + braking)), time)
    return max(speed - braking * (time - accelerating) + acceleration * accelerating, 0.0)


@inner_kernel
def _envelope(
    car: Car, ceiling: Ceiling, cruise: float, station: float, speed: float, bounds: Floats, eager: bool
) -> Floats:
    """The bounds, drawn back by a run-up before each opening, so that a vehicle slows early and passes at speed.

    Waiting at the line instead would hold a junction several times as long.
    """
    braking, acceleration, count = easy_braking(car), easy_acceleration(car), bounds.shape[1]
    # A vehicle with a least speed slows only that far unless it must: all this is relative to going at that speed.
    crawl = min(car.min_speed + _ABOVE_LEAST_SPEED * car.scale, speed) if car.min_speed > 0 else 0.0
    envelope, earliest, slowest = np.empty(count), np.empty(count), np.empty(count)
    # Forwards: the furthest that it can be at each step, if it has whatever speed it could have there.
    at = station
    for t in range(count):
        crawled = station + crawl * t * DT
        slowest[t] = crawled + braking_distance(speed - crawl, braking, t * DT)
        envelope[t] = min(bounds[MUST, t], max(bounds[SHOULD, t], slowest[t]))
        at = earliest[t] = min(at, envelope[t])
        reachable = crawl + _greatest_speed(speed - crawl, braking, acceleration, at - crawled, t * DT)
        usual = max(min(cruise, ceiling_at(ceiling, at)), speed - braking * t * DT)
        at += min(reachable + acceleration * DT / 2, usual) * DT
    # Backwards: wherever a bound holds that curve back, the run-up that gets there with its speed.
    run_up, run_up_speed = math.inf, 0.0
    for t in range(count - 2, -1, -1):
        run_up_speed = max(run_up_speed - acceleration * DT, crawl)
        run_up -= run_up_speed * DT
        if not eager and earliest[t] == envelope[t] < run_up:
            run_up, run_up_speed = envelope[t], (earliest[t + 1] - earliest[t]) / DT
        envelope[t] = min(envelope[t], max(run_up, slowest[t]))
    return envelope


@inner_kernel
def _speed_under(envelope: Floats, t: int, station: float, speed: float, braking: float, most: float) -> float:
    """The greatest speed after step t from which braking stays under the envelope.

    Aiming at the very next step would make the speed ring, so it looks one further and keeps a little in hand.
    """
    for ahead in range(1, len(envelope) - t - 1):
        time = ahead * DT
        room = envelope[t + 1 + ahead] - station - speed * DT / 2 - braking * DT * DT
        has_stopped_by_then = time * braking > most + braking * DT
        if has_stopped_by_then or room > most * (DT + most / (2 * braking)):
            break
        # From a speed v it covers v DT / 2 in the rest of this step, and then v time - braking time^2 / 2.
        most = min(most, (room + braking * time * time / 2) / (time + DT / 2))
    return most


@kernel
def drive(
    car: Car, ceiling: Ceiling, cruise: float, end: float, fixed: Floats, speed: float, bounds: Floats, eager: bool
) -> Drive:
    """The earliest curve within the bounds. It begins with the stations `fixed`, and has `speed` at the last.

    An `eager` vehicle closes up at once, and takes no run-up.
    """
    curve, pace = np.full(STEPS, math.inf), np.full(STEPS, car.max_speed)
    first = len(fixed) - 1
    for t in range(first + 1):
        curve[t] = fixed[t]
    station, overshoot, braking = fixed[first], 0.0, easy_braking(car)
    envelope = _envelope(car, ceiling, cruise, station, speed, bounds[:, first:], eager)
    for t in range(first, STEPS - 1):
        slowest = max(speed - STOP_BRAKING * car.braking * DT, 0.0)
        gently = _speed_under(envelope, t - first, station, speed, _GENTLY * braking, car.max_speed)
        # Where gentle braking comes too late it brakes as hard as is easy, and harder only for what it must keep.
        floor = max(speed - braking * DT, min(car.min_speed, speed))
        if gently < floor:
            gently = _speed_under(bounds[MUST], t, station, speed, braking, floor)
        pace[t] = max(gently, slowest)
        if pace[t] < _CREEPING * car.scale:
            pace[t] = 0.0
        then = max(min(free_speed(car, ceiling, cruise, station, speed), pace[t]), slowest)
        station, speed = station + (speed + then) * DT / 2, then
        if station >= end:
            return Drive(curve, pace, (t + 1) * DT - (station - end) / max(speed, _WALKING * car.scale), overshoot)
        curve[t + 1] = station
        overshoot = max(overshoot, station - max(bounds[MUST, t + 1], fixed[first]))
    # It has not finished within the timetable: the rest at its cruising speed, and the time lost in getting up to that.
    regaining = max(cruise - speed, 0.0) ** 2 / (2 * easy_acceleration(car) * cruise)
    return Drive(curve, pace, STEPS * DT + (end - station) / cruise + regaining, overshoot)
