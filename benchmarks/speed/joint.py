"""The fastest peer: all of a game as one QP, linearised once and solved centrally by DAQP."""

import itertools
import time

import numpy as np
from scipy.linalg import block_diag

from svep_core.model.bicycle import linearise, rollout
from svep_core.model.collision import superellipse_contact
from svep_core.roadside.game.graph import NEAR
from svep_core.simulation.single_game import GameRequest, local_problem
from svep_core.solvers.qp import QP, solve_with_daqp
from svep_core.vehicle.problem import POSE, local_qp
from svep_core.vehicle.road import open_ground


def joint_qp(request: GameRequest) -> QP:
    """Around the references, with only the collision rows that are near contact."""
    steps, blocks, boxes, moves = request.planner.steps, [], [], []
    for vehicle in request.vehicles:
        own = local_problem(vehicle, request.planner)
        states = rollout(own.state, own.controls, own.car.wheelbase, own.car.pivot)
        jacobian = linearise(states, own.controls, own.car.wheelbase, own.car.pivot)
        ground = open_ground(own.car, steps)
        blocks.append(
            local_qp(own.car, own.cost, np.zeros((steps, 3)), states, own.controls, own.before, jacobian, ground)
        )
        boxes.append([(x, y, yaw, own.car.half_length, own.car.half_width) for x, y, _, yaw in states.tolist()])
        moves.append(jacobian[:, POSE])
    size, rows, limits = 2 * steps, [], []
    for (i, j), k in itertools.product(itertools.combinations(range(len(blocks)), 2), range(1, steps + 1)):
        value, by_x, by_y, by_yaw, _ = superellipse_contact(boxes[i][k], boxes[j][k])
        if value > -NEAR:
            row = np.zeros((len(blocks), size))
            row[i], row[j] = np.array([-by_x, -by_y, by_yaw]) @ moves[i][k], np.array([by_x, by_y, 0]) @ moves[j][k]
            rows.append(row.ravel())
            limits.append(-value)
    return QP(
        np.ascontiguousarray(block_diag(*(block.hessian for block in blocks))),
        np.concatenate([block.gradient for block in blocks]),
        np.vstack([block_diag(*(block.rows for block in blocks)), *rows]),
        np.concatenate(
            [*(b.lower[:size] for b in blocks), *(b.lower[size:] for b in blocks), np.full(len(rows), -np.inf)]
        ),
        np.concatenate([*(b.upper[:size] for b in blocks), *(b.upper[size:] for b in blocks), limits]),
    )


def solve_ms(request: GameRequest) -> float:
    """The solver's time alone: building the QP is left out, in the peer's favour."""
    problem = joint_qp(request)
    began = time.perf_counter()
    solve_with_daqp(problem)
    return 1e3 * (time.perf_counter() - began)
