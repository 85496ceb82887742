"""The RSU's model of how each vehicle responds to prices: poses = answered poses - S (prices - answered prices)."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.roadside.game.players import copy_poses

MOST_SENSITIVITY = 1e6  # m^2 per unit of cost; the lightest weights that a vehicle may have give less

_ROUNDING = 1e-5  # of the largest diagonal: what the single precision of the binary encoding can take away


class Responses(NamedTuple):
    """Each player's latest answer.

    poses          [player, k, 3]
    prices         [player, k, 3], those that the poses are a best response to
    sensitivities  [decider, 3 * k + i, 3 * k + i], valid only between probed steps
    probed         [player, k]
    responsive     [player], whether prices move it at all
    """

    poses: Floats
    prices: Floats
    sensitivities: Floats
    probed: Flags
    responsive: Flags

    @classmethod
    def before_any(cls, poses: Floats, deciders: int) -> "Responses":
        count, steps, _ = poses.shape
        sensitivities, probed = np.empty((deciders, 3 * steps, 3 * steps)), np.zeros((count, steps), bool)
        return cls(poses.copy(), np.zeros(poses.shape), sensitivities, probed, np.arange(count) < deciders)


@kernel
def record(responses: Responses, player: int, states: Floats, probes: Ints, prices: Floats) -> None:
    """Note that `states` [k + 1, 4] are the answer to `prices` [k, 3], and that S is known at the steps `probes`."""
    copy_poses(states, responses.poses[player])
    for k in range(len(prices)):
        responses.probed[player, k] = False
        for i in range(3):
            responses.prices[player, k, i] = prices[k, i]
    for step in probes:
        responses.probed[player, step - 1] = True


@inner_kernel
def add_moves(responses: Responses, player: int, k: int, relief: Floats, moves: Floats) -> None:
    """Add to `moves` [k, 3] how far the probed poses move when the price at one `k` falls by `relief` [3]."""
    sensitivity = responses.sensitivities[player]
    for moved in range(len(moves)):
        if responses.probed[player, moved]:
            for i in range(3):
                for j in range(3):
                    moves[moved, i] += sensitivity[3 * k + j, 3 * moved + i] * relief[j]


@kernel
def unpack_sensitivity(triangle: Floats, probes: Ints, sensitivity: Floats) -> None:
    """Spread a proposal's upper triangle, which has three rows for each probe, over those steps of S."""
    size, read = 3 * len(probes), 0
    for r in range(size):
        row = _index_in_horizon(probes, r)
        for c in range(r, size):
            column = _index_in_horizon(probes, c)
            sensitivity[row, column] = sensitivity[column, row] = triangle[read]
            read += 1


@inner_kernel
def _index_in_horizon(probes: Ints, index: int) -> int:
    step, axis = probes[index // 3], index % 3
    return int(3 * (step - 1) + axis)


@kernel
def is_possible(triangle: Floats, probes: int) -> bool:
    """Whether a minimiser could have sent this S: it is not absurdly large, and it is positive semidefinite.

    The test is that S has a Cholesky factor once `_ROUNDING` has been added to its diagonal.
    """
    size, read = 3 * probes, 0
    lower, largest = np.empty((size, size)), 1e-12  # above zero, so that a matrix of zeros passes
    for r in range(size):
        largest = max(largest, triangle[read])
        for c in range(r, size):
            lower[c, r] = triangle[read]
            read += 1
    for r in range(size):  # the factor takes the matrix's place, a row at a time
        lower[r, r] += _ROUNDING * largest
        for c in range(r + 1):
            rest = lower[r, c]
            for i in range(c):
                rest -= lower[r, i] * lower[c, i]
            if c == r and not rest > 0:
                return False
            lower[r, c] = math.sqrt(rest) if c == r else rest / lower[c, c]
    return largest < MOST_SENSITIVITY
