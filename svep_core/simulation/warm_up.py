"""Runs every compiled kernel once, so that none is compiled or loaded in the middle of a cycle."""

import functools

import numpy as np

from svep_core.model.polygon import touching
from svep_core.model.specs import Settings
from svep_core.roadside.fleet.table import Fleet
from svep_core.roadside.schedule.gridlock import in_waiting_circles
from svep_core.roadside.schedule.order import PassingOrder
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.single_game import GameRequest, play
from svep_core.solvers.sparse import TERMS, SparseRows, solve_sparse

_CROSSING = [
    {
        "id": name,
        "state": {"x": -15 * cos, "y": -15 * sin, "speed": 8, "yaw": yaw},
        "target_speed": 8,
        "route": {"centerline": [[-15 * cos, -15 * sin], [9 * cos, 9 * sin]], "width": 3.5},
    }
    for name, cos, sin, yaw in (("east", 1, 0, 0), ("north", 0, 1, 1.57))
]
_LONG_ROAD = {"centerline": [[0, 0], [120, 0]], "width": 3.5}
_COLUMN = [
    _CROSSING[0] | {"id": f"car{n}", "state": {"x": 20 * n, "y": 0, "speed": 8, "yaw": 0}, "route": _LONG_ROAD}
    for n in range(5)
]
_REAL = {
    "rear_overhang": 0.9,
    "response": {"drive_lag": 0.1},
    "route": {"centerline": [[-15, 0], [9, 0]], "width": 3.5, "speed_limits": [{"at": 0, "speed": 9}]},
}
_WALKER = {"id": "walker", "length": 0.6, "width": 0.6, "trajectory": [[0, 6, -6, 1.57], [5, 6, 2, 1.57]]}
_AMONG_ROAD_USERS = {
    "road_users": [
        _WALKER | {"kind": "pedestrian", "trajectory": [[0, -2, 0, 0]]},
        {"id": "driver", "kind": "vehicle", "length": 4.5, "width": 1.8, "trajectory": [[0, 8, 0, 0], [1, 9, 0, 0]]},
    ],
    "streets": {"lanes": [{"centerline": [[-20, 0], [20, 0]], "width": 3.5}]},
}


@functools.cache
def warm_up() -> None:
    """It takes most of a minute the first time on a machine, and under a second after that."""
    papers_way = {"noise": {"position": 0.2}, "planner": {"method": "paper"}}
    # These come first, since another process may be compiling what needs no zone.
    for extra in (_AMONG_ROAD_USERS, {"obstacles": [_WALKER]}, papers_way):
        simulate(Scenario.model_validate({"duration": 0.6, "vehicles": _CROSSING} | extra))
    simulate(Scenario.model_validate({"duration": 0.3, "vehicles": [_CROSSING[0] | _REAL]}))
    simulate(Scenario.model_validate({"duration": 0.9, "vehicles": _COLUMN}))  # enough for some to rest
    warm_up_without_a_zone()


def warm_up_without_a_zone() -> None:
    """These are nearly half of all the kernels, in the order in which a zone comes to need them."""
    play(GameRequest.model_validate({"vehicles": _CROSSING}))
    places, weights = np.zeros((0, TERMS), np.int64), np.zeros((0, TERMS))
    no_rows = SparseRows(places, places, weights, np.zeros(0), np.zeros(0))
    solve_sparse(np.zeros((1, 1)), np.ones((1, 1, 1)), no_rows, np.zeros(0, np.int64), 0.0, np.inf)
    order = PassingOrder(Fleet(), Settings())
    in_waiting_circles(order.conflicts, order.limits.values, order.fleet.table, order.line, 1.0)
    touching(np.zeros((1, 3)), 1.0, 1.0, np.zeros((3, 2)))
