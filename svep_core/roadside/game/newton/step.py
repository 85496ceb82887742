"""The `newton` method's step on the multipliers.

Each vehicle has said how its poses move with the prices on them, and the step solves the collision constraints on
that model. Having it by pose, not by constraint, lets the constraints be linearised again where the model says
that the vehicles will be, and that costs no round.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.roadside.game.contacts import Contacts, Field, linearise_contacts
from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.newton.dual import dual_qp, predicted_moves, store_multipliers, working_rows
from svep_core.roadside.game.responses import Responses
from svep_core.solvers.dense import optimum_near
from svep_core.solvers.qp import QP, solve_with_daqp
from svep_core.solvers.relaxation import aitken_share

_WHOLE_STEPS = 2  # iterations that are still finding their constraints, and say nothing about overshooting
_LEAST_SHARE = 0.02  # of a step; where two bodies meet face to face, a whole one can be 50 times too long
_AT_CAP = 0.999  # of the cap, which a solver reaches only to within its tolerance

# What `_iterate` keeps in `progress` while the solver is called.
_ITERATIONS, _SHARE, _DISTANCE = range(3)
_UNSOLVED = np.empty(0)


class Effort(NamedTuple):
    """The step ends when it would move no pose by `tolerance`, in m or rad, or after `iterations`."""

    tolerance: float
    iterations: int


def newton_step(
    field: Field,
    responses: Responses,
    part: Component,
    contacts: Contacts,
    multipliers: Floats,
    cap: float,
    effort: Effort,
) -> float:
    """Update the multipliers of one component, with `field` and `contacts` moved to where they lead.

    Returns how far that is from the latest answers, in m, or infinity if no multipliers were found.
    """
    progress, solution = np.array([0.0, 1.0, math.inf]), _UNSOLVED
    last_step = np.empty(len(part.players) * field.poses[0].size)
    while hard := _iterate(field, responses, part, contacts, multipliers, cap, *effort, progress, last_step, solution):
        found = solve_with_daqp(hard)
        if found is None:
            return math.inf
        solution = found.x
    return float(progress[_DISTANCE])


@kernel
def _iterate(
    field: Field,
    responses: Responses,
    part: Component,
    contacts: Contacts,
    multipliers: Floats,
    cap: float,
    tolerance: float,
    most_iterations: int,
    progress: Floats,
    last_step: Floats,
    solution: Floats,
) -> QP | None:
    """Solve for the multipliers, move the poses towards where those lead, linearise there, and so on.

    A kernel cannot call the solver. So this returns any QP that is too hard for the short cut, and is called again
    with that QP's `solution`. It returns None at the end.
    """
    is_solved = len(solution) > 0
    while True:
        rows = working_rows(responses, part, contacts, multipliers)
        if not is_solved:
            problem = dual_qp(field.poses, responses, part.pairs, rows, contacts, multipliers, cap)
            solution, is_solved = optimum_near(problem, _at_rows(multipliers, rows))
            if not is_solved:
                return problem
        store_multipliers(part.chosen, rows, solution, multipliers)
        moves = predicted_moves(responses, part, rows, contacts, solution)
        progress[_DISTANCE] = _largest(moves.ravel())

        step = _step_to_prediction(field.poses, responses.poses, part.players, moves)
        if progress[_ITERATIONS] >= _WHOLE_STEPS:
            progress[_SHARE] = aitken_share(progress[_SHARE], last_step, step.ravel(), _LEAST_SHARE)
        _take(field.poses, part.players, step, progress[_SHARE], last_step)
        progress[_ITERATIONS] += 1
        if _largest(last_step) < tolerance or progress[_ITERATIONS] == most_iterations:
            return None
        linearise_contacts(field, part.pairs, part.chosen, contacts)
        is_solved = False


@inner_kernel
def _at_rows(multipliers: Floats, rows: Ints) -> Floats:
    picked = np.empty(len(rows))
    for r in range(len(rows)):
        picked[r] = multipliers[rows[r, 0], rows[r, 1]]
    return picked


@inner_kernel
def _largest(vector: Floats) -> float:
    largest = 0.0
    for value in vector:
        largest = max(largest, abs(value))
    return largest


@inner_kernel
def _step_to_prediction(poses: Floats, answered: Floats, players: Ints, moves: Floats) -> Floats:
    """answered + moves - poses for each of the `players`, as [n, k, 3]."""
    step = np.empty(moves.shape)
    for n, player in enumerate(players):
        for k in range(poses.shape[1]):
            for i in range(3):
                step[n, k, i] = answered[player, k, i] - poses[player, k, i] + moves[n, k, i]
    return step


@inner_kernel
def _take(poses: Floats, players: Ints, step: Floats, share: float, last_step: Floats) -> None:
    """Move the `players` by a share of `step` [n, k, 3], and keep all of it, flattened, in `last_step`."""
    kept = 0
    for n, player in enumerate(players):
        for k in range(poses.shape[1]):
            for i in range(3):
                poses[player, k, i] += share * step[n, k, i]
                last_step[kept] = step[n, k, i]
                kept += 1


@kernel
def worst_violation(
    values: Floats, multipliers: Floats, chosen: Ints, cap: float, tolerance: float
) -> tuple[float, bool]:
    """The worst h that a higher price could mend, in m, and whether one beyond `tolerance` is at the cap already."""
    worst, is_stuck = 0.0, False
    for pair in chosen:
        for k in range(values.shape[1]):
            if multipliers[pair, k] < _AT_CAP * cap:
                worst = max(worst, values[pair, k])
            elif values[pair, k] > tolerance:
                is_stuck = True
    return worst, is_stuck
