"""Planning problems as vehicles, routed to their goals."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.commonroad.recordings import Recording
from svep_app.formats.commonroad.timing import Appointment, Pace, paced
from svep_app.formats.commonroad.values import Interval, centre_of, interval, shapes, snapshot
from svep_app.formats.xmltree import attribute
from svep_app.maps import speeds
from svep_app.maps.demand import able_to, speed_limit
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import STEP, Guide, UndrivableError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import TOWN_SPEED, Strip
from svep_app.maps.roadmap import RoadMap, SweptRoute
from svep_app.maps.two_way import back
from svep_app.maps.ways import Way, find_way, straight_on
from svep_core.model.compiled import Flags
from svep_core.model.library import CARS, STEERING_RATE
from svep_core.model.specs import MAX_SPEED, Chassis, Limits, State, Vehicle

# CommonRoad's vehicle 2, a BMW 320i, which exported solutions name.
_BMW = CARS["bmw"]
EGO = Chassis(length=_BMW.length, width=_BMW.width, wheelbase=round(_BMW.wheelbase, 3))
# The same car as its kinematic single-track model has it, with the body centred on the centre of mass.
REAL_EGO = EGO.model_copy(
    update={
        "rear_overhang": round(_BMW.length / 2 - _BMW.rear_to_mass, 5),
        "limits": Limits(steering_rate=STEERING_RATE),
    }
)
_ARRIVAL = 3.0  # m before a route's end at which a vehicle leaves
_LEAST_ROUTE = 25.0  # m
_ASTRAY = 3.0  # m beside a lane from which it can still be joined
_TYRES = 9.5  # m/s2 sideways, which with full braking is at the edge of CommonRoad's friction circle
_HURRY = 1.6  # times its usual speed, at most, for a vehicle that would be late where no limit is signed
_SKEW = 1.2  # rad


@dataclass(frozen=True)
class Goal:
    """With no lanelet and no region, it is only a time. `window` counts seconds from the problem's start."""

    lanelets: tuple[str, ...]
    regions: tuple[Points, ...]
    yaw: Interval | None
    window: Interval
    speeds: Interval


@dataclass(frozen=True)
class PlanningProblem:
    """A start, and goals of which any one will do. `recording` names the obstacle that it was made from."""

    id: str
    state: State
    enter: float
    goals: tuple[Goal, ...]
    recording: str | None

    @property
    def lanelets(self) -> list[str]:
        return [name for goal in self.goals for name in goal.lanelets]

    @property
    def regions(self) -> list[tuple[Points, Interval | None]]:
        return [(region, goal.yaw) for goal in self.goals for region in goal.regions]

    @property
    def seconds(self) -> float:
        """Until the last window closes."""
        return max((goal.window.high for goal in self.goals if goal.window.high < math.inf), default=0.0)


@dataclass(frozen=True)
class Scene:
    """Where problems are routed. `roads` are maps in the order in which to try them, each with what it allows."""

    roads: tuple[tuple[RoadMap, str], ...]
    recordings: Sequence[Recording]
    ego: Chassis = EGO

    @property
    def parked(self) -> dict[str, Points]:
        return {recording.obstacle.id: recording.outline for recording in self.recordings if recording.stands}


def read_problem(element: Element, step: float) -> PlanningProblem:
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
    return PlanningProblem(
        id=name,
        state=State(x=start.centre.real, y=start.centre.imag, speed=max(start.speed, 0.0), yaw=start.yaw.middle),
        enter=max(0.0, start.step * step),
        goals=tuple(_read_goal(goal, place, start.step, step) for goal in goals),
        recording=element.get("recording"),
    )


def _read_goal(goal: Element, place: str, first_step: float, step: float) -> Goal:
    steps = interval(goal, "time", place) or Interval(first_step, math.inf)
    return Goal(
        lanelets=tuple(ref.get("ref", "") for ref in goal.findall("position/lanelet")),
        regions=tuple(shapes(goal.find("position"), place)),
        yaw=interval(goal, "orientation", place),
        window=Interval((steps.low - first_step) * step, (steps.high - first_step) * step),
        speeds=interval(goal, "velocity", place) or Interval(0, math.inf),
    )


