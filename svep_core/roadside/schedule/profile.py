"""The speed profile: a vehicle's earliest way under all of its constraints, within its acceleration and its jerk.

It also gives the advised speed that holds the vehicle to that way. It knows the vehicle's limits and its cruising
speed, and nothing of its cost. Only a bound that could not be kept otherwise makes it brake harder, or more suddenly,
than is comfortable.
"""

import math

import numpy as np

from svep_core.model.bicycle import DT, Car
from svep_core.model.comfort import usual_jerk
from svep_core.model.compiled import Floats, inner_kernel
from svep_core.model.free_driving import (
    Ceiling,
    braking_distance,
    ceiling_at,
    cruising_speed,
    easy_acceleration,
    easy_braking,
)
from svep_core.model.limits import clipped
from svep_core.protocol.messages import MAX_STEPS
from svep_core.roadside.fleet.table import STEPS, Row, Table, table_type
from svep_core.safety.stop import STOP_BRAKING

# Bounds are [MUST or SHOULD, step]: the station that the vehicle has to stay behind, and the one that it would like to.
MUST, SHOULD = range(2)

PROFILE = table_type(
    ("curve", float, STEPS),  # infinite once it has left
    ("advised", float, STEPS),  # the greatest speed after each step
    ("finish", float),  # s until it leaves
    ("overshoot", float),  # m that it cannot help going too far
    # What `timetable` writes.
    ("is_advised", bool),  # or else the far game has it on its way, and `curve` is what that says
    ("is_as_answered", bool),  # its time prices of this cycle would hardly change its forecast
    ("is_held", bool),  # by something that no price can move, such as an obstacle or a vehicle that waits for one
    ("cause", np.int64),  # the number of the constraint that it waits for, or -1
    ("barrier", float),  # no plan of its may end beyond this station
)

# Speeds are at full scale.
WALKING = 1.0  # m/s
_ABOVE_LEAST_SPEED = 0.1  # m/s
_CREEPING = 0.02  # m/s; a lower advised speed is zero, so that a vehicle which waits really stands
_GENTLY = 0.5  # of comfortable braking, where there is room


@inner_kernel
def drive(
    vehicle: Row, ceiling: Ceiling, cruise: float, bounds: Floats, slow: Table, eager: bool, profile: Row
) -> None:
    """Fill in the `profile` of a row of the fleet, within the `bounds` and the rows of SLOW constraints.

    Steps count from the cycle's start. An `eager` vehicle closes up at once, and takes no run-up.
    """
    first, curve, advised = vehicle.fixed_steps, profile.curve, profile.advised
    for t in range(STEPS):
        curve[t] = vehicle.fixed[t] if t <= first else math.inf
        advised[t] = vehicle.max_speed
    curve[0], profile.overshoot, profile.finish = vehicle.station, 0.0, math.inf
    station, speed, acceleration = vehicle.station_then, vehicle.speed_then, vehicle.acceleration_then
    envelope = _envelope(vehicle, ceiling, cruise, bounds[:, first:], slow, eager)
    for t in range(first, STEPS - 1):
        hardest = max(speed - STOP_BRAKING * vehicle.braking * DT, 0.0)
        smoothest = _least_smooth_speed(vehicle, speed, acceleration)
        limit, most = _speed_limits(vehicle, slow, t + 1, station + _onset(vehicle, speed, usual_jerk(vehicle)))
        if limit < vehicle.max_speed:
            most = min(most, max(_eased(vehicle, speed, limit, 0.0), smoothest))
        if profile.finish == math.inf:
            most = min(most, _speed_behind(vehicle, envelope[t - first :], bounds[MUST, t:], station, speed, smoothest))
        elif t > profile.finish / DT + MAX_STEPS:  # its last trajectory runs on past the end
            break
        advised[t] = max(most, hardest) if max(most, hardest) >= _CREEPING * vehicle.scale else 0.0

        steady, swing = speed + acceleration * DT, vehicle.jerk * DT * DT
        wanted = clipped(_free_speed(vehicle, ceiling, cruise, station, speed), steady - swing, steady + swing)
        then = max(min(wanted, advised[t]), hardest)
        station, speed, acceleration = station + (speed + then) * DT / 2, then, (then - speed) / DT
        if station < vehicle.end:
            curve[t + 1] = station
            profile.overshoot = max(profile.overshoot, station - max(bounds[MUST, t + 1], vehicle.station_then))
        elif profile.finish == math.inf:
            profile.finish = (t + 1) * DT - (station - vehicle.end) / max(speed, WALKING * vehicle.scale)
    if profile.finish == math.inf:  # the rest at its cruising speed, and the time lost in getting up to that
        regaining = max(cruise - speed, 0.0) ** 2 / (2 * easy_acceleration(vehicle) * cruise)
        profile.finish = STEPS * DT + (vehicle.end - station) / cruise + regaining


