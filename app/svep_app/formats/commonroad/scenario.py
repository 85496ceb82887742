"""A CommonRoad file as a scenario or as a map."""

from collections import Counter
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.commonroad.lanelets import around_intersection, read_lanelets, with_contraflow
from svep_app.formats.commonroad.problems import EGO, Problem, read_problem, route_problem
from svep_app.formats.commonroad.recordings import Recording, cooperating, read_recordings
from svep_app.formats.exports import benchmark_name
from svep_app.formats.xmltree import positive
from svep_app.maps.demand import SOONEST, Loaded, ample_duration, generate, grouped
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.graph import LaneGraph
from svep_app.maps.options import ImportOptions
from svep_app.maps.roadmap import RoadMap
from svep_core.model.specs import Obstacle, Vehicle
from svep_core.simulation.scenario import Scenario, require_apart

_VERSIONS = ("2018b", "2020a")
_IGNORED = {
    "trafficLight": "traffic lights",
    "trafficSign": "traffic signs, but for speed limits",
    "intersection": "intersections' rules of priority",
    "lanelet/stopLine": "stop lines",
    "environmentObstacle": "buildings and other surroundings",
    "phantomObstacle": "phantom obstacles",
    "planningProblem/goalState/time": "goals' time windows",
    "planningProblem/goalState/velocity": "goals' speeds",
}


def commonroad_map(root: Element, options: ImportOptions) -> LaneGraph:
    return around_intersection(root, read_lanelets(root, []), options)


def commonroad_scenario(root: Element, options: ImportOptions) -> Loaded:
    version, step = root.get("commonRoadVersion", "2020a"), positive(root.get("timeStepSize", "0.1"), "timeStepSize")
    notes = [] if version in _VERSIONS else [f"format {version[:20]} is read as if it were {' or '.join(_VERSIONS)}"]
    notes += [f"ignored {what} ({len(found)})" for path, what in _IGNORED.items() if (found := root.findall(path))]
    graph = read_lanelets(root, notes)
    recordings = read_recordings(root, step, notes)
    problems = [read_problem(element, step) for element in root.findall("planningProblem")]
    if options.demand and problems:
        notes.append(f"generated demand replaces the planning problems {listed(problem.id for problem in problems)}")
        problems = []
    _require_room(problems)
    _note_unused(options, bool(problems), notes)

    road = RoadMap(graph)
    parked = {recording.obstacle.id: recording.outline for recording in recordings if recording.stands}
    roads = (road, RoadMap(with_contraflow(root, graph))) if problems else ()
    vehicles = [route_problem(problem, roads, parked, notes) for problem in problems]
    if options.cooperate:
        joined, recordings = _cooperate(recordings, road, notes)
        vehicles += joined
    obstacles = _named_apart([recording.obstacle for recording in recordings], {vehicle.id for vehicle in vehicles})
    if options.demand or not vehicles:
        made = generate(RoadMap(around_intersection(root, graph, options)), options, notes, EGO, parked)
        vehicles += _after_recorded_traffic(made, obstacles, notes)
    recorded_until = max((obstacle.trajectory[-1][0] for obstacle in obstacles), default=0.0)
    scenario = Scenario(
        name=benchmark_name(root.get("benchmarkID") or "ZAM_Unnamed-1", version, step),
        duration=ample_duration(vehicles, recorded_until),
        vehicles=tuple(vehicles),
        obstacles=tuple(obstacles),
    )
    return Loaded(scenario, tuple(notes))


def _require_room(problems: list[Problem]) -> None:
    """Before any routing, so that the message is about the first thing that is wrong."""
    starts = [(p.id, p.state.x, p.state.y, p.state.yaw, EGO.length, EGO.width) for p in problems if p.enter == 0]
    try:
        require_apart(starts)
    except ValueError as error:
        raise InputError(str(error).replace("vehicles:", "planning problems:")) from None


def _note_unused(options: ImportOptions, has_problems: bool, notes: list[str]) -> None:
    if has_problems and (unused := [n for n in ("junction", "begin", "end") if getattr(options, n) is not None]):
        notes.append(f"ignored {', '.join(unused)}: in a CommonRoad file they shape generated demand only")


def _cooperate(recordings: list[Recording], road: RoadMap, notes: list[str]) -> tuple[list[Vehicle], list[Recording]]:
    parked = {recording.obstacle.id: recording.outline for recording in recordings if recording.stands}
    vehicles, others, causes = [], [], []
    for recording in recordings:
        if recording.stands:
            others.append(recording)
            continue
        try:
            vehicles.append(cooperating(recording, road, parked))
        except UndrivableError as error:
            others.append(recording)
            causes.append((recording.obstacle.id, str(error)))
    notes += grouped("still an obstacle", causes)
    return vehicles, others


def _named_apart(obstacles: list[Obstacle], vehicles: set[str]) -> list[Obstacle]:
    """Some files give one id to a planning problem and an obstacle, or to two obstacles."""
    seen = Counter(vehicles)
    named = []
    for obstacle in obstacles:
        seen[obstacle.id] += 1
        count = seen[obstacle.id]
        named.append(obstacle if count == 1 else obstacle.model_copy(update={"id": f"{obstacle.id} ({count})"}))
    return named


def _after_recorded_traffic(vehicles: list[Vehicle], obstacles: list[Obstacle], notes: list[str]) -> list[Vehicle]:
    """Hold each vehicle until no recorded road user, which would not brake for it, can come from behind."""
    tracks = [np.array(obstacle.trajectory) for obstacle in obstacles if len(obstacle.trajectory) > 1]
    delay = SOONEST if obstacles else 0.0
    for vehicle in vehicles:
        line = lines.from_pairs(vehicle.route.centerline)
        for times, x, y, _ in (track.T for track in tracks):
            near = lines.project(x + 1j * y, line)[1] < 3
            if near.any():
                delay = max(delay, round(float(times[near.argmax()]) + 2 - vehicle.enter, 1))
    if delay > SOONEST:
        notes.append(f"the generated vehicles begin at {delay:g} s, so that no recorded one comes up behind them")
    return [vehicle.model_copy(update={"enter": round(vehicle.enter + delay, 1)}) for vehicle in vehicles]
