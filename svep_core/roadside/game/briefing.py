"""What one player is told of the game in a round."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.model.extremes import greatest_of
from svep_core.protocol.messages import Rows
from svep_core.roadside.game.contacts import Contacts
from svep_core.roadside.game.graph import NEAR

_PROBED_WITHIN = NEAR + 0.2  # m; a constraint that the answer brings near must find its step probed already


class Briefing(NamedTuple):
    """One player's share of the constraints. Steps count from 1, as in messages.

    neighbours  the players that it has an edge with
    near_steps  the steps at which it is near contact or priced
    prices      [k, 3]
    steps, gradients, offsets, multipliers   one entry for each row, offset + gradient . pose <= 0
    """

    neighbours: Ints
    near_steps: Ints
    prices: Floats
    steps: Ints
    gradients: Floats
    offsets: Floats
    multipliers: Floats

    def rows(self) -> Rows | None:
        if not len(self.steps):
            return None
        steps = tuple(self.steps.tolist())
        return Rows(steps=steps, gradients=self.gradients, offsets=self.offsets, multipliers=self.multipliers)


@kernel
def brief(
    player: int, pairs: Ints, contacts: Contacts, multipliers: Floats, poses: Floats, unpriced_too: bool
) -> tuple[Ints, Ints, Floats, Ints, Floats, Floats, Floats]:
    """The fields of a `Briefing`, as a plain tuple because a kernel returns one far sooner.

    The rows are the priced constraints, and with `unpriced_too` all that are near. Each is h with the other side
    held still: h + gradient . (pose - poses[player, k]).
    """
    horizon = poses.shape[1]
    own_pairs = [pair for pair in range(len(pairs)) if player in (pairs[pair, 0], pairs[pair, 1])]
    neighbours, met = np.empty(len(own_pairs), np.int64), 0
    is_near, prices = np.zeros(horizon, np.bool_), np.zeros((horizon, 3))
    most, count = len(own_pairs) * horizon, 0
    steps, gradients, offsets, paid = np.empty(most, np.int64), np.empty((most, 3)), np.empty(most), np.empty(most)
    for pair in own_pairs:
        side = int(pairs[pair, 1] == player)
        if greatest_of(contacts.values[pair]) > -math.inf:
            neighbours[met] = pairs[pair, 1 - side]
            met += 1
        for k in range(horizon):
            value, multiplier = contacts.values[pair, k], multipliers[pair, k]
            if not (multiplier > 0 or value > -_PROBED_WITHIN):
                continue
            is_near[k] = True
            if multiplier > 0 or unpriced_too:
                steps[count], offsets[count], paid[count] = k + 1, value, multiplier
                for i in range(3):
                    gradients[count, i] = gradient = contacts.gradients[pair, k, side, i]
                    offsets[count] -= gradient * poses[player, k, i]
                    prices[k, i] += multiplier * gradient
                count += 1
    near_steps = is_near.nonzero()[0] + 1
    return neighbours[:met], near_steps, prices, steps[:count], gradients[:count], offsets[:count], paid[:count]
