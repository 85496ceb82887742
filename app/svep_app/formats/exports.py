"""Results in other programs' formats."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Literal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from svep_app.maps.errors import InputError
from svep_core.model.compiled import Floats
from svep_core.model.library import CARS, STEERING_RATE, LibraryCar
from svep_core.model.specs import Vehicle
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Scenario

ExportFormat = Literal["csv", "fcd", "commonroad"]

_DT = 0.1  # s
_BENCHMARK = re.compile(r"(?P<id>.*) \(CommonRoad (?P<version>\w+), (?P<step>\d+(\.\d+)?) s\)")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# A point mass has no heading but its velocity's, so one that stands is given this much.
_CREEP = 1e-4  # m/s
_SAME_SIZE = 0.005  # m; sizes are usually written to the millimetre


def benchmark_name(benchmark: str, version: str, step: float) -> str:
    """A scenario's name that carries what a solution must repeat, since a plain scenario has no other place."""
    return f"{benchmark[:200]} (CommonRoad {version}, {step:g} s)"


def is_benchmark(scenario: Scenario) -> bool:
    """Whether it came from a CommonRoad file."""
    return _BENCHMARK.fullmatch(scenario.name) is not None


def export(scenario: Scenario, result: Result, format: str) -> str:
    """The trajectories as `csv`, as SUMO's `fcd`, or as a `commonroad` solution."""
    writers: dict[str, Callable[[Scenario, list[Trip]], str]] = {"csv": _csv, "fcd": _fcd, "commonroad": _solution}
    if format not in writers:
        raise InputError(f"there is no format {format!r}; the formats are {', '.join(writers)}")
    return writers[format](scenario, require_whole(scenario, result))


def require_whole(scenario: Scenario, result: Result) -> list[Trip]:
    """Refuse a result that is damaged or another scenario's. Returns the trips of those that entered."""
    if unknown := {trip.id for trip in result.vehicles} - {vehicle.id for vehicle in scenario.vehicles}:
        raise InputError(f"the result has a vehicle {min(unknown)!r} that the scenario has not")
    trips = [trip for trip in result.vehicles if trip.entered is not None and trip.states]
    for trip in trips:
        whole = all(len(row) == 4 for row in trip.states) and all(len(row) == 2 for row in trip.controls)
        if not (whole and np.isfinite(trip.states).all() and 0 <= (trip.entered or 0) <= scenario.duration + 1):
            raise InputError(f"the result's trajectory of {trip.id!r} is damaged")
    return trips


def as_cell(text: str) -> str:
    """For a CSV file. A spreadsheet would run a text that begins like a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def _steps(trip: Trip) -> Iterator[tuple[int, list[float]]]:
    return enumerate(trip.states, start=round((trip.entered or 0) / _DT))


def _csv(_: Scenario, trips: list[Trip]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["t", "id", "x", "y", "speed", "yaw", "acceleration", "steering"])
    for trip in trips:
        name = as_cell(trip.id)
        for index, (step, state) in enumerate(_steps(trip)):
            control = [f"{value:.4f}" for value in trip.controls[index]] if index < len(trip.controls) else ["", ""]
            writer.writerow([f"{step * _DT:.1f}", name, *(f"{value:.4f}" for value in state), *control])
    return text.getvalue()


def _fcd(scenario: Scenario, trips: list[Trip]) -> str:
    lengths = {vehicle.id: vehicle.length for vehicle in scenario.vehicles}
    present: dict[int, list[dict[str, str]]] = defaultdict(list)
    for trip in trips:
        for step, (x, y, speed, yaw) in _steps(trip):
            # SUMO's position is the front bumper, and its angle is in degrees clockwise from north.
            half = lengths[trip.id] / 2
            values = {
                "x": x + half * math.cos(yaw),
                "y": y + half * math.sin(yaw),
                "angle": round(90 - math.degrees(yaw), 2) % 360,
                "speed": speed,
            }
            present[step].append({"id": trip.id, **{k: f"{v:.2f}" for k, v in values.items()}, "type": "svep"})
    root = Element("fcd-export")
    for step in range(max(present, default=-1) + 1):
        moment = SubElement(root, "timestep", time=f"{step * _DT:.2f}")
        for attributes in present[step]:
            SubElement(moment, "vehicle", attributes)
    return _text(root)


def _solution(scenario: Scenario, trips: list[Trip]) -> str:
    """A car of CommonRoad's own is a kinematic single-track car. Any other vehicle can only be a point mass."""
    source = _BENCHMARK.fullmatch(scenario.name)
    benchmark, version = (source["id"], source["version"]) if source else (scenario.name, "2020a")
    step = max(float(source["step"]), 1e-3) if source else _DT
    problems = {trip.id: trip for trip in trips if trip.id.isascii() and trip.id.isdigit()}
    problems = problems or {str(number): trip for number, trip in enumerate(trips, start=1)}
    if not problems:
        raise InputError("no vehicle drove, so there is no solution")
    vehicles, root, kinds = {vehicle.id: vehicle for vehicle in scenario.vehicles}, Element("CommonRoadSolution"), []
    for name, trip in problems.items():
        vehicle = vehicles[trip.id]
        indices, columns = _resampled(trip, step)
        if car := _library_car(vehicle):
            kinds.append(f"KS{car.number}")
            _add_trajectory(root, "ks", name, indices, _single_track(columns, car.rear_to_mass - vehicle.pivot))
        else:
            kinds.append("PM2")
            _add_trajectory(root, "pm", name, indices, _point_mass(columns))
    models, costs = ",".join(kinds), ",".join(["JB1"] * len(kinds))
    if len(problems) > 1:
        models, costs = f"[{models}]", f"[{costs}]"
    root.set("benchmark_id", f"{models}:{costs}:{benchmark}:{version}")
    return _text(root)


