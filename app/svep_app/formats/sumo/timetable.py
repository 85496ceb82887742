"""Puts a vehicle's stops on its route."""

import math

from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.routes import Journey
from svep_app.formats.sumo.stops import Halt
from svep_app.maps import speeds
from svep_app.maps.roadmap import SweptRoute
from svep_core.model.free_driving import ACCELERATION_USED, BRAKING_USED
from svep_core.model.lane import ARRIVED, AT_A_STOP, arrival_radius
from svep_core.model.specs import MAX_SIGNS, Route, Stop

_HALTING = BRAKING_USED / 2  # of the hardest braking, which is how the planner draws up at a stop
_LONGEST_DWELL = 3600.0  # s
_ACROSS_THE_ROAD = 15.0  # m from a stop within which a route passes it


def with_stops(
    route: Route, course: SweptRoute, journey: Journey, network: Network, time: float, cruise: float, changes: list[str]
) -> Route:
    """`time` is the file's, when the vehicle is at the start of the route. What differs is added to `changes`."""
    stops: list[Stop] = []
    # Braking and pulling away each cost the time in which half of their distance would be driven.
    hardest, quickest = course.sweep.chassis.limits.acceleration
    braking, pulling_away = cruise / (-2 * _HALTING * hardest), cruise / (2 * ACCELERATION_USED * quickest)
    for halt in journey.halts[:MAX_SIGNS]:
        if halt.excuse:
            changes.append(f"it does not wait at a stop: {halt.excuse}")
        elif (at := _passing(course, network, halt, halt.end, stops[-1].at if stops else 0.0)) is None:
            changes.append("a stop is not on the part of its route that is driven")
        elif halt.speed > 0:
            start = None if halt.start is None else _passing(course, network, halt, halt.start, 0.0)
            route = speeds.capped(route, min(at if start is None else start, at - 1), at, halt.speed)
        else:
            earlier = sum(stop.dwell + braking + pulling_away for stop in stops)
            arrival = time + speeds.travel_time(route, cruise, at) + earlier + braking * (at > 1)
            dwell = _dwell(halt, arrival, changes)
            if halt.lane and at > 1 and halt.lane != course.lanes[int(abs(course.stations - at).argmin())]:
                changes.append("it stops in the lane that its route needs, and not in the stop's")
            if stops and at <= stops[-1].at + 0.01:
                at, dwell = stops[-1].at, dwell + stops.pop().dwell
            stops.append(Stop(at=math.floor(at * 100) / 100, dwell=round(min(dwell, _LONGEST_DWELL), 1)))
    route = route.model_copy(update={"stops": tuple(stops)})
    # With less route than this after a stop, the planner would make the stop early.
    needed = (2 * AT_A_STOP + ARRIVED) * arrival_radius(course.sweep.chassis.length)
    if stops and (lacking := stops[-1].at + needed - route.length) > 0:
        changes.append(f"its route is {lacking:.1f} m longer, so that it makes its last stop before it arrives")
        return _lengthened(route, lacking)
    return route


def _lengthened(route: Route, metres: float) -> Route:
    """Straight on past its end."""
    before, end = (complex(*point) for point in route.centerline[-2:])
    further = end + (end - before) / abs(end - before) * metres
    centerline = (*route.centerline, (round(further.real, 3), round(further.imag, 3)))
    width = (*route.width, route.width[-1]) if isinstance(route.width, tuple) else route.width
    heights = route.heights and (*route.heights, route.heights[-1])
    return route.model_copy(update={"centerline": centerline, "width": width, "heights": heights})


def _dwell(halt: Halt, arrival: float, changes: list[str]) -> float:
    dwell = max(halt.duration, 0.0)
    if halt.until is not None and halt.until - arrival > dwell:
        dwell = halt.until - arrival
        changes.append("`until` became the wait that it would have on empty roads")
    if dwell > _LONGEST_DWELL:
        changes.append(f"a stop is cut to {_LONGEST_DWELL:g} s")
    return dwell


def _passing(course: SweptRoute, network: Network, halt: Halt, position: float | None, after: float) -> float | None:
    """The station of the route at which the front bumper is at a position of the stop's edge."""
    if not (lanes := network.edges.get(halt.edge)):
        return None
    lane = network.lanes[halt.lane if halt.lane and halt.lane in lanes else lanes[0]]
    point = lane.strip.point(lane.place(position))
    front = course.station_of(point, lanes, after)
    if front is None or abs(course.point_at(front) - point) > _ACROSS_THE_ROAD:
        return None
    return min(max(front - course.sweep.chassis.length / 2, 0.0), float(course.stations[-1]))
