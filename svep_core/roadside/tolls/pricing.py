"""The far game of a zone, from cycle to cycle: who plays, what they pay, and which order costs them least."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats, kernel
from svep_core.model.lane import EXITED
from svep_core.roadside.ordering.conflict import Conflict
from svep_core.roadside.ordering.moves import Move, moves_for
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.ordering.slot import Intention
from svep_core.roadside.ordering.timetable import STEPS
from svep_core.roadside.ordering.vehicle import OrderVehicle
from svep_core.roadside.tolls.far_game import Equilibrium, FarGame, Part
from svep_core.roadside.tolls.forecast import Forecast, Tolls

_WORTH_A_CHANGE = 0.03  # of what the two pay; with less, noise would swap them back and forth
_REVIEW_PERIOD = 6  # cycles
_FIRST_TRIES = 10  # in a cycle, for conflicts that have just been priced: the sooner a swap, the more it saves
_VEHICLES_FOR_A_TRY = 12
_PRESSING = 0.25  # of the price that the head of a queue pays
_CROWD = 48  # players; a crossroads that is just at its capacity has about 35
_HARDLY = 0.02  # of the time to a knot, which is as much of the speed on the way there


class Pricing:
    """Call `settle`, and then `improve` the order, once in each cycle."""

    def __init__(self, order: PassingOrder) -> None:
        self._order = order
        self._game: FarGame[OrderVehicle] = FarGame({}, 0)
        self._forecasts: Mapping[OrderVehicle, Forecast] = {}
        self._equilibrium: Equilibrium[OrderVehicle] | None = None
        self._parts: dict[OrderVehicle, Part] = {}
        self._start = 0

    @property
    def is_solved(self) -> bool:
        return self._equilibrium is None or self._equilibrium.is_solved

    def settle(self, forecasts: Mapping[OrderVehicle, Forecast], held: set[OrderVehicle], start: int) -> None:
        """The prices for the present order. Those that are `held` take no part."""
        self._forecasts, self._start = forecasts, start
        players = {v: forecast for v, forecast in forecasts.items() if v not in held and (v.behind or v.ahead_of)}
        self._game = FarGame(players, start)
        self._adopt(self._solve() if len(players) > 1 else None)

    def improve(self, is_fair: Callable[[Move], bool]) -> None:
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
            if self._try_swapping(conflict, is_fair):
                doubts = self._doubts()

    def prices(self) -> dict[Conflict, float]:
        if not (self._equilibrium and self._equilibrium.prices):
            return {}
        prices = self._equilibrium.prices
        followers = dict.fromkeys(precedence.follower for precedence in prices)
        return {c: prices[c.precedence] for vehicle in followers for c in vehicle.behind if c.precedence in prices}

    def tolls(self, vehicle: OrderVehicle) -> Tolls | None:
        return self._parts[vehicle].tolls if vehicle in self._parts else None

    def cost(self, vehicle: OrderVehicle) -> float:
        """What the rest of its part in the equilibrium adds to its own cost."""
        return self._parts[vehicle].cost if vehicle in self._parts else 0.0

    def is_as_answered(self, vehicle: OrderVehicle) -> bool:
        """Whether its tolls of this cycle would hardly change its outlook."""
        forecast = self._forecasts[vehicle]
        age = (self._start - forecast.start) * DT
        if vehicle in self._parts:
            return _agree(self._parts[vehicle].times, age, forecast.answered)
        return _agree(forecast.free, 0.0, forecast.answered)

    def intention(self, vehicle: OrderVehicle) -> tuple[Intention, float]:
        """What it will do under its tolls, and the seconds in which it would finish with none."""
        forecast, lane, cruise = self._forecasts[vehicle], vehicle.roadside.lane, vehicle.cruise
        age, end = (self._start - forecast.start) * DT, lane.end - EXITED * lane.radius
        times = self._parts[vehicle].times if vehicle in self._parts else forecast.answered - age
        curve, finish = _curve_through(forecast.stations, times, end, cruise)
        if len(vehicle.fixed) > 1:
            curve[: len(vehicle.fixed)] = vehicle.fixed
        unpriced = _finish(forecast.stations, forecast.free, end, cruise) - age
        return Intention(curve, finish, forecast.is_assumed, forecast.stations.item(-1)), unpriced

    def _adopt(self, equilibrium: Equilibrium[OrderVehicle] | None) -> None:
        self._equilibrium = equilibrium
        self._parts = self._game.parts(equilibrium) if equilibrium else {}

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

    def _try_swapping(self, conflict: Conflict, is_fair: Callable[[Move], bool]) -> bool:
        assert self._equilibrium
        best, playing = None, self._game.index
        to_beat = self._equilibrium.cost - _WORTH_A_CHANGE * (self.cost(conflict.leader) + self.cost(conflict.follower))
        moves = moves_for(conflict, self._order.line)
        if last_of_queue := self._with_last_of_queue(conflict):
            moves += moves_for(last_of_queue, self._order.line)
        for move in moves:
            if all(c.follower in playing for c in move.swaps) and is_fair(move):
                with move.tried():
                    swapped = self._solve(give_up_above=to_beat)
                if swapped.is_solved and swapped.cost < to_beat:
                    best, to_beat = (move, swapped), swapped.cost
        if best is None or not self._order.make(best[0]):
            return False
        self._adopt(best[1])
        return True

    def _with_last_of_queue(self, conflict: Conflict) -> Conflict | None:
        """The leader's conflict with the last of those that press the follower from behind, if any do.

        Letting only the follower go first would just hand the wait on to them, so a queue may have to pass as one.
        """
        assert self._equilibrium
        prices = self._equilibrium.prices
        least = _PRESSING * prices[conflict.precedence]
        queue = [conflict.follower]
        for vehicle in queue:
            pressing = (c.follower for c in vehicle.ahead_of if c.shared and prices.get(c.precedence, 0.0) > least)
            queue += [follower for follower in pressing if follower not in queue]
        with_leader = {c.follower: c for c in conflict.leader.ahead_of}
        return next((with_leader[vehicle] for vehicle in reversed(queue[1:]) if vehicle in with_leader), None)

    def _solve(self, give_up_above: float = math.inf) -> Equilibrium[OrderVehicle]:
        playing = self._game.index
        order = [c.precedence for vehicle in playing for c in vehicle.behind if c.leader in playing]
        return self._game.solve(order, self._equilibrium, give_up_above)


@kernel
def _agree(times: Floats, age: float, answered: Floats) -> bool:
    """`times` are counted from `age` seconds after those that were `answered`."""
    for k in range(1, len(times)):  # noqa: SIM110 (a generator cannot be compiled)
        if abs(times[k] + age - answered[k]) > _HARDLY * answered[k]:
            return False
    return True


@kernel
def _finish(stations: Floats, times: Floats, end: float, cruise: float) -> float:
    """When it reaches station `end`, going on at `cruise` after the last knot."""
    for k in range(1, len(stations)):
        if stations[k] >= end:
            share = (end - stations[k - 1]) / (stations[k] - stations[k - 1] + 1e-9)
            return float(times[k - 1] + max(share, 0.0) * (times[k] - times[k - 1]))
    return float(times[-1] + (end - stations[-1]) / cruise)


@kernel
def _curve_through(stations: Floats, times: Floats, end: float, cruise: float) -> tuple[Floats, float]:
    """The station at each step, which is infinite once it has finished, and when that is."""
    curve, k = np.full(STEPS, math.inf), 1
    for t in range(STEPS):
        while k < len(times) and times[k] < t * DT:
            k += 1
        if k == len(times):
            station = stations[-1] + cruise * (t * DT - times[-1])
        else:
            share = max(t * DT - times[k - 1], 0.0) / max(times[k] - times[k - 1], 1e-9)
            station = stations[k - 1] + share * (stations[k] - stations[k - 1])
        if t and station >= end:
            break
        curve[t] = station
    return curve, _finish(stations, times, end, cruise)
