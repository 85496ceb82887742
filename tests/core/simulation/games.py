"""Seeded games in which up to four cars want the same spot near the end of the horizon."""

import itertools

import numpy as np

from svep_core.model.collision import superellipse_contact
from svep_core.simulation.single_game import GameRequest


def crossing_game(seed, count, **planner):
    rng = np.random.default_rng([seed, count])
    while True:
        cars = [_car(rng, arm) for arm in range(count)]
        boxes = [[(x, y, yaw, 2.25, 0.9) for x, y, _, yaw in car["reference"]] for car in cars]
        pairs = (pair for a, b in itertools.combinations(boxes, 2) for pair in zip(a, b, strict=True))
        if 0.1 < max(superellipse_contact(*pair)[0] for pair in pairs) < 1.2:
            return GameRequest.model_validate({"planner": {"collision": "superellipse"} | planner, "vehicles": cars})


def _car(rng, arm):
    speed, seconds, position, effort = rng.uniform([5, 1.7, 0.5, 0.5], [15, 2.4, 2, 2]).tolist()
    points = (speed * (0.1 * np.arange(20) - seconds) - 2j) * 1j**arm
    start, *reference = [[point.real, point.imag, speed, arm * np.pi / 2] for point in points.tolist()]
    return {
        "id": f"car{arm}",
        "state": dict(zip(("x", "y", "speed", "yaw"), start, strict=True)),
        "wheelbase": 4.5,
        "limits": {"lateral_acceleration": None},
        "weights": {
            "state": [position, position, 1, 1],
            "terminal": [2 * position, 2 * position, 1, 1],
            "control": [effort, 200],
        },
        "reference": reference,
    }
