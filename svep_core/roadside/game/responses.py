"""The RSU's model of how vehicles respond to prices, x = x0 - S (f - f0), and the constraints solved on it."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints, kernel
from svep_core.roadside.game.graph import NEAR, Contacts
from svep_core.solvers.qp import QP

_UNPRICED_ROWS, _MOST_ROWS = 64, 400
_PROXIMAL = 1e-6  # of the largest diagonal: neighbouring steps give nearly the same row


class Responses(NamedTuple):
    """Each player's latest poses, the prices that they answer, and S, which is valid at the `probed` steps."""

    poses: Floats
    prices: Floats
    sensitivities: Floats
    probed: Flags
    responsive: Flags


@kernel
def dual_qp(
    poses: Floats, responses: Responses, pairs: Ints, chosen: Ints, contacts: Contacts, multipliers: Floats, cap: float
) -> tuple[QP, Ints]:
    """Maximise r.lambda - lambda.M.lambda/2 with M the sum of A S A', over the rows [pair, step - 1] near contact."""
    steps = poses.shape[1]
    rows = _working_set(responses, pairs, chosen, contacts, multipliers)
    count = len(rows)
    matrix, gradient, moves, largest = np.zeros((count, count)), np.empty(count), np.zeros((steps, 3)), 1e-3
    for r in range(count):
        pair, k = rows[r, 0], rows[r, 1]
        unpriced = contacts.values[pair, k]
        for side in range(2):
            player, normal = pairs[pair, side], contacts.gradients[pair, k, side]
            if not responses.responsive[player]:
                continue
            _moves(responses, player, k, normal, moves)
            for i in range(3):
                unpriced += normal[i] * (responses.poses[player, k, i] - poses[player, k, i])
                for step in range(steps):
                    unpriced += moves[step, i] * responses.prices[player, step, i]
            for c in range(count):
                for other_side in range(2):
                    if pairs[rows[c, 0], other_side] == player:
                        for i in range(3):
                            matrix[r, c] += (
                                contacts.gradients[rows[c, 0], rows[c, 1], other_side, i] * moves[rows[c, 1], i]
                            )
        gradient[r], largest = -unpriced, max(largest, matrix[r, r])
    for r in range(count):
        matrix[r, r] += _PROXIMAL * largest
        gradient[r] -= _PROXIMAL * largest * multipliers[rows[r, 0], rows[r, 1]]
    return QP(matrix, gradient, np.empty((0, count)), np.zeros(count), np.full(count, cap)), rows


@kernel
def _working_set(responses: Responses, pairs: Ints, chosen: Ints, contacts: Contacts, multipliers: Floats) -> Ints:
    """The rows near contact. In a crowd it is the priced and the worst, and later iterations bring in the others."""
    steps = multipliers.shape[1]
    rows, urgency = np.empty((len(chosen) * steps, 2), np.int64), np.empty(len(chosen) * steps)
    count = priced = 0
    for pair in chosen:
        for k in range(steps):
            counts = contacts.values[pair, k] > (-math.inf if multipliers[pair, k] > 0 else -NEAR)
            for player in pairs[pair]:
                counts &= responses.probed[player, k] or not responses.responsive[player]
            if counts:
                rows[count, 0], rows[count, 1] = pair, k
                urgency[count] = NEAR + contacts.values[pair, k] if multipliers[pair, k] == 0 else math.inf
                count, priced = count + 1, priced + (multipliers[pair, k] > 0)
    most = min(priced + _UNPRICED_ROWS, _MOST_ROWS)
    for n in range(most if count > most else 0):
        worst = n + urgency[n:count].argmax()
        urgency[worst] = urgency[n]
        for i in range(2):
            rows[n, i], rows[worst, i] = rows[worst, i], rows[n, i]
    return rows[: min(count, most)]


@kernel
def _moves(responses: Responses, player: int, k: int, price: Floats, out: Floats) -> None:
    """S times a price on one step."""
    matrix = responses.sensitivities[player]
    for step in range(len(out)):
        for i in range(3):
            out[step, i] = 0.0
            if responses.probed[player, step]:
                for j in range(3):
                    out[step, i] += matrix[3 * k + j, 3 * step + i] * price[j]


@kernel
def predict(
    poses: Floats,
    responses: Responses,
    pairs: Ints,
    chosen: Ints,
    players: Ints,
    contacts: Contacts,
    rows: Ints,
    solution: Floats,
    multipliers: Floats,
    share: float,
) -> tuple[float, float]:
    """Take the new multipliers and move `poses` a share of the way to where they lead.

    Returns how far that place is from `poses`, and from the responses.
    """
    steps = poses.shape[1]
    for pair in chosen:
        for k in range(steps):
            multipliers[pair, k] = 0.0
    for r in range(len(rows)):
        multipliers[rows[r, 0], rows[r, 1]] = solution[r] if solution[r] > 1e-10 else 0.0
    change, distance, moves = 0.0, 0.0, np.empty((steps, 3))
    for player in players:
        eased, shift = responses.prices[player].copy(), np.zeros((steps, 3))
        for r in range(len(rows)):
            for side in range(2):
                if pairs[rows[r, 0], side] == player:
                    for i in range(3):
                        eased[rows[r, 1], i] -= solution[r] * contacts.gradients[rows[r, 0], rows[r, 1], side, i]
        for k in range(steps):
            if responses.probed[player, k] and abs(eased[k, 0]) + abs(eased[k, 1]) + abs(eased[k, 2]) > 1e-12:
                _moves(responses, player, k, eased[k], moves)
                for step in range(steps):
                    for i in range(3):
                        shift[step, i] += moves[step, i]
        for k in range(steps):
            for i in range(3):
                remaining = responses.poses[player, k, i] - poses[player, k, i] + shift[k, i]
                change, distance = max(change, abs(remaining)), max(distance, abs(shift[k, i]))
                poses[player, k, i] += share * remaining
    return change, distance


@kernel
def unpack_sensitivity(triangle: Floats, probes: Ints, out: Floats) -> None:
    """Spread an upper triangle over the probed steps of `out`."""
    filled = 0
    for r in range(3 * len(probes)):
        row = 3 * (probes[r // 3] - 1) + r % 3
        for c in range(r, 3 * len(probes)):
            column = 3 * (probes[c // 3] - 1) + c % 3
            out[row, column] = out[column, row] = triangle[filled]
            filled += 1


@kernel
def is_possible(triangle: Floats, probes: int) -> bool:
    """Whether a minimiser could have sent it: it is positive semidefinite, but for the binary encoding's rounding."""
    count = 3 * probes
    work, filled, largest = np.empty((count, count)), 0, 1e-12
    for r in range(count):
        largest = max(largest, triangle[filled])
        for c in range(r, count):
            work[c, r] = triangle[filled]
            filled += 1
    for r in range(count):
        for c in range(r + 1):
            rest = work[r, c]
            for i in range(c):
                rest -= work[r, i] * work[c, i]
            work[r, c] = rest / work[c, c] if c < r else math.sqrt(rest + 1e-5 * largest)
        if not work[r, r] > 0:
            return False
    return largest < 1e6
