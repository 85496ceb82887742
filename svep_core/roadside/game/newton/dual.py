"""The linearised constraints, solved for their multipliers on the model of the responses.

A row is one constraint, named by its (pair, k). With A the rows' gradients by one player's poses, that player pays
the prices A' lambda, and the constraints come to

    h(lambda) = unpriced - M lambda,    M = the sum over the players of A S A'

The multipliers with h <= 0, lambda >= 0 and lambda . h = 0 are those that minimise
lambda' M lambda / 2 - unpriced . lambda.
"""

import math

import numpy as np

from svep_core.model.compiled import Floats, Ints, inner_kernel
from svep_core.model.extremes import index_of_greatest
from svep_core.roadside.game.contacts import Contacts
from svep_core.roadside.game.graph import NEAR, Component
from svep_core.roadside.game.responses import Responses, add_moves
from svep_core.solvers.qp import QP

# The QP's cost grows with the cube of its rows. Few unpriced ones become active at once, and later iterations bring
# in any that were left out.
_MOST_UNPRICED_ROWS, _MOST_ROWS = 64, 400

# Neighbouring steps give nearly the same row, so M is nearly singular. This share of its largest diagonal, which is
# taken to be at least `_LEAST_DIAGONAL`, draws the multipliers to their last values and moves no fixed point.
_PROXIMAL, _LEAST_DIAGONAL = 1e-6, 1e-3

_NO_MULTIPLIER, _NO_RELIEF = 1e-10, 1e-12  # rounding errors of zero


@inner_kernel
def working_rows(responses: Responses, part: Component, contacts: Contacts, multipliers: Floats) -> Ints:
    """The constraints that are priced or near contact, as [row, (pair, k)]. In a crowd, the most urgent of them."""
    steps = multipliers.shape[1]
    rows, urgency = np.empty((len(part.chosen) * steps, 2), np.int64), np.empty(len(part.chosen) * steps)
    count = priced = 0
    for pair in part.chosen:
        i, j = part.pairs[pair, 0], part.pairs[pair, 1]
        for k in range(steps):
            value, is_priced = contacts.values[pair, k], multipliers[pair, k] > 0
            matters = value > -NEAR or (is_priced and value > -math.inf)
            if matters and _is_known(responses, i, k) and _is_known(responses, j, k):
                rows[count, 0], rows[count, 1] = pair, k
                urgency[count] = math.inf if is_priced else value
                count += 1
                priced += is_priced
    return _most_urgent(rows[:count], urgency[:count], min(priced + _MOST_UNPRICED_ROWS, _MOST_ROWS))


@inner_kernel
def _is_known(responses: Responses, player: int, k: int) -> bool:
    """Whether the model says how this pose responds."""
    return bool(responses.probed[player, k] or not responses.responsive[player])


@inner_kernel
def _most_urgent(rows: Ints, urgency: Floats, most: int) -> Ints:
    """At most `most` of the rows, by a selection sort that reorders both arrays."""
    if len(rows) <= most:
        return rows
    for n in range(most):
        best = n + index_of_greatest(urgency[n:])
        urgency[n], urgency[best] = urgency[best], urgency[n]
        for i in range(2):
            rows[n, i], rows[best, i] = rows[best, i], rows[n, i]
    return rows[:most]


@inner_kernel
def dual_qp(
    poses: Floats, responses: Responses, pairs: Ints, rows: Ints, contacts: Contacts, multipliers: Floats, cap: float
) -> QP:
    """The QP above, over `rows` that were linearised at `poses`, with each multiplier between 0 and `cap`."""
    count = len(rows)
    matrix, unpriced, moves = np.zeros((count, count)), np.empty(count), np.empty((poses.shape[1], 3))
    for r in range(count):
        pair, k = rows[r, 0], rows[r, 1]
        unpriced[r] = contacts.values[pair, k]
        for side in range(2):
            player, gradient = pairs[pair, side], contacts.gradients[pair, k, side]
            if responses.responsive[player]:
                moves.fill(0.0)
                add_moves(responses, player, k, gradient, moves)  # S a, for this row's gradient a
                unpriced[r] += _rise_when_unpriced(poses, responses, player, k, gradient, moves)
                _add_couplings(pairs, rows, contacts, player, moves, matrix[r])

    largest = _LEAST_DIAGONAL
    for r in range(count):
        largest = max(largest, matrix[r, r])
    linear = np.empty(count)
    for r in range(count):
        matrix[r, r] += _PROXIMAL * largest
        linear[r] = -unpriced[r] - _PROXIMAL * largest * multipliers[rows[r, 0], rows[r, 1]]
    return QP(matrix, linear, np.empty((0, count)), np.zeros(count), np.full(count, cap))


@inner_kernel
def _rise_when_unpriced(
    poses: Floats, responses: Responses, player: int, k: int, gradient: Floats, moves: Floats
) -> float:
    """a . (answered poses + S answered prices - poses): how much h rises if one player pays nothing. `moves` is S a."""
    rise = 0.0
    for i in range(3):
        rise += gradient[i] * (responses.poses[player, k, i] - poses[player, k, i])
        for priced in range(len(moves)):
            rise += moves[priced, i] * responses.prices[player, priced, i]
    return rise


@inner_kernel
def _add_couplings(pairs: Ints, rows: Ints, contacts: Contacts, player: int, moves: Floats, out: Floats) -> None:
    """Add A S a to a row of M: how much each of one player's constraints changes when it makes the `moves` S a."""
    for r in range(len(rows)):
        pair, k = rows[r, 0], rows[r, 1]
        for side in range(2):
            if pairs[pair, side] == player:
                for i in range(3):
                    out[r] += contacts.gradients[pair, k, side, i] * moves[k, i]


@inner_kernel
def store_multipliers(chosen: Ints, rows: Ints, solution: Floats, multipliers: Floats) -> None:
    """The `chosen` pairs get the QP's solution at its rows, and zero everywhere else."""
    for pair in chosen:
        for k in range(multipliers.shape[1]):
            multipliers[pair, k] = 0.0
    for r in range(len(rows)):
        if solution[r] > _NO_MULTIPLIER:
            multipliers[rows[r, 0], rows[r, 1]] = solution[r]


@inner_kernel
def predicted_moves(responses: Responses, part: Component, rows: Ints, contacts: Contacts, solution: Floats) -> Floats:
    """S (answered prices - A' lambda): how far each of the part's players would move from its answer, as [n, k, 3]."""
    steps = responses.poses.shape[1]
    moves = np.zeros((len(part.players), steps, 3))
    for n, player in enumerate(part.players):
        relief = responses.prices[player].copy()
        for r in range(len(rows)):
            pair, k = rows[r, 0], rows[r, 1]
            for side in range(2):
                if part.pairs[pair, side] == player:
                    for i in range(3):
                        relief[k, i] -= solution[r] * contacts.gradients[pair, k, side, i]
        for k in range(steps):
            has_changed = abs(relief[k, 0]) + abs(relief[k, 1]) + abs(relief[k, 2]) > _NO_RELIEF
            if has_changed and responses.probed[player, k]:
                add_moves(responses, player, k, relief[k], moves[n])
    return moves
