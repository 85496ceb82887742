"""The interaction graph falls into parts that do not affect each other, and each is a game of its own."""

from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.model.extremes import greatest_of

NEAR = 0.5  # m from contact within which a constraint counts; each one costs a row of the Newton step

_UNLINKED = -1


class Component(NamedTuple):
    """One independent part of a game: the `chosen` of all its `pairs`, and their responsive `players`."""

    pairs: Ints
    chosen: Ints
    players: Ints

    @property
    def sides(self) -> Ints:
        """The players of the chosen pairs, as [side, pair, 1]."""
        return self.pairs[self.chosen].T[..., None]


def components(pairs: Ints, values: Floats, multipliers: Floats, responsive: Flags) -> list[Component]:
    """The parts that pairs which are near or priced hold together. `values` is h.

    A player that does not respond links nothing: two vehicles that each avoid it need not hear of each other.
    """
    labels, parts = _labels(pairs, values, multipliers, responsive), []
    for label in sorted(set(labels.tolist()) - {_UNLINKED}):
        chosen = (labels == label).nonzero()[0]
        involved = set(pairs[chosen].ravel().tolist())
        parts.append(Component(pairs, chosen, np.array(sorted(player for player in involved if responsive[player]))))
    return parts


@kernel
def _labels(pairs: Ints, values: Floats, multipliers: Floats, responsive: Flags) -> Ints:
    """For each pair, the player that stands for its part, by union-find."""
    is_linked, parent = np.empty(len(pairs), np.bool_), np.arange(len(responsive))
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        is_linked[pair] = greatest_of(values[pair]) > -NEAR or greatest_of(multipliers[pair]) > 0
        if is_linked[pair] and responsive[i] and responsive[j]:
            parent[_root_of(parent, i)] = _root_of(parent, j)
    labels = np.full(len(pairs), _UNLINKED)
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if is_linked[pair] and (responsive[i] or responsive[j]):
            labels[pair] = _root_of(parent, i if responsive[i] else j)
    return labels


@inner_kernel
def _root_of(parent: Ints, player: int) -> int:
    while parent[player] != player:
        parent[player] = parent[parent[player]]  # halves the way for the next search
        player = parent[player]
    return player
