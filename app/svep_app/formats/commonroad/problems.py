"""Planning problems as vehicles, routed to their goals."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.commonroad.values import Interval, centre_of, interval, shapes, snapshot
from svep_app.formats.xmltree import attribute
from svep_app.maps.demand import able_to, speed_limit
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import Strip
from svep_app.maps.roadmap import RoadMap
from svep_app.maps.ways import Way, find_way, straight_on
from svep_core.model.specs import MAX_SPEED, Chassis, State, Vehicle

# CommonRoad's vehicle 2, a BMW 320i, which exported solutions name.
EGO = Chassis(length=4.508, width=1.61, wheelbase=2.579)
_ARRIVAL = 3.0  # m before a route's end at which a vehicle leaves
_LEAST_ROUTE = 25.0  # m
_ASTRAY = 3.0  # m beside a lane from which it can still be joined
_TYRES = 9.5  # m/s2 sideways, which with full braking is at the edge of CommonRoad's friction circle
_SKEW = 1.2  # rad


@dataclass(frozen=True)
class Problem:
    """A start, and goals of which any one will do. With no lanelet and no region, the goal is only a time."""

    id: str
    state: State
    enter: float
    lanelets: tuple[str, ...]
    regions: tuple[tuple[Points, Interval | None], ...]
    seconds: float


def read_problem(element: Element, step: float) -> Problem:
    name = attribute(element, "id")
    place = f"planning problem {name}"
    if (initial := element.find("initialState")) is None:
        raise InputError(f"{place} has no initialState")
    start = snapshot(initial, place)
    if start.yaw is None or start.speed is None:
        raise InputError(f"{place}: the initialState needs an orientation and a velocity")
    if not -0.1 <= start.speed <= MAX_SPEED:
        raise InputError(f"{place} starts at {start.speed:g} m/s; vehicles go forward, at up to {MAX_SPEED:g} m/s")
    goals = [*element.findall("goalState"), *element.findall("goalRegion/state")]
    times = [time.high for goal in goals if (time := interval(goal, "time", place))]
    return Problem(
        id=name,
        state=State(x=start.centre.real, y=start.centre.imag, speed=max(start.speed, 0.0), yaw=start.yaw.middle),
        enter=max(0.0, start.step * step),
        lanelets=tuple(ref.get("ref", "") for goal in goals for ref in goal.findall("position/lanelet")),
        regions=tuple(
            (region, interval(goal, "orientation", place))
            for goal in goals
            for region in shapes(goal.find("position"), place)
        ),
        seconds=(max(times, default=start.step) - start.step) * step,
    )


def route_problem(
    problem: Problem, roads: tuple[RoadMap, ...], parked: Mapping[str, Points], notes: list[str]
) -> Vehicle:
    """A later map of `roads` is used only where an earlier one has no lane under the start or no way to the goal."""
    failure: InputError | None = None
    for astray in (0.0, _ASTRAY):
        for road in roads:
            for way, aside in sorted(
                _ways(problem, road, astray), key=lambda found: sum(map(len, found[0].legs)) - len(found[0].legs)
            ):
                try:
                    return _vehicle(problem, road, way, aside, parked, notes)
                except UndrivableError as error:
                    failure = failure or error
    if failure is None:
        state, goal = problem.state, f"lanelets {listed(problem.lanelets)}" if problem.lanelets else "region"
        starts = listed(_starts(problem, roads[0], _ASTRAY))
        failure = InputError(
            f"no road leads from lanelet {starts} to its goal {goal}"
            if starts
            else f"it starts at ({state.x:.1f}, {state.y:.1f}), on no lanelet that runs its way"
        )
    raise InputError(f"planning problem {problem.id}: {failure}")


def _vehicle(
    problem: Problem, road: RoadMap, way: Way, aside: complex, parked: Mapping[str, Points], notes: list[str]
) -> Vehicle:
    state = problem.state
    target = max(state.speed, speed_limit(road, way))
    covered = sum(road.strips[leg[-1]].length for leg in way.legs[:-1]) + way.end - way.start
    # The vehicle must reach its goal before it leaves, and leave before the road ends.
    beyond, spare = max(_ARRIVAL, _LEAST_ROUTE - covered), EGO.length / 2 + 0.1 * target - _ARRIVAL + 0.5
    more = straight_on(road.strips, way.legs[-1][-1], way.end, beyond + max(spare, 0))
    guide = road.guide(Way(way.legs + more.legs[1:], way.start, more.end), target)
    guide = guide.between(0, max(guide.length - max(spare, 0), min(guide.length, 2 * _ARRIVAL)))
    shift = aside * lines.ease(1 - (covered - guide.along) / min(max(covered, 1), 30))
    guide = replace(guide, points=guide.points + shift, speeds=np.maximum(guide.speeds, state.speed))
    chassis = able_to(EGO, target)
    course = road.follow(guide, chassis, state, parked)
    braking = -EGO.limits.acceleration[0]
    if (least := course.sweep.cornering(state.speed, 0.9 * braking)) > _TYRES:
        raise UndrivableError(
            f"at {state.speed:g} m/s it cannot slow down for its way along lanelet {listed(guide.names)}, "
            f"and would corner at {least:.0f} m/s2"
        )
    needed = min(math.ceil(12 * course.sweep.cornering(state.speed, braking / 2)) / 10, _TYRES)
    if needed > (EGO.limits.lateral_acceleration or math.inf):
        chassis = chassis.model_copy(
            update={"limits": chassis.limits.model_copy(update={"lateral_acceleration": needed})}
        )
        notes.append(f"planning problem {problem.id} starts fast for its route, and may corner at {needed:g} m/s2")
    if road.overhangs(EGO, state):
        notes.append(f"planning problem {problem.id} starts with its body over the edge of the map")
    fields = {"id": problem.id, "state": state, "target_speed": target, "route": course.route, "enter": problem.enter}
    return Vehicle(**fields, **dict(chassis))


def _starts(problem: Problem, road: RoadMap, astray: float) -> dict[str, float]:
    """The station on each lane that the vehicle can begin on, the best fitting first."""
    place, heading, found = complex(problem.state.x, problem.state.y), cmath.exp(1j * problem.state.yaw), []
    for name, strip in road.strips.items():
        station, distance = strip.locate(place)
        skew = abs(cmath.phase(strip.heading(station) / heading))
        if distance <= _half_width(strip, station) + astray and skew < _SKEW:
            found.append((distance + 5 * skew, name, station))
    return {name: station for _, name, station in sorted(found)}


def _ways(problem: Problem, road: RoadMap, astray: float) -> Iterator[tuple[Way, complex]]:
    """Each way to a goal, with how far the goal lies beside its last lane."""
    for lane, station in _starts(problem, road, astray).items():
        if not (problem.lanelets or problem.regions):
            pace = max(problem.state.speed, speed_limit(road, Way(((lane,),), 0, 0)))
            yield straight_on(road.strips, lane, station, max(pace * problem.seconds, 1.0)), 0j
            continue
        goals = _goals(problem, road, lane, station)
        if way := find_way(road.strips, {lane: station}, {name: at for name, (at, _) in goals.items()}):
            yield way, goals[way.legs[-1][-1]][1]


def _goals(problem: Problem, road: RoadMap, start_lane: str, start: float) -> dict[str, tuple[float, complex]]:
    """The station to make for on each lane that reaches a goal, and the goal's offset from it."""
    goals: dict[str, tuple[float, complex]] = {}
    beside = {start_lane, *road.strips[start_lane].lane.neighbours}
    for name in problem.lanelets:
        if strip := road.strips.get(name):
            passed = min(start, strip.length) if name in beside else 0.0
            goals[name] = min(strip.length, max((passed + strip.length) / 2, passed + _LEAST_ROUTE)), 0j
    for region, yaw in problem.regions:
        centre, nearest = centre_of(region), []
        reach = float(np.abs(region - centre).max())
        for name, strip in road.strips.items():
            station, distance = strip.locate(centre)
            skew = abs(cmath.phase(strip.heading(station) / cmath.exp(1j * yaw.middle))) - yaw.spread if yaw else 0
            if distance > reach + _half_width(strip, station) + _ASTRAY or skew > math.pi / 3:
                continue
            at = lines.spaced(0, strip.length, 0.25)
            inside = at[lines.encloses(region, lines.sample(at, strip.along, strip.points))]
            ahead = inside[inside > start] if name in beside else inside
            if len(inside):
                goals[name] = float(np.median(ahead if len(ahead) else inside)), 0j
            if distance <= _half_width(strip, station) + 0.1:
                nearest.append((name, (station, centre - strip.point(station))))
        goals = dict(nearest) | goals
    return goals


def _half_width(strip: Strip, station: float) -> float:
    return float(np.interp(station, strip.along, strip.widths)) / 2
