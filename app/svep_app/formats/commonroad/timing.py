"""Makes a vehicle meet its goal's time window and speed.

A scenario has no clock to drive by. So the vehicle is given the speeds at which, by an estimate of its motion on
empty roads, it is well within the goal when the window opens. Traffic can still make it late.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from svep_app.formats.commonroad.values import Interval
from svep_app.maps import speeds
from svep_app.maps.geometry import lines
from svep_app.maps.roadmap import SweptRoute
from svep_core.model.compiled import Floats
from svep_core.model.free_driving import ACCELERATION_USED, BRAKING_USED, CORNERING_USED
from svep_core.model.specs import MAX_SPEED, Route, Stop

_SPARE = 0.2  # m/s within the goal's speeds
_CREEP = 1.0  # m/s; a vehicle that would have to be slower stops in its goal instead
_DEEPEST = 10.0  # m before the goal's end at which a vehicle aims to be when the window opens
_INTO_WINDOW = 1.0  # s


@dataclass(frozen=True)
class Appointment:
    """Be between two stations at some time of `window`, counted from entering, and at one of `speeds`."""

    start: float
    end: float
    window: Interval
    speeds: Interval


@dataclass(frozen=True)
class Pace:
    route: Route
    cruise: float


def paced(course: SweptRoute, speed: float, cruise: float, fastest: float, goal: Appointment) -> Pace | None:
    """From `speed`, the pace nearest to `cruise` that keeps the appointment; None if none up to `fastest` does."""
    route, low, high = course.route, goal.speeds.low, goal.speeds.high
    spare = min(_SPARE, goal.speeds.spread)
    aim = goal.end - min((goal.end - goal.start) / 2, _DEEPEST)
    when = min(goal.window.low + _INTO_WINDOW, goal.window.middle)
    least = low + spare if low > 0 else 0.0
    if _CREEP <= high < max(cruise, speed) + spare:
        route = speeds.capped(route, goal.start, math.inf, high - spare)
    cruise = max(cruise, min(least, fastest))

    def at_aim(pace: Pace) -> float:
        return float(np.interp(aim, course.stations, _motion(course, pace, speed)[0]))

    def slowed(to: float) -> Pace:
        """One that must not be slow in its goal is slow only on the way there."""
        run_up = (least**2 - to**2) / course.sweep.chassis.limits.acceleration[1]  # twice what it needs
        held_back = speeds.within_reach(speeds.capped(route, 0, goal.start - run_up, to), speed, course.sweep.chassis)
        return Pace(route, to) if to >= least else Pace(held_back, cruise)

    pace = Pace(route, cruise)
    is_early = at_aim(pace) < goal.window.low
    if high < _CREEP or (is_early and low <= 0 and at_aim(slowed(_CREEP)) < when):
        stop = Stop(at=round(aim, 2), dwell=round(min(max(when - at_aim(pace), 0) + _INTO_WINDOW, 3600), 1))
        pace = Pace(route.model_copy(update={"stops": (stop,)}), cruise)
        return pace if at_aim(pace) <= goal.window.high else None
    if is_early and at_aim(slowed(_CREEP / 4)) > when:
        pace = slowed(round(brentq(lambda to: at_aim(slowed(to)) - when, _CREEP / 4, cruise, xtol=0.005), 2))
    elif at_aim(pace) > goal.window.high and not _keeps(course, pace, speed, goal, margin=_INTO_WINDOW / 2):
        faster = (Pace(route, round(float(to), 2)) for to in np.linspace(cruise, min(fastest, MAX_SPEED), 20))
        pace = next((one for one in faster if _keeps(course, one, speed, goal, _INTO_WINDOW / 2)), pace)
    return pace if _keeps(course, pace, speed, goal, margin=0) else None


def _keeps(course: SweptRoute, pace: Pace, speed: float, goal: Appointment, margin: float) -> bool:
    """Whether it does so with `margin` seconds to spare."""
    times, profile = _motion(course, pace, speed)
    fits = (course.stations >= goal.start) & (course.stations <= goal.end)
    fits &= (profile >= goal.speeds.low) & (profile <= goal.speeds.high)
    return bool(fits.any() and times[fits][0] <= goal.window.high - margin and times[fits][-1] >= goal.window.low)


def _motion(course: SweptRoute, pace: Pace, speed: float) -> tuple[Floats, Floats]:
    """The time and the speed at each station. Under a steady acceleration `a`, `v^2 - 2 a s` does not change."""
    along, limits = course.stations, course.sweep.chassis.limits
    braking, acceleration = -BRAKING_USED * limits.acceleration[0], ACCELERATION_USED * limits.acceleration[1]
    bends = CORNERING_USED * (limits.lateral_acceleration or math.inf) / np.maximum(course.sweep.curvatures, 1e-9)
    # The planner's vehicles have slowed to a limit by about when their front reaches it.
    signed = np.minimum(
        *(speeds.limits_at(pace.route, along + ahead) for ahead in (0, course.sweep.chassis.length / 2))
    )
    squares = np.minimum(np.minimum(signed, pace.cruise) ** 2, bends)
    squares = np.minimum.accumulate((squares + 2 * braking * along)[::-1])[::-1] - 2 * braking * along
    squares = np.maximum(squares, speed**2 - 2 * braking * along)
    squares[0] = speed**2
    squares = np.minimum.accumulate(squares - 2 * acceleration * along) + 2 * acceleration * along
    profile = np.sqrt(np.maximum(squares, 0))
    steps = np.diff(lines.stations(course.sweep.centerline)) / np.maximum((profile[1:] + profile[:-1]) / 2, 1e-3)
    return np.concatenate([[0.0], np.cumsum(steps)]), profile
