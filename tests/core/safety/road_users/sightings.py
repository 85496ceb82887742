"""A small map, and scans of it."""

import math

import numpy as np

from svep_core.model.road_users import Streets
from svep_core.safety.road_users.scans import Scan, Seen
from svep_core.safety.road_users.tracker import Tracker
from tests.core.roads import through

ZEBRA = [[-14, -3.5], [-10, -3.5], [-10, 3.5], [-14, 3.5]]


def _lane(points, successors=()):
    return {"centerline": np.c_[points.real, points.imag].tolist(), "width": 3.5, "successors": list(successors)}


def _arm(arm):
    """Its way in, its way out, and its three turns."""
    turned = 1j**arm
    yield _lane(np.array([-100 - 1.75j, -8 - 1.75j]) * turned, range(5 * arm + 2, 5 * arm + 5))
    yield _lane(np.array([-8 + 1.75j, -100 + 1.75j]) * turned)
    for turn, onward in (("right", 1), ("straight", 2), ("left", 3)):
        points = through(arm, turn, 8, 8)
        yield _lane(points if turn == "straight" else points[1:-1], [5 * ((arm + onward) % 4) + 1])


CROSSROADS = {"lanes": [lane for arm in range(4) for lane in _arm(arm)], "crossings": [ZEBRA]}
STREETS = Streets.model_validate(CROSSROADS)


def person(name, x, y, vx=0.0, vy=0.0):
    return Seen(name, "pedestrian", 0.6, 0.6, x, y, math.nan, vx, vy)


def cyclist(name, x, y, vx=0.0, vy=0.0):
    return Seen(name, "cyclist", 1.8, 0.6, x, y, math.nan, vx, vy)


def driver(name, x, y, speed=0.0, yaw=0.0):
    return Seen(name, "vehicle", 4.5, 1.8, x, y, yaw, speed * math.cos(yaw), speed * math.sin(yaw))


def scan(time, *seen, sensor="mast", **fields):
    return Scan(sensor, time, seen, **fields)


def seeing(*seen, streets=STREETS, **fields):
    """A tracker after one scan, at time 0."""
    tracker = Tracker(0.1, streets=streets)
    tracker.see(scan(0, *seen, **fields))
    tracker.watch(0, {})
    return tracker
