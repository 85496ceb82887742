"""Puts vehicles on courses: one at a time, or as a random stream over a whole map."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from svep_app.maps.cropping import gates
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import TOWN_SPEED, LaneGraph, Surroundings
from svep_app.maps.options import DEFAULT_DEMAND, DEFAULT_WINDOW, ImportOptions
from svep_app.maps.roadmap import CAR, Course, RoadMap
from svep_app.maps.speeds import easy_start, posted_throughout, travel_time
from svep_app.maps.two_way import oncoming_on_same_ground
from svep_app.maps.ways import Way, is_u_turn
from svep_core.model.specs import MAX_SPEED, Chassis, Limits, State, Vehicle
from svep_core.simulation.scenario import MAX_DURATION, MAX_VEHICLES, Scenario

SOONEST = 0.1  # s; a vehicle that enters after time 0 waits until that is safe
LEAST_TRIP = 15.0  # m
_LONGEST_CAR = 6.0  # m
_EDGE = 0.5  # m
_CRAWL = 4.0  # m/s, the mean speed that a duration allows for
_LONG_QUEUE = 600.0  # s
_HEADWAY = 3.0  # s that a duration allows for each vehicle to queue


@dataclass(frozen=True)
class Loaded:
    """A plain scenario, and what in its source was ignored or changed. `map` has its crossings and georeference."""

    scenario: Scenario
    notes: tuple[str, ...] = ()
    map: Surroundings = field(default_factory=Surroundings)


def place(name: str, course: Course, speed: float, target_speed: float, enter: float) -> Vehicle:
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


def generate(
    road: RoadMap,
    options: ImportOptions,
    notes: list[str],
    chassis: Chassis = CAR,
    parked: Mapping[str, Points] | None = None,
) -> list[Vehicle]:
    """Random arrivals at random entries, each bound for a random exit that it can drive to."""
    rng, per_hour = random.Random(options.seed), options.demand or DEFAULT_DEMAND
    seconds = options.end - (options.begin or 0) if options.end else DEFAULT_WINDOW
    if per_hour * seconds / 3600 > 0.9 * MAX_VEHICLES or seconds > MAX_DURATION / 2:
        raise InputError(
            f"generated demand is limited to {0.9 * MAX_VEHICLES:.0f} vehicles and {MAX_DURATION / 2:.0f} s"
        )
    movements = _Movements(road, chassis, parked or {}, rng)
    vehicles = []
    for number, time in enumerate([0.0, *arrivals(per_hour, SOONEST, seconds, rng)]):
        way, course = movements.draw()
        speed = speed_limit(road, way)
        vehicles.append(place(f"car{number}", course, speed, speed, round(time, 1)))
    notes.append(f"generated {len(vehicles)} vehicles: {per_hour:g} an hour for {seconds:g} s, seed {options.seed}")
    notes += grouped("no vehicles were sent", movements.refused)
    return vehicles


def with_generated_traffic(name: str, graph: LaneGraph, options: ImportOptions, notes: list[str]) -> Loaded:
    """The scenario of a map that has no demand of its own."""
    if not any(lane.speed for lane in graph.lanes):
        notes.append(f"the map has no speed limits, so vehicles drive at {TOWN_SPEED:g} m/s")
    vehicles = generate(RoadMap(graph), options, notes)
    scenario = Scenario(name=name, duration=ample_duration(vehicles), vehicles=tuple(vehicles))
    return Loaded(scenario, tuple(notes), graph)


def grouped(what: str, causes: Iterable[tuple[str, str]]) -> list[str]:
    """One note for each cause, from pairs of name and cause."""
    names: dict[str, list[str]] = {}
    for name, cause in causes:
        names.setdefault(cause, []).append(name)
    return [f"{what} ({listed(some)}): {cause}" for cause, some in names.items()]


def _open_road(road: RoadMap) -> list[str]:
    return [lane.id for lane in road.graph.lanes if not lane.junction]


class _Movements:
    """Draws ways across a map, and strikes off those that turn out to be undrivable."""

    def __init__(self, road: RoadMap, chassis: Chassis, parked: Mapping[str, Points], rng: random.Random) -> None:
        self._road, self._chassis, self._parked, self._rng = road, chassis, parked, rng
        self._courses: dict[Way, Course] = {}
        self._starts = {entry: list(lanes) for entry, lanes in road.entries.items()}
        self._exits: dict[str, list[str]] = {}
        self._oncoming: set[str] = set()
        self.refused: list[tuple[str, str]] = []

    def draw(self) -> tuple[Way, Course]:
        entries = self._road.entries
        while self._starts:
            entry = self._rng.choice(list(self._starts))
            lane = self._rng.choice(self._starts[entry])
            if lane not in self._exits:
                self._exits[lane] = self._road.exits_from((lane,))
            while exits := self._exits[lane]:
                exit = self._rng.choice(exits)
                if found := self._drive(entry, lane, exit):
                    return found
                exits.remove(exit)
            self._starts[entry].remove(lane)
            if not self._starts[entry]:
                del self._starts[entry]
        if self._road.entries != (anywhere := gates(_open_road(self._road), str)) and anywhere and not self._courses:
            # A town's few loose ends may be stubs that lead nowhere, and then it is a circuit.
            self._road = RoadMap(self._road.graph.model_copy(update={"entries": anywhere, "exits": anywhere}))
            self._starts, self._exits = {name: [name] for name in anywhere}, {}
            with suppress(InputError):
                return self.draw()
        cause = (
            f"no entry leads to an exit {LEAST_TRIP:g} m away or more without a U-turn; "
            f"the entries are {listed(entries)}"
        )
        raise InputError(f"no demand can be generated: {self.refused[0][1] if self.refused else cause}")

    def _drive(self, entry: str, lane: str, exit: str) -> tuple[Way, Course] | None:
        way = self._road.way(entry, exit, lane)
        strips = [self._road.strips[leg[0]] for leg in way.legs]
        if sum(strip.length for strip in strips) < LEAST_TRIP or any(map(is_u_turn, strips)):
            return None
        lanes = {name for leg in way.legs for name in leg}
        if lanes & self._oncoming:
            self.refused.append((f"{entry} to {exit}", "others drive the other way along a lane with room for one"))
            return None
        try:
            if way not in self._courses:
                # The whole body is on the map from its first step to its last.
                guide, inset = self._road.guide(way), self._chassis.length / 2 + _EDGE
                guide = guide.between(inset, guide.length - inset)
                course = self._road.follow(guide, self._chassis, parked=self._parked)
                self._courses[way] = replace(course, route=posted_throughout(course.route))
        except UndrivableError as error:
            self.refused.append((f"{entry} to {exit}", str(error)))
            return None
        self._oncoming |= oncoming_on_same_ground(self._road.strips, lanes)
        return way, self._courses[way]
