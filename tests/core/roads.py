"""Small scenarios for the planner's tests, and a check of results that shares no geometry with the planner."""

import cmath
import itertools
import math

import numpy as np
import shapely

from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario


def path(*points):
    return np.array(points, complex)


def through(arm, turn="straight", before=35.0, after=30.0, side=1):
    """A path over a crossroads. Arm 0 heads east, and each next one a quarter turn to the left."""
    points = path(-before - 1.75j, after - 1.75j)
    if turn != "straight":
        bend = 1 if turn == "left" else -1
        centre, radius = -8 + 8j * bend, 8 + 1.75 * bend
        arc = centre - 1j * bend * radius * np.exp(1j * bend * np.linspace(0, math.pi / 2, 16))
        points = np.r_[points[0], arc, arc[-1].real + 1j * bend * after]
    return (points if side == 1 else points.conj()) * 1j**arm


def car(name, points, speed=10.0, lane=3.5, yaw=None, **fields):
    heading = cmath.phase(points[1] - points[0]) if yaw is None else yaw
    return {
        "id": name,
        "state": {"x": float(points[0].real), "y": float(points[0].imag), "speed": float(speed), "yaw": heading},
        "target_speed": float(speed),
        "route": {"centerline": np.c_[points.real, points.imag].tolist(), "width": lane},
    } | fields


def crossroads(turn="straight", before=35.0, speed=10.0, **fields):
    return [car(f"car{arm}", through(arm, turn, before), speed, **fields) for arm in range(4)]


def obstacle(name, *rows, length=4.5, width=1.8):
    return {"id": name, "length": length, "width": width, "trajectory": rows}


def scenario(vehicles, **fields):
    return Scenario.model_validate({"duration": 60, "vehicles": vehicles} | fields)


def rectangles(states, length=4.5, width=1.8):
    states = np.atleast_2d(states)
    corners = path(1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)
    corners = corners.real * length / 2 + 1j * corners.imag * width / 2
    placed = (states[:, 0] + 1j * states[:, 1])[:, None] + np.exp(1j * states[:, 3])[:, None] * corners
    return shapely.polygons(np.stack([placed.real, placed.imag], axis=-1))


def least_gap(given, result):
    """Between any two vehicles, at the steps."""
    bodies = [
        (round(trip.entered * 10), rectangles(np.array(trip.states), vehicle.length, vehicle.width))
        for vehicle, trip in zip(given.vehicles, result.vehicles, strict=True)
        if trip.entered is not None
    ]
    gaps = [math.inf]
    for (since_a, a), (since_b, b) in itertools.combinations(bodies, 2):
        first, last = max(since_a, since_b), min(since_a + len(a), since_b + len(b))
        if first < last:
            gaps.append(
                shapely.distance(a[first - since_a : last - since_a], b[first - since_b : last - since_b]).min()
            )
    return min(gaps)


def drive(vehicles, tap=None, **fields):
    """Run a scenario that must succeed."""
    given = scenario(vehicles, **fields)
    result = simulate(given, tap=tap, time_lost=False)
    assert result.status == "succeeded", result.reasons
    assert least_gap(given, result) > 0
    for vehicle, trip in zip(given.vehicles, result.vehicles, strict=True):
        points = np.array(vehicle.route.centerline)
        ends = [a + (a - b) / np.linalg.norm(a - b) * 20 for a, b in (points[:2], points[:-3:-1])]
        lane = shapely.linestrings([ends[0], *points, ends[1]]).buffer(np.max(vehicle.route.width) / 2 + 0.05)
        assert shapely.covers(lane, rectangles(np.array(trip.states), vehicle.length, vehicle.width)).all()
    return result


def columns(trip):
    """x, y, speed and yaw, and then acceleration and steering."""
    return (*np.array(trip.states).T, *np.array(trip.controls).T)