def route_problem(problem: PlanningProblem, scene: Scene, notes: list[str]) -> Vehicle:
    """A later map is used only where an earlier one has no lane under the start or no way to the goal."""
    failure: InputError | None = None
    for astray in (0.0, _ASTRAY):
        for road, liberty in scene.roads:
            for way, aside in sorted(_ways(problem, road, astray), key=lambda found: found[0].changes):
                try:
                    vehicle, remarks = _vehicle(problem, road, way, aside, scene)
                except UndrivableError as error:
                    failure = failure or error
                    continue
                notes += [f"planning problem {problem.id} {remark}" for remark in (liberty, *remarks) if remark]
                return vehicle
    if failure is None:
        state, goal = problem.state, f"lanelets {listed(problem.lanelets)}" if problem.lanelets else "region"
        starts = listed(_starts(problem, scene.roads[0][0], _ASTRAY))
        failure = InputError(
            f"no road leads from lanelet {starts} to its goal {goal}"
            if starts
            else f"it starts at ({state.x:.1f}, {state.y:.1f}), on no lanelet that runs its way"
        )
    raise InputError(f"planning problem {problem.id}: {failure}")


def _vehicle(
    problem: PlanningProblem, road: RoadMap, way: Way, aside: complex, scene: Scene
) -> tuple[Vehicle, list[str]]:
    """The vehicle, and what there is to say of it."""
    state, remarks = problem.state, []
    is_signed = any(road.strips[name].lane.speed for leg in way.legs for name in leg)
    cruise = speed_limit(road, way) if is_signed else max(state.speed, TOWN_SPEED)
    guide = _guide(problem, road, way, aside, max(cruise, state.speed))
    course = road.follow(guide, able_to(scene.ego, max(cruise, state.speed)), state, scene.parked)
    chassis = _able_to_corner(course, state.speed, guide)
    if chassis.limits.lateral_acceleration != EGO.limits.lateral_acceleration:
        remarks.append(f"starts fast for its route, and may corner at {chassis.limits.lateral_acceleration:g} m/s2")
    if road.overhangs(EGO, state):
        remarks.append("starts with its body over the edge of the map")
    route = course.route
    lowest = min([cruise, *(sign.speed or cruise for sign in route.speed_limits)])
    if state.speed > lowest and (follower := _follower(problem, course, scene)):
        remarks.append(f"keeps its {state.speed:g} m/s above the limit, as obstacle {follower} would not brake for it")
        route, cruise = speeds.at_least(route, state.speed), max(cruise, state.speed)
    course = replace(course, route=speeds.within_reach(route, state.speed, chassis))
    fastest = cruise if is_signed else _HURRY * cruise
    paces = (paced(course, state.speed, cruise, fastest, one) for one in _appointments(problem, road, course))
    if (pace := next(filter(None, paces), None)) is None:
        pace = Pace(course.route, cruise)
        remarks += ["cannot meet its goal's time window and speed within the limits"] * bool(problem.goals)
    elif pace.cruise != cruise:
        remarks.append(f"cruises at {pace.cruise:g} m/s, to meet its goal's time window and speed")
    vehicle = Vehicle(
        id=problem.id,
        state=state,
        target_speed=pace.cruise,
        route=speeds.within_reach(pace.route, state.speed, chassis),
        enter=problem.enter,
        **dict(able_to(chassis, pace.cruise)),
    )
    return vehicle, remarks


def _guide(problem: PlanningProblem, road: RoadMap, way: Way, aside: complex, cruise: float) -> Guide:
    """The line to the goal, and on through it for as long as the vehicle would be too early."""
    covered = sum(road.strips[leg[-1]].length for leg in way.legs[:-1]) + way.end - way.start
    # The vehicle must reach its goal before it leaves, and leave before the road ends.
    beyond, spare = max(_ARRIVAL, _LEAST_ROUTE - covered), max(EGO.length / 2 + 0.1 * cruise - _ARRIVAL + 0.5, 0)
    if (early := cruise * min((goal.window.low for goal in problem.goals), default=0) - covered) > 0:
        onward = straight_on(road.strips, way.legs[-1][-1], way.end, early + _LEAST_ROUTE)
        beyond = max(beyond, _ARRIVAL + _still_in_goal(problem, road, onward, aside))
    more = straight_on(road.strips, way.legs[-1][-1], way.end, beyond + spare)
    guide = road.guide(Way(way.legs + more.legs[1:], way.start, more.end), cruise)
    guide = guide.between(0, max(guide.length - spare, min(guide.length, 2 * _ARRIVAL)))
    shift = aside * lines.ease(1 - (covered - guide.along) / min(max(covered, 1), 30))
    return replace(guide, points=guide.points + shift, speeds=np.maximum(guide.speeds, problem.state.speed))


