"""Speed limits along a route."""

import math
from collections.abc import Sequence

import numpy as np

from svep_app.maps.geometry import lines
from svep_app.maps.graph import TOWN_SPEED
from svep_core.model.compiled import Floats
from svep_core.model.specs import MAX_SIGNS, Chassis, Route, SpeedLimit

LEAST_LIMIT, GREATEST_LIMIT = 0.1, 100.0  # m/s that a sign can say
_EASY_BRAKING = 1 / 3  # of the hardest


def signs(stations: Floats, limits: Sequence[float | None]) -> tuple[SpeedLimit, ...]:
    """The signs for a limit at each station. Where none is known, the last one holds."""
    held = [limits[0] or math.inf]
    for limit in limits[1:]:
        held.append(limit or held[-1])
    # The limit changes somewhere between two stations, so the lower one holds for all of that stretch.
    return signs_between(stations[:-1], np.minimum(held[:-1], held[1:]))


def signs_between(starts: Floats, limits: Floats) -> tuple[SpeedLimit, ...]:
    """The signs for stretches that begin at `starts`. An infinite limit is none."""
    changes = np.flatnonzero(limits != np.append(math.inf, limits)[:-1])
    by_place = {math.floor(starts[index] * 100) / 100: float(limits[index]) for index in changes[:MAX_SIGNS]}
    return tuple(SpeedLimit(at=at, speed=_on_a_sign(limit)) for at, limit in by_place.items())


def limits_at(route: Route, stations: Floats) -> Floats:
    """The limit at each station, which is infinite where there is none."""
    speeds = np.array([math.inf, *(sign.speed or math.inf for sign in route.speed_limits)])
    return speeds[np.searchsorted([sign.at for sign in route.speed_limits], stations, side="right")]


def scaled(route: Route, factor: float) -> Route:
    """The route of a driver who takes each limit to be `factor` times as high."""
    limits = (SpeedLimit(at=s.at, speed=_on_a_sign(factor * (s.speed or math.inf))) for s in route.speed_limits)
    return route if factor == 1 else route.model_copy(update={"speed_limits": tuple(limits)})


def with_signs(route: Route, more: Sequence[SpeedLimit]) -> Route:
    """The route under a second row of signs as well as its own. The lower limit holds."""
    starts = np.unique([0.0, *(sign.at for sign in (*route.speed_limits, *more))])
    starts = starts[starts < length_of(route)]
    limits = np.minimum(limits_at(route, starts), limits_at(route.model_copy(update={"speed_limits": more}), starts))
    return route.model_copy(update={"speed_limits": signs_between(starts, limits)})


def capped(route: Route, start: float, end: float, speed: float) -> Route:
    """The route with a further limit between two stations."""
    return with_signs(
        route, signs_between(np.array([start, end]).clip(0, length_of(route) + 1), np.array([speed, math.inf]))
    )


def posted_throughout(route: Route) -> Route:
    """The route with the limit of a town up to its first sign. Without one, a price could hurry a vehicle there."""
    return capped(route, 0.0, route.speed_limits[0].at if route.speed_limits else math.inf, TOWN_SPEED)


def at_least(route: Route, speed: float) -> Route:
    """The route with no limit below `speed`."""
    starts = np.array([sign.at for sign in route.speed_limits])
    return route.model_copy(update={"speed_limits": signs_between(starts, np.maximum(limits_at(route, starts), speed))})


def within_reach(route: Route, speed: float, chassis: Chassis) -> Route:
    """The route with each limit put off until a vehicle that starts at `speed` can have slowed to it with ease."""
    if all(sign.speed is None or sign.speed >= speed for sign in route.speed_limits):
        return route
    braking = -_EASY_BRAKING * chassis.limits.acceleration[0]
    reached = {s.speed: (speed**2 - s.speed**2) / (2 * braking) for s in route.speed_limits if s.speed is not None}
    starts = np.unique([*(sign.at for sign in route.speed_limits), *(at for at in reached.values() if at > 0)])
    starts = starts[starts < length_of(route)]
    limits = [
        speed if start < reached.get(v, 0) else v for start, v in zip(starts, limits_at(route, starts), strict=True)
    ]
    return route.model_copy(update={"speed_limits": signs_between(starts, np.array(limits))})


def easy_start(route: Route, chassis: Chassis) -> float:
    """The greatest speed at the first point from which every limit and stop can be slowed for with ease."""
    marks = [(sign.at, sign.speed) for sign in route.speed_limits] + [(stop.at, 0.0) for stop in route.stops]
    if route.final_speed is not None:
        marks.append((length_of(route), route.final_speed))
    braking = -_EASY_BRAKING * chassis.limits.acceleration[0]
    return min((math.sqrt(speed**2 + 2 * braking * at) for at, speed in marks if speed is not None), default=math.inf)


def travel_time(route: Route, cruise: float, until: float | None = None) -> float:
    """Seconds to the station `until`, or to the end, for a vehicle that is always at its cruise or the limit."""
    end = length_of(route) if until is None else until
    starts = np.array([0.0, *(sign.at for sign in route.speed_limits if sign.at < end)])
    return float((np.diff(starts, append=end) / np.minimum(limits_at(route, starts), cruise)).sum())


def length_of(route: Route) -> float:
    return float(lines.stations(lines.from_pairs(route.centerline))[-1])


def _on_a_sign(limit: float) -> float | None:
    return None if limit == math.inf else round(min(max(limit, LEAST_LIMIT), GREATEST_LIMIT), 3)
