"""A CommonRoad file as a scenario or as a map."""

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.commonroad import starts
from svep_app.formats.commonroad.lanelets import around_intersection, read_lanelets, with_contraflow
from svep_app.formats.commonroad.problems import EGO, REAL_EGO, Scene, read_problem, route_problem
from svep_app.formats.commonroad.recordings import Recording, cooperating, read_recordings
from svep_app.formats.commonroad.values import interval
from svep_app.formats.exports import benchmark_name
from svep_app.formats.xmltree import positive
from svep_app.maps.demand import SOONEST, Loaded, ample_duration, grouped, with_heights_for_all_or_none
from svep_app.maps.errors import listed
from svep_app.maps.generation import generate
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.graph import LaneGraph
from svep_app.maps.options import ImportOptions
from svep_app.maps.roadmap import RoadMap
from svep_core.model.specs import Obstacle, Vehicle
from svep_core.simulation.scenario import Scenario

_VERSIONS = ("2018b", "2020a")
_IGNORED = {
    "trafficLight": "traffic lights",
    "intersection": "intersections' rules of priority",
    "lanelet/stopLine": "stop lines",
    "environmentObstacle": "buildings and other surroundings",
    "phantomObstacle": "phantom obstacles",
    "location/environment": "the weather and the state of the road",
}
_READ = ("lanelet", "trafficSign", "obstacle", "staticObstacle", "dynamicObstacle", "planningProblem", "location")
_RATES = ("acceleration", "yawRate", "slipAngle")
_LEAST_RATE = 0.05  # of any of those, in SI, that is worth a note


def commonroad_map(root: Element, options: ImportOptions, notes: list[str]) -> LaneGraph:
    notes += _ignored(root)
    return around_intersection(root, read_lanelets(root, options.side, notes), options)


def commonroad_scenario(root: Element, options: ImportOptions, notes: list[str]) -> Loaded:
    version, step = root.get("commonRoadVersion", "2020a"), positive(root.get("timeStepSize", "0.1"), "timeStepSize")
    notes += [] if version in _VERSIONS else [f"format {version[:20]} is read as if it were {' or '.join(_VERSIONS)}"]
    notes += _ignored(root)
    graph = read_lanelets(root, options.side, notes)
    recordings = read_recordings(root, step, notes)
    problems = [read_problem(element, step) for element in root.findall("planningProblem")]
    if options.demand and problems:
        notes.append(f"generated demand replaces the planning problems {listed(problem.id for problem in problems)}")
        problems = []
    problems = starts.driven(problems, options.problem, notes)
    recordings = starts.without_own(recordings, problems, notes)
    problems = [starts.when_free(problem, recordings, notes) for problem in problems]
    _note_unused(options, bool(problems), notes)

    road = RoadMap(graph)
    scene = Scene(_roads(root, road, options) if problems else (), recordings, REAL_EGO if options.real else EGO)
    vehicles = [route_problem(problem, scene, notes) for problem in problems]
    if options.cooperate:
        joined, recordings = _cooperate(recordings, road, notes)
        vehicles += joined
    obstacles = _named_apart([recording.obstacle for recording in recordings], {vehicle.id for vehicle in vehicles})
    if options.demand or not vehicles:
        made = generate(RoadMap(around_intersection(root, graph, options)), options, notes, scene.ego, scene.parked)
        vehicles += _after_recorded_traffic(made, obstacles, notes)
    recorded_until = max((obstacle.trajectory[-1][0] for obstacle in obstacles), default=0.0)
    scenario = Scenario(
        name=benchmark_name(root.get("benchmarkID") or "ZAM_Unnamed-1", version, step),
        duration=ample_duration(vehicles, recorded_until),
        vehicles=with_heights_for_all_or_none(vehicles),
        obstacles=tuple(obstacles),
    )
    return Loaded(scenario, tuple(notes), graph)


def _roads(root: Element, lawful: RoadMap, options: ImportOptions) -> tuple[tuple[RoadMap, str], ...]:
    paved = read_lanelets(root, options.side, [], lawful=False)
    return (
        (lawful, ""),
        (RoadMap(paved), "crosses a solid line or uses a lanelet that is closed to cars, since it has no other way"),
        (RoadMap(with_contraflow(root, paved)), "drives against the traffic, since it has no other way"),
    )


def _ignored(root: Element) -> Iterator[str]:
    yield from (f"ignored {what} ({len(found)})" for path, what in _IGNORED.items() if (found := root.findall(path)))
    if unknown := [element.tag for element in root if element.tag not in (*_READ, *_IGNORED, "scenarioTags")]:
        yield f"ignored elements that are not CommonRoad's: {listed(unknown)}"
    firsts = root.findall("planningProblem/initialState")
    rates = [(tag, interval(state, tag, "a planning problem")) for state in firsts for tag in _RATES]
    if given := [tag for tag, rate in rates if rate and abs(rate.middle) > _LEAST_RATE]:
        yield f"ignored the initial {listed(given)} of planning problems: they start steady and straight"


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
