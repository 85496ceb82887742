"""A route on the zone's map, from where a car is to where its mission ends."""

import cmath
import math
from collections.abc import Iterable, Mapping

import numpy as np

from svep_app.bridges.ros.car import Mission, PlanarPose
from svep_app.maps import InputError, RoadMap
from svep_app.maps.errors import listed
from svep_app.maps.geometry import lines
from svep_app.maps.two_way import back
from svep_app.maps.ways import Way, find_way, straight_on
from svep_client import Route, Stop
from svep_core.model.specs import Chassis

PARKED_FOR = 3600.0  # s, the longest stop that a route can have

_ALIGNED = math.cos(math.radians(60))
_BEYOND_THE_GOAL = 4.0  # m at full scale; a vehicle that came within 3 m of its route's end would leave the zone


def route_for(road: RoadMap, chassis: Chassis, centre: PlanarPose, mission: Mission) -> Route:
    """Its one stop is at the goal, so that the car stays in the zone's picture there. Raises `InputError`.

    `centre` is the car's, and the mission's goal is a place for its rear axle, both in the zone's frame.
    """
    if not (starts := _lanes_at(road, road.strips, centre.place, centre.yaw)):
        raise InputError(f"the car, at {_said(centre.place)}, is in no lane of the zone's map that runs its way")
    stages = _stages_ahead(road, mission, starts)
    goals = _lanes_at(road, stages[-1] if stages else road.strips, mission.goal, mission.goal_yaw)
    if not (stages or goals):
        raise InputError(f"the goal, at {_said(mission.goal or 0j)}, is in no lane of the zone's map that runs its way")
    ends = goals or {name: road.strips[name].length for name in stages[-1]}
    if stages:
        starts = {name: station for name, station in starts.items() if name in stages[0]}
    if not (way := find_way(road.strips, starts, ends, stages, direct=bool(stages))):
        raise InputError(
            "no lanes of the zone's map lead from the car to its goal" + " by those lanelets" * bool(stages)
        )

    margin = _BEYOND_THE_GOAL * chassis.scale
    onward = straight_on(road.strips, way.legs[-1][-1], way.end, chassis.pivot + 2 * margin)
    route = road.course(Way((*way.legs, *onward.legs[1:]), way.start, onward.end), chassis).route
    stop_at = route.length - max(margin, chassis.length / 2)
    if goals and mission.goal is not None:
        stop_at = min(stop_at, _last_passing(route, mission.goal, 4 * margin) + chassis.pivot)
    if stop_at <= 0:
        raise InputError("the car is at its goal already, or at the edge of the zone's map")
    return route.model_copy(update={"stops": (Stop(at=stop_at, dwell=PARKED_FOR),)})


def _lanes_at(road: RoadMap, names: Iterable[str], place: complex | None, yaw: float | None) -> dict[str, float]:
    """The station of a place on each of these lanes that it is in, and that runs its way."""
    found = {}
    for name in names if place is not None else ():
        station, distance = (strip := road.strips[name]).locate(place or 0j)
        is_aligned = yaw is None or (cmath.rect(1, yaw) / strip.heading(station)).real > _ALIGNED
        if is_aligned and distance <= np.interp(station, strip.along, strip.widths) / 2:
            found[name] = station
    return found


def _stages_ahead(road: RoadMap, mission: Mission, starts: Mapping[str, float]) -> list[set[str]]:
    """The mission's lanelets from the car's own to the edge of the zone's map. A change of lane is one stage."""
    stages: list[set[str]] = []
    for side_by_side in mission.lanelets:
        lanes = {lane for name in side_by_side for lane in (name, back(name)) if lane in road.strips}
        if not stages and not lanes & starts.keys():
            continue
        if not lanes:
            break
        if stages and any(lanes.intersection(road.strips[name].lane.neighbours) for name in stages[-1]):
            lanes |= stages.pop()
        stages.append(lanes)
    if mission.lanelets and not stages:
        raise InputError(f"the car is on {listed(starts)}, which is not among the route's lanelets")
    return stages


def _last_passing(route: Route, place: complex, within: float) -> float:
    """The station of a place that is near the route's end. A route round a block may have passed it before."""
    points, first = lines.from_pairs(route.centerline), max(route.length - within, 0)
    tail = lines.sample(lines.spaced(first, route.length, within / 50), lines.stations(points), points)
    return first + float(lines.project(np.array([place]), tail)[0][0])


def _said(place: complex) -> str:
    return f"({place.real:.1f}, {place.imag:.1f})"
