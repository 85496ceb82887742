"""How the passing order is chosen: the interface, and the local search behind it."""

import math
from typing import Protocol

import numpy as np

from svep_core.model.compiled import Floats, Ints
from svep_core.roadside.schedule.moves import moves_for, reached
from svep_core.roadside.schedule.order import Move, PassingOrder

_REVIEW_PERIOD = 6  # steps
_FIRST_TRIES = 10  # in a cycle, for conflicts that have just begun to matter: the sooner a swap, the more it saves
_VEHICLES_FOR_A_TRY = 12  # of a conflict that has been tried before
_PRESSING = 0.25  # of the pressure at the head of a queue


class OrderCost(Protocol):
    """What an order costs the `players`, which are rows of the fleet. `effort` is the share of the usual tries."""

    players: Ints
    effort: float

    def pressures(self) -> Floats:
        """For each conflict, how hard the follower presses on the leader. Zero where a swap could save nothing."""

    def least_saving(self, conflict: int) -> float:
        """That is worth a swap. With less, noise would swap it back and forth."""

    def saving(self, move: Move, to_beat: float) -> float:
        """What a move would save. Where that is less than `to_beat`, any smaller number will do."""

    def update(self) -> None:
        """The order has changed."""


class OrderPolicy(Protocol):
    def __call__(self, order: PassingOrder, cost: OrderCost, /) -> None:
        """Change the order by `order.make`, with moves from `moves_for`, and `cost.update()` after each.

        It is called for each far game, and then for the vehicles that no price can move. Whatever it does, the commit
        check keeps the vehicles apart.
        """


def leave_as_it_is(order: PassingOrder, cost: OrderCost) -> None:
    """For an order that a ranking has settled."""


def local_search(order: PassingOrder, cost: OrderCost) -> None:
    """Try swapping some of the conflicts under pressure: the new ones first, and then those tried longest ago."""
    first_tries = math.ceil(cost.effort * _FIRST_TRIES)
    repeats = math.ceil(cost.effort * (1 + len(cost.players) // _VEHICLES_FOR_A_TRY))
    pressures = cost.pressures()
    due = _due(order, pressures)
    while due:
        conflict = due.pop()
        is_first = order.in_force["reviewed"][conflict] == -math.inf
        if not (first_tries if is_first else repeats):
            continue
        order.conflicts["reviewed"][conflict] = order.fleet.start
        if not order.in_force["can_swap"][conflict]:
            continue
        first_tries, repeats = first_tries - int(is_first), repeats - int(not is_first)
        move = _best_move(order, cost, conflict, pressures)
        if move and order.make(move):
            cost.update()
            pressures = cost.pressures()
            due = _due(order, pressures)


def _due(order: PassingOrder, pressures: Floats) -> list[int]:
    """The most urgent is last."""
    reviewed = order.in_force["reviewed"]
    due = ((pressures > 0) & (reviewed <= order.fleet.start - _REVIEW_PERIOD)).nonzero()[0]
    return sorted(due.tolist(), key=lambda conflict: (-reviewed[conflict], pressures[conflict]))


def _best_move(order: PassingOrder, cost: OrderCost, conflict: int, pressures: Floats) -> Move | None:
    moves = moves_for(order, conflict)
    if (last_of_queue := _with_last_of_queue(order, conflict, pressures)) is not None:
        moves += moves_for(order, last_of_queue)
    best, to_beat = None, cost.least_saving(conflict)
    for move in moves:
        if (saving := cost.saving(move, to_beat)) > to_beat:
            best, to_beat = move, saving
    return best


def _with_last_of_queue(order: PassingOrder, conflict: int, pressures: Floats) -> int | None:
    """The leader's conflict with the last of those that press the follower from behind, if any do.

    Letting only the follower go first would just hand the wait on to them, so a queue may have to pass as one.
    """
    leaders, followers = order.in_force["leader"], order.in_force["follower"]
    is_pressing = order.in_force["is_shared"] & (pressures > _PRESSING * pressures[conflict])
    is_queueing = reached(order, followers[conflict], leaders[is_pressing], followers[is_pressing])
    is_queueing[followers[conflict]] = False
    with_leader = np.flatnonzero((leaders == leaders[conflict]) & is_queueing[followers])
    return int(with_leader[order.ranks(order.line)[followers[with_leader]].argmax()]) if len(with_leader) else None