@inner_kernel
def _eased(car: Car, speed: float, aim: float, trend: float) -> float:
    """The next speed on a smooth way onto a line of speeds, which is then at `aim` and has the slope `trend`.

    An acceleration of trend + u gains u DT on the line in this step, and u |u| / (2 jerk) more while u is brought
    back to zero. Together those close the gap. With no limit on jerk, the result is `aim`.
    """
    gap = aim - speed - trend * DT
    return speed + (trend + 2 * gap / (DT + math.sqrt(DT * DT + 2 * abs(gap) / car.jerk))) * DT


@inner_kernel
def _onset(car: Car, speed: float, jerk: float) -> float:
    """How far ahead to look for a lower limit, in m: this step, and half of the time that braking takes to build up."""
    return speed * (DT + easy_braking(car) / (2 * jerk))


@inner_kernel
def _least_smooth_speed(car: Car, speed: float, acceleration: float) -> float:
    """After a step of easy braking, which builds up within the jerk limit and is let go before the vehicle stands."""
    braking = min(easy_braking(car), car.jerk * DT - acceleration)
    return max(speed - braking * DT, _eased(car, speed, 0.0, 0.0))


@inner_kernel
def _free_speed(car: Car, ceiling: Ceiling, cruise: float, station: float, speed: float) -> float:
    under_ceiling = _eased(car, speed, ceiling_at(ceiling, station + _onset(car, speed, car.jerk)), 0.0)
    return min(cruising_speed(car, cruise, speed), under_ceiling)


@inner_kernel
def _speed_limits(car: Car, slow: Table, step: int, station: float) -> tuple[float, float]:
    """The greatest speeds there and then from which the ordinary SLOW rows are met, and the urgent ones."""
    ordinary = urgent = car.max_speed
    for row in slow:
        if step <= row.until and station <= row.end:
            braking = STOP_BRAKING * car.braking if row.is_urgent else easy_braking(car)
            by_time = row.speed + braking * (row.since - step) * DT
            by_place = (
                math.sqrt(row.speed**2 + 2 * braking * (row.begin - station)) if station < row.begin else row.speed
            )
            if row.is_urgent:
                urgent = min(urgent, max(by_time, by_place))
            else:
                ordinary = min(ordinary, max(by_time, by_place))
    return ordinary, urgent


@inner_kernel
def _speed_behind(car: Car, envelope: Floats, must: Floats, station: float, speed: float, smoothest: float) -> float:
    """The greatest speed after this step that stays behind the bounds, which begin with this step.

    Where gentle braking comes too late it brakes as hard as is easy, and harder only for what it must keep.
    """
    gentle = _GENTLY * easy_braking(car)
    gently = _speed_under(envelope, station, speed, gentle, car.max_speed)
    if gently < car.max_speed:
        gently = _eased(car, speed, gently, -gentle)
    floor = max(smoothest, min(car.min_speed, speed))
    return gently if gently >= floor else _speed_under(must, station, speed, easy_braking(car), floor)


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
def _envelope(car: Row, ceiling: Ceiling, cruise: float, bounds: Floats, slow: Table, eager: bool) -> Floats:
    """The bounds, drawn back by a run-up before each opening, so that a vehicle slows early and passes at speed.

    Waiting at the line instead would hold a junction several times as long.
    """
    station, speed, count = car.station_then, car.speed_then, bounds.shape[1]
    braking, acceleration = easy_braking(car), easy_acceleration(car)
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
        ordinary, urgent = _speed_limits(car, slow, car.fixed_steps + t + 1, at)
        usual = max(min(cruise, ceiling_at(ceiling, at), ordinary, urgent), speed - braking * t * DT)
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
def _speed_under(envelope: Floats, station: float, speed: float, braking: float, most: float) -> float:
    """The greatest speed after the first step from which braking stays under the envelope.

    Aiming at the very next step would make the speed ring, so it looks one further and keeps a little in hand.
    """
    for ahead in range(1, len(envelope) - 1):
        time = ahead * DT
        room = envelope[1 + ahead] - station - speed * DT / 2 - braking * DT * DT
        has_stopped_by_then = time * braking > most + braking * DT
        if has_stopped_by_then or room > most * (DT + most / (2 * braking)):
            break
        # From a speed v it covers v DT / 2 in the rest of this step, and then v time - braking time^2 / 2.
        most = min(most, (room + braking * time * time / 2) / (time + DT / 2))
    return most