def _still_in_goal(problem: PlanningProblem, road: RoadMap, way: Way, aside: complex) -> float:
    """For how many metres a way that begins in a goal stays there."""
    try:
        guide = road.guide(way)
    except UndrivableError:  # the road ends here
        return 0.0
    inside = np.any([_inside(goal, road, guide.points + aside) for goal in problem.goals], axis=0)
    return float(guide.along[max(int(np.append(inside, False).argmin()) - 1, 0)])


def _inside(goal: Goal, road: RoadMap, points: Points) -> Flags:
    if not (goal.lanelets or goal.regions):
        return np.ones(len(points), dtype=bool)
    outlines = [road.strips[name].lane.outline for name in goal.lanelets if name in road.strips]
    areas = [*goal.regions, *(lines.from_pairs(outline) for outline in outlines if outline)]
    return np.asarray(np.any([np.zeros(len(points), bool), *(lines.encloses(a, points) for a in areas)], axis=0))


def _appointments(problem: PlanningProblem, road: RoadMap, course: SweptRoute) -> Iterator[Appointment]:
    """Each goal that the course passes before the vehicle leaves."""
    for goal in problem.goals:
        on_road = course.stations <= course.stations[-1] - _ARRIVAL + STEP
        if len(inside := course.stations[_inside(goal, road, course.sweep.centerline) & on_road]):
            yield Appointment(float(inside[0]), float(inside[-1]), goal.window, goal.speeds)


def _able_to_corner(course: SweptRoute, speed: float, guide: Guide) -> Chassis:
    """The course's chassis, with more grip if it starts too fast to slow down for a bend in comfort."""
    chassis, braking = course.sweep.chassis, -EGO.limits.acceleration[0]
    if (least := course.sweep.cornering(speed, 0.9 * braking)) > _TYRES:
        raise UndrivableError(
            f"at {speed:g} m/s it cannot slow down for its way along lanelet {listed(guide.names)}, "
            f"and would corner at {least:.0f} m/s2"
        )
    needed = min(math.ceil(12 * course.sweep.cornering(speed, braking / 2)) / 10, _TYRES)
    if needed <= (EGO.limits.lateral_acceleration or math.inf):
        return chassis
    return chassis.model_copy(update={"limits": chassis.limits.model_copy(update={"lateral_acceleration": needed})})


def _follower(problem: PlanningProblem, course: SweptRoute, scene: Scene) -> str | None:
    """A recorded road user that passes the start after the vehicle, on its line and in its direction."""
    near = course.sweep.centerline[: round(_LEAST_ROUTE / STEP)]
    start, heading = near[0], cmath.exp(1j * problem.state.yaw)
    for recording in scene.recordings:
        times, x, y, _ = np.array(recording.obstacle.trajectory).T
        places = (x + 1j * y)[times >= problem.enter]
        is_behind = len(places) > 1 and ((places[0] - start) / heading).real < 0
        if is_behind and lines.project(near, places)[1].min() < EGO.width:
            return recording.obstacle.id
    return None


def _starts(problem: PlanningProblem, road: RoadMap, astray: float) -> dict[str, float]:
    """The station on each lane that the vehicle can begin on, the best fitting first."""
    place, heading, found = complex(problem.state.x, problem.state.y), cmath.exp(1j * problem.state.yaw), []
    for name, strip in road.strips.items():
        station, distance = strip.locate(place)
        skew = abs(cmath.phase(strip.heading(station) / heading))
        if distance <= _half_width(strip, station) + astray and skew < _SKEW:
            found.append((distance + 5 * skew, name, station))
    return {name: station for _, name, station in sorted(found)}


def _ways(problem: PlanningProblem, road: RoadMap, astray: float) -> Iterator[tuple[Way, complex]]:
    """Each way to a goal, with how far the goal lies beside its last lane."""
    for lane, station in _starts(problem, road, astray).items():
        if not (problem.lanelets or problem.regions):
            pace = max(problem.state.speed, speed_limit(road, Way(((lane,),), 0, 0)))
            yield straight_on(road.strips, lane, station, max(pace * problem.seconds, 1.0)), 0j
            continue
        goals = _goals(problem, road, lane, station)
        if way := find_way(road.strips, {lane: station}, {name: at for name, (at, _) in goals.items()}):
            yield way, goals[way.legs[-1][-1]][1]


def _goals(problem: PlanningProblem, road: RoadMap, start_lane: str, start: float) -> dict[str, tuple[float, complex]]:
    """The station to make for on each lane that reaches a goal, and the goal's offset from it."""
    goals: dict[str, tuple[float, complex]] = {}
    beside = {start_lane, *road.strips[start_lane].lane.neighbours}
    for name in (*problem.lanelets, *map(back, problem.lanelets)):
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
