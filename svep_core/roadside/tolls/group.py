"""Vehicles that play one far game together, and the search for the order that costs them least."""

import math
from collections.abc import Callable, Mapping

from svep_core.roadside.ordering.conflict import Conflict
from svep_core.roadside.ordering.moves import Move, moves_for
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.ordering.vehicle import OrderVehicle
from svep_core.roadside.tolls.far_game import Binding, Equilibrium, FarGame
from svep_core.roadside.tolls.forecast import Forecast

Players = Mapping[OrderVehicle, Forecast]

_WORTH_A_CHANGE = 0.03  # of what the two pay; with less, noise would swap them back and forth
_REVIEW_PERIOD = 6  # cycles
_FIRST_TRIES = 10  # in a cycle, for conflicts that have just been priced: the sooner a swap, the more it saves
_VEHICLES_FOR_A_TRY = 12
_PRESSING = 0.25  # of the price that the head of a queue pays
_CROWD = 48  # players; a crossroads that is just at its capacity has about 35


def split(players: Players) -> list[Players]:
    """Games with no conflict between them, since solving one costs up to the cube of its size.

    Each also has a fixed cost, so vehicles that have nothing to do with each other share a game while it is small.
    """
    if len(players) <= _CROWD:
        return [players]
    number_of: dict[OrderVehicle, int] = {}
    sizes: list[int] = []
    for vehicle in players:
        if vehicle not in number_of:
            linked = _linked_with(vehicle, players)
            if not sizes or sizes[-1] + len(linked) > _CROWD:
                sizes.append(0)
            sizes[-1] += len(linked)
            number_of |= dict.fromkeys(linked, len(sizes) - 1)
    games: list[dict[OrderVehicle, Forecast]] = [{} for _ in sizes]
    for vehicle, forecast in players.items():
        games[number_of[vehicle]][vehicle] = forecast
    return list(games)


def _linked_with(first: OrderVehicle, players: Players) -> set[OrderVehicle]:
    """The players that a chain of conflicts leads to from the `first`, which is one of them."""
    linked, unexplored = {first}, [first]
    while unexplored:
        vehicle = unexplored.pop()
        others = {c.leader for c in vehicle.behind} | {c.follower for c in vehicle.ahead_of}
        new = [other for other in others - linked if other in players]
        linked.update(new)
        unexplored += new
    return linked


class Group:
    """The game of some `players` in the cycle whose plans begin at step `start`. `binding` is its warm start."""

    def __init__(self, players: Players, start: int, binding: Binding[OrderVehicle]) -> None:
        self._game, self._start = FarGame(players, start), start
        self._adopt(self._solve(binding))

    def prices(self) -> dict[Conflict, float]:
        prices = self.equilibrium.prices
        followers = dict.fromkeys(precedence.follower for precedence in prices)
        return {c: price for vehicle in followers for c, price in self.prices_of_following(vehicle).items()}

    def prices_of_following(self, vehicle: OrderVehicle) -> dict[Conflict, float]:
        prices = self.equilibrium.prices
        return {c: prices[c.precedence] for c in vehicle.behind if c.precedence in prices}

    def improve(self, order: PassingOrder, is_fair: Callable[[Move], bool]) -> None:
        """Try swapping some of the conflicts that have a price, the dearest first."""
        first_tries, repeats = self._tries()
        doubts = self._doubts()
        while doubts:
            conflict = doubts.pop()
            is_first = conflict.reviewed is None
            if not (first_tries if is_first else repeats):
                continue
            if not (conflict.leader.roadside.last_wish and conflict.follower.roadside.last_wish):
                continue  # a newcomer's own outlook comes in a cycle
            conflict.reviewed = self._start
            if not conflict.can_swap():
                continue
            first_tries, repeats = first_tries - is_first, repeats - (not is_first)
            if self._try_swapping(conflict, order, is_fair):
                doubts = self._doubts()

    def _adopt(self, equilibrium: Equilibrium[OrderVehicle]) -> None:
        self.equilibrium, self.parts = equilibrium, self._game.parts(equilibrium)

    def _tries(self) -> tuple[int, int]:
        """For new conflicts and for old ones. A try costs up to the cube of the game's size, so a jam gets fewer."""
        players = len(self._game.index)
        share = min(_CROWD / max(players, 1), 1.0) ** 3
        return math.ceil(share * _FIRST_TRIES), math.ceil(share * (1 + players // _VEHICLES_FOR_A_TRY))

    def _doubts(self) -> list[Conflict]:
        """Those that are due for a review. The last is the most pressing."""
        prices = self.prices()
        due = [c for c in prices if c.reviewed is None or c.reviewed + _REVIEW_PERIOD <= self._start]
        return sorted(due, key=lambda c: (math.inf if c.reviewed is None else -c.reviewed, prices[c]))

    def _try_swapping(self, conflict: Conflict, order: PassingOrder, is_fair: Callable[[Move], bool]) -> bool:
        best, playing = None, self._game.index
        at_stake = self.parts[conflict.leader].cost + self.parts[conflict.follower].cost
        to_beat = self.equilibrium.cost - _WORTH_A_CHANGE * at_stake
        moves = moves_for(conflict, order.line)
        if last_of_queue := self._with_last_of_queue(conflict):
            moves += moves_for(last_of_queue, order.line)
        for move in moves:
            if all(c.follower in playing for c in move.swaps) and is_fair(move):
                with move.tried():
                    swapped = self._solve(self.equilibrium.binding, give_up_above=to_beat)
                if swapped.is_solved and swapped.cost < to_beat:
                    best, to_beat = (move, swapped), swapped.cost
        if best is None or not order.make(best[0]):
            return False
        self._adopt(best[1])
        return True

    def _with_last_of_queue(self, conflict: Conflict) -> Conflict | None:
        """The leader's conflict with the last of those that press the follower from behind, if any do.

        Letting only the follower go first would just hand the wait on to them, so a queue may have to pass as one.
        """
        prices = self.equilibrium.prices
        least = _PRESSING * prices[conflict.precedence]
        queue = [conflict.follower]
        for vehicle in queue:
            pressing = (c.follower for c in vehicle.ahead_of if c.shared and prices.get(c.precedence, 0.0) > least)
            queue += [follower for follower in pressing if follower not in queue]
        with_leader = {c.follower: c for c in conflict.leader.ahead_of}
        return next((with_leader[vehicle] for vehicle in reversed(queue[1:]) if vehicle in with_leader), None)

    def _solve(self, binding: Binding[OrderVehicle], give_up_above: float = math.inf) -> Equilibrium[OrderVehicle]:
        playing = self._game.index
        order = [c.precedence for vehicle in playing for c in vehicle.behind if c.leader in playing]
        return self._game.solve(order, binding, give_up_above)
