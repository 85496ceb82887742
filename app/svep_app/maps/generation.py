"""A random stream of vehicles over a whole map, for a file that has no demand of its own. Needs the `maps` extra."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from svep_app.maps.cropping import gates
from svep_app.maps.demand import (
    SOONEST,
    Loaded,
    ample_duration,
    arrivals,
    grouped,
    place,
    speed_limit,
    with_heights_for_all_or_none,
)
from svep_app.maps.edges import at_its_edges, on_the_rim, unreachable, with_gates
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry.guide import Guide, UndrivableError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import TOWN_SPEED, LaneGraph
from svep_app.maps.options import DEFAULT_DEMAND, DEFAULT_WINDOW, ImportOptions
from svep_app.maps.roadmap import CAR, RoadMap, SweptRoute
from svep_app.maps.speeds import posted_throughout
from svep_app.maps.two_way import oncoming_on_same_ground
from svep_app.maps.ways import Way, is_u_turn
from svep_core.model.specs import Chassis, Vehicle
from svep_core.simulation.scenario import MAX_DURATION, MAX_VEHICLES, Scenario

LEAST_TRIP = 15.0  # m
_EDGE = 0.5  # m
_SAME_ROAD = 12.0  # m between the two ends of a trip that only leads back to where it began


def with_generated_traffic(name: str, graph: LaneGraph, options: ImportOptions, notes: list[str]) -> Loaded:
    """The scenario of a map that has no demand of its own."""
    if not any(lane.speed for lane in graph.lanes):
        notes.append(f"the map has no speed limits, so vehicles drive at {TOWN_SPEED:g} m/s")
    vehicles = generate(RoadMap(graph), options, notes)
    scenario = Scenario(name=name, duration=ample_duration(vehicles), vehicles=with_heights_for_all_or_none(vehicles))
    return Loaded(scenario, tuple(notes), graph)


def generate(
    road: RoadMap,
    options: ImportOptions,
    notes: list[str],
    chassis: Chassis = CAR,
    parked: Mapping[str, Points] | None = None,
) -> list[Vehicle]:
    """Random arrivals at the map's edges, each bound for a random exit that it can drive to."""
    per_hour = options.demand or DEFAULT_DEMAND
    seconds = options.end - (options.begin or 0) if options.end else DEFAULT_WINDOW
    if per_hour * seconds / 3600 > 0.9 * MAX_VEHICLES or seconds > MAX_DURATION / 2:
        raise InputError(
            f"generated demand is limited to {0.9 * MAX_VEHICLES:.0f} vehicles and {MAX_DURATION / 2:.0f} s"
        )
    rng = random.Random(options.seed)
    times = [0.0, *arrivals(per_hour, SOONEST, seconds, rng)]
    movements, trips = _trips(road, options, len(times), chassis, parked or {}, rng)
    vehicles = []
    for number, (time, (way, course)) in enumerate(zip(times, trips, strict=True)):
        speed = speed_limit(road, way)
        vehicles.append(place(f"car{number}", course, speed, speed, round(time, 1)))
    routes = len({way for way, _ in trips})
    notes.append(
        f"generated {len(vehicles)} vehicles on {f'{routes} routes' if routes > 1 else 'a single route'}: "
        f"{per_hour:g} an hour for {seconds:g} s, seed {options.seed}; {left_unreachable(movements.road)}"
    )
    notes += grouped("no vehicles were sent", movements.refused)
    return vehicles


def open_to_traffic(road: RoadMap, options: ImportOptions) -> RoadMap:
    """A map that was cut down to one junction has its edges where it was cut."""
    return at_its_edges(road) if options.junction is None else road


def left_unreachable(road: RoadMap) -> str:
    lanes = unreachable(road)
    return f"{len(lanes)} of {len(road.strips)} lanes are unreachable" + f" ({listed(lanes)})" * bool(lanes)


