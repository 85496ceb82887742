"""The `newton` method's step on the multipliers.

Each vehicle has said how its poses move with the prices on them, and the step solves the collision constraints on
that model. Having it by pose, not by constraint, lets the constraints be linearised again where the model says
that the vehicles will be, and that costs no round.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.roadside.game.graph import Contacts, Field, linearise_contacts
from svep_core.roadside.game.responses import Responses, dual_qp, predict
from svep_core.solvers.dense import optimum_near
from svep_core.solvers.qp import solve_with_daqp

LEAST_DAMPING, _MOST_DAMPING = 0.01, 0.5

_MOST_ITERATIONS = 20
_ITERATION, _SHARE, _CHANGE, _DISTANCE = range(4)
_UNSOLVED = np.empty(0)


class Component(NamedTuple):
    """One independent part of a game: the `chosen` of the `pairs`, and their responsive `players`."""

    pairs: Ints
    chosen: Ints
    players: Ints


class Damping(NamedTuple):
    """Each player's damping, and the last step's move and residual that it is adapted by."""

    shares: Floats
    moves: Floats
    residuals: Floats


def newton_step(
    field: Field,
    responses: Responses,
    part: Component,
    contacts: Contacts,
    multipliers: Floats,
    cap: float,
    tolerance: float,
) -> float:
    """Update the multipliers of one component, with `field` and `contacts` moved to where they lead.

    Returns how far that is from the latest responses, in metres.
    """
    progress, solution = np.array([0.0, 1.0, math.inf, math.inf]), _UNSOLVED
    while not _iterate(field, responses, part, contacts, multipliers, cap, tolerance, progress, solution):
        found = solve_with_daqp(dual_qp(field.poses, responses, part.pairs, part.chosen, contacts, multipliers, cap)[0])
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
    progress: Floats,
    solution: Floats,
) -> bool:
    """Solve and linearise in turn. False if it stopped at a QP that needs the solver; go on with its `solution`."""
    pairs, chosen, players = part
    is_given = len(solution) > 0
    while True:
        problem, rows = dual_qp(field.poses, responses, pairs, chosen, contacts, multipliers, cap)
        if not is_given:
            guess = np.empty(len(rows))
            for r in range(len(rows)):
                guess[r] = multipliers[rows[r, 0], rows[r, 1]]
            solution, is_found = optimum_near(problem, guess)
            if not is_found:
                return False
        change, progress[_DISTANCE] = predict(
            field.poses, responses, pairs, chosen, players, contacts, rows, solution, multipliers, progress[_SHARE]
        )
        is_given = False
        progress[_ITERATION] += 1
        if change < tolerance or progress[_ITERATION] == _MOST_ITERATIONS:
            return True
        if change > 0.9 * progress[_CHANGE] and progress[_ITERATION] > 2:
            progress[_SHARE] /= 2
        progress[_CHANGE] = change
        linearise_contacts(field, pairs, chosen, contacts)


@kernel
def adapt_damping(damping: Damping, players: Ints, predicted: Floats, answered: Floats, residual: float) -> None:
    """More damping is for a vehicle that is sent back the way it came, with nothing gained."""
    for player in players:
        agreement = 0.0
        for k in range(predicted.shape[1]):
            for i in range(3):
                move = predicted[player, k, i] - answered[player, k, i]
                agreement += move * damping.moves[player, k, i]
                damping.moves[player, k, i] = move
        factor = 5.0 if agreement < 0 and residual > 0.7 * damping.residuals[player] else 1 / 3
        damping.shares[player] = min(max(factor * damping.shares[player], LEAST_DAMPING), _MOST_DAMPING)
        damping.residuals[player] = residual


@kernel
def worst_violation(
    values: Floats, multipliers: Floats, chosen: Ints, cap: float, tolerance: float
) -> tuple[float, bool]:
    """The worst that a higher price could mend, and whether there is one that it could not."""
    worst, is_stuck = 0.0, False
    for pair in chosen:
        for k in range(values.shape[1]):
            if multipliers[pair, k] < 0.999 * cap:
                worst = max(worst, values[pair, k])
            elif values[pair, k] > tolerance:
                is_stuck = True
    return worst, is_stuck
