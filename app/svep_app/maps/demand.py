"""Puts vehicles on courses, and gives them the time to drive them."""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from svep_app.maps.errors import listed
from svep_app.maps.graph import TOWN_SPEED, LaneGraph, Surroundings
from svep_app.maps.roadmap import RoadMap, SweptRoute
from svep_app.maps.speeds import easy_start, travel_time
from svep_app.maps.ways import Way
from svep_core.model.specs import MAX_SPEED, Chassis, Limits, State, Vehicle
from svep_core.simulation.scenario import MAX_DURATION, Scenario

SOONEST = 0.1  # s; a vehicle that enters after time 0 waits until that is safe
_LONGEST_CAR = 6.0  # m
_CRAWL = 4.0  # m/s, the mean speed that a duration allows for
_LONG_QUEUE = 600.0  # s
_HEADWAY = 3.0  # s that a duration allows for each vehicle to queue


@dataclass(frozen=True)
class Loaded:
    """A plain scenario, and what in its source was ignored or changed. `map` has its crossings and georeference."""

    scenario: Scenario
    notes: tuple[str, ...] = ()
    map: Surroundings = field(default_factory=Surroundings)
    # Where the `map` has no lanes because the scenario did not need them all. It may raise `InputError`.
    make_lanes: Callable[[], LaneGraph] | None = field(default=None, compare=False)


def place(name: str, course: SweptRoute, speed: float, target_speed: float, enter: float) -> Vehicle:
    """A vehicle at the start of a course, no faster than lets it slow for the curves, limits and stops ahead."""
    chassis, (first, second) = course.sweep.chassis, course.route.centerline[:2]
    speed = min(speed, course.sweep.easy_start, easy_start(course.route, chassis))
    yaw = math.atan2(second[1] - first[1], second[0] - first[0])
    return Vehicle(
        id=name,
        state=State(x=first[0], y=first[1], speed=round(speed, 3), yaw=round(yaw, 6)),
        target_speed=min(target_speed, MAX_SPEED),
        route=course.route,
        enter=round(enter, 3),
        **dict(able_to(chassis, max(speed, target_speed))),
    )


def able_to(chassis: Chassis, speed: float) -> Chassis:
    """The chassis with its top speed raised, if need be, to this one."""
    low, high = chassis.limits.speed
    if speed <= high:
        return chassis
    return chassis.model_copy(
        update={"limits": chassis.limits.model_copy(update={"speed": (low, float(math.ceil(speed)))})}
    )


def wheeled(length: float, width: float) -> Chassis:
    """A likely chassis for a body. Buses and lorries have long overhangs and more lock than cars."""
    if length <= _LONGEST_CAR:
        return Chassis(length=length, width=width, wheelbase=round(0.6 * length, 3))
    return Chassis(length=length, width=width, wheelbase=round(0.5 * length, 3), limits=Limits(steering=(-0.75, 0.75)))


def arrivals(per_hour: float, begin: float, end: float, rng: random.Random) -> Iterator[float]:
    """A Poisson stream."""
    while (begin := begin + rng.expovariate(per_hour / 3600)) < end:
        yield begin


def ample_duration(vehicles: Sequence[Vehicle], busy_until: float = 0.0) -> float:
    """Long enough for everybody to arrive through heavy traffic. A run ends when they have."""
    trips = [2 * travel_time(vehicle.route, min(2 * _CRAWL, vehicle.target_speed)) for vehicle in vehicles]
    standing = sum(stop.dwell for vehicle in vehicles for stop in vehicle.route.stops)
    last = max(
        (max(vehicle.enter, busy_until) + trip for vehicle, trip in zip(vehicles, trips, strict=True)), default=0
    )
    queueing = max(_HEADWAY * len(vehicles), min(sum(trips) / 2, _LONG_QUEUE))
    return float(min(MAX_DURATION, math.ceil(last + queueing + standing + 30)))


def speed_limit(road: RoadMap, way: Way) -> float:
    """The highest limit along a way. That is the speed to cruise at, since the route carries the lower ones."""
    limits = [road.strips[name].lane.speed for leg in way.legs for name in leg]
    return max(filter(None, [limits[0] or TOWN_SPEED, *limits]))


def with_heights_for_all_or_none(vehicles: Sequence[Vehicle]) -> tuple[Vehicle, ...]:
    """A scenario would put a route with no heights at height 0, which on a map need not be the ground."""
    if all(vehicle.route.heights for vehicle in vehicles):
        return tuple(vehicles)
    return tuple(
        v.model_copy(update={"route": v.route.model_copy(update={"heights": None})}) if v.route.heights else v
        for v in vehicles
    )


def grouped(what: str, causes: Iterable[tuple[str, str]]) -> list[str]:
    """One note for each cause, from pairs of name and cause."""
    names: dict[str, list[str]] = {}
    for name, cause in causes:
        names.setdefault(cause, []).append(name)
    return [f"{what} ({listed(some)}): {cause}" for cause, some in names.items()]