def _trips(
    road: RoadMap,
    options: ImportOptions,
    count: int,
    chassis: Chassis,
    parked: Mapping[str, Points],
    rng: random.Random,
) -> tuple["_Movements", list[tuple[Way, SweptRoute]]]:
    """From the first of several choices of entries and exits between which anybody can drive."""
    edges, rim = open_to_traffic(road, options), on_the_rim(road)
    anywhere = gates([lane.id for lane in road.graph.lanes if not lane.junction], str)
    own = edges.entries, edges.exits
    refused: list[tuple[str, str]] = []
    # A town's few loose ends may be stubs that lead nowhere, and then it is a circuit.
    for (entries, exits), is_last_resort in (
        (own, False),
        (own, True),
        ((rim, rim), False),
        ((anywhere, anywhere), True),
    ):
        if entries:
            movements = _Movements(with_gates(edges, entries, exits), chassis, parked, rng, is_last_resort)
            if trips := [trip for _ in range(count) if (trip := movements.draw())]:
                return movements, trips
            refused = refused or movements.refused * is_last_resort
    cause = (
        f"no entry leads to an exit {LEAST_TRIP:g} m away or more without a U-turn; "
        f"the entries are {listed(road.entries)}"
    )
    raise InputError(f"no demand can be generated: {refused[0][1] if refused else cause}")


class _Movements:
    """Draws ways across a map, and strikes off those that turn out to be undrivable.

    Each entry has a vehicle before any has a second, and likewise each of its exits, so that even a short stream shows
    the map's different turns. From then on the draws are independent. Only as a last resort does a trip loop, or end
    on the lane on which it began while the road goes on.
    """

    def __init__(
        self, road: RoadMap, chassis: Chassis, parked: Mapping[str, Points], rng: random.Random, is_last_resort: bool
    ) -> None:
        self.road, self._chassis, self._parked, self._rng, self._is_last_resort = (
            road,
            chassis,
            parked,
            rng,
            is_last_resort,
        )
        self._courses: dict[Way, SweptRoute] = {}
        self._starts = {entry: list(lanes) for entry, lanes in road.entries.items()}
        self._exits: dict[str, list[str]] = {}
        self._used: dict[str, set[str]] = {}  # the exits that each entry has sent somebody to
        self._oncoming: set[str] = set()
        self.refused: list[tuple[str, str]] = []

    def draw(self) -> tuple[Way, SweptRoute] | None:
        while self._starts:
            entry = self._fresh(list(self._starts), set(self._used))
            lane = self._rng.choice(self._starts[entry])
            if lane not in self._exits:
                self._exits[lane] = self.road.exits_from((lane,))
            while exits := self._exits[lane]:
                exit = self._fresh(exits, self._used.get(entry, set()))
                if found := self._drive(entry, lane, exit):
                    self._used.setdefault(entry, set()).add(exit)
                    return found
                exits.remove(exit)
            self._starts[entry].remove(lane)
            if not self._starts[entry]:
                del self._starts[entry]
        return None

    def _fresh(self, names: Sequence[str], used: set[str]) -> str:
        return self._rng.choice([name for name in names if name not in used] or names)

    def _drive(self, entry: str, lane: str, exit: str) -> tuple[Way, SweptRoute] | None:
        way = self.road.way(entry, exit, lane)
        if way in self._courses:
            return way, self._courses[way]
        strips = [self.road.strips[leg[0]] for leg in way.legs]
        leaves_at_once = len(strips) == 1 and strips[0].lane.successors and not self._is_last_resort
        if leaves_at_once or sum(strip.length for strip in strips) < LEAST_TRIP or any(map(is_u_turn, strips)):
            return None
        lanes = {name for leg in way.legs for name in leg}
        if lanes & self._oncoming:
            self.refused.append((f"{entry} to {exit}", "others drive the other way along a lane with room for one"))
            return None
        try:
            guide, inset = self.road.guide(way), self._chassis.length / 2 + _EDGE
            if not self._is_last_resort and self._loops(guide):
                return None
            # The whole body is on the map from its first step to its last.
            course = self.road.follow(guide.between(inset, guide.length - inset), self._chassis, parked=self._parked)
        except UndrivableError as error:
            self.refused.append((f"{entry} to {exit}", str(error)))
            return None
        self._courses[way] = replace(course, route=posted_throughout(course.route))
        self._oncoming |= oncoming_on_same_ground(self.road.strips, lanes)
        return way, self._courses[way]

    def _loops(self, guide: Guide) -> bool:
        """Whether it goes round a block in place of a U-turn, or crosses itself in a junction."""
        points = guide.points
        if abs(points[-1] - points[0]) < min(_SAME_ROAD, guide.length / 3):
            return True
        in_junction = np.array([self.road.strips[name].lane.junction for name in guide.names])[guide.lane]
        passes = [points[start:end] for start, end in np.flatnonzero(np.diff(np.pad(in_junction, 1))).reshape(-1, 2)]
        drawn = [np.column_stack([one.real, one.imag]) for one in passes if len(one) > 1]
        return len(drawn) > 1 and not shapely.MultiLineString(drawn).is_simple