def _library_car(vehicle: Vehicle) -> LibraryCar | None:
    """The car of CommonRoad's that this vehicle is, if it has its size, rolls on its rear axle and steers no faster."""
    if vehicle.rear_overhang is None or (vehicle.limits.steering_rate or math.inf) > STEERING_RATE:
        return None
    size = vehicle.length, vehicle.width, vehicle.wheelbase
    alike = (car for car in CARS.values() if math.dist(size, (car.length, car.width, car.wheelbase)) < _SAME_SIZE)
    return next(alike, None)


def _resampled(trip: Trip, step: float) -> tuple[list[int], list[Floats]]:
    """The time steps of the source within the trip, and x, y, speed, yaw and steering at each."""
    x, y, speed, yaw = np.array(trip.states).T
    times = (trip.entered or 0) + _DT * np.arange(len(x))
    indices = np.arange(math.ceil(times[0] / step - 1e-6), math.floor(times[-1] / step + 1e-6) + 1)
    columns = [np.interp(indices * step, times, column) for column in (x, y, speed, np.unwrap(yaw))]
    # A control is the wheels' mean angle over its step, which they have in the middle of it. They begin straight.
    middles = times[0] + _DT * (np.arange(len(trip.controls)) + 0.5)
    steering = np.interp(indices * step, np.r_[times[0], middles], [0.0, *(row[1] for row in trip.controls)])
    return indices.tolist(), [*columns, steering]


def _single_track(columns: list[Floats], to_mass: float) -> dict[str, Floats]:
    """Its position is the centre of mass, which is `to_mass` metres ahead of the body's centre."""
    x, y, speed, yaw, steering = columns
    position = {"x": x + to_mass * np.cos(yaw), "y": y + to_mass * np.sin(yaw)}
    return position | {"steeringAngle": steering, "velocity": speed, "orientation": np.angle(np.exp(1j * yaw))}


def _point_mass(columns: list[Floats]) -> dict[str, Floats]:
    x, y, speed, yaw, _ = columns
    speed = np.maximum(speed, _CREEP)
    return {"x": x, "y": y, "xVelocity": speed * np.cos(yaw), "yVelocity": speed * np.sin(yaw)}


def _add_trajectory(root: Element, model: str, problem: str, indices: list[int], columns: dict[str, Floats]) -> None:
    trajectory = SubElement(root, f"{model}Trajectory", planningProblem=problem)
    for row, index in enumerate(indices):
        state = SubElement(trajectory, f"{model}State")
        for tag, values in columns.items():
            SubElement(state, tag).text = f"{values[row]:.8f}"
        SubElement(state, "time").text = str(index)


def _text(root: Element) -> str:
    ElementTree.indent(root)
    body = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'
