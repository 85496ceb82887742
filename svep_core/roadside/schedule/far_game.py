"""The far game: a price on time at each conflict of the next 15 s, at its variational equilibrium.

Each conflict has one price, which both vehicles pay: the leader for each second that it is late to leave, and the
follower for each second that it is early to come. The forecasts say how each moves with what it pays, so this is a
Newton step on the prices, as in the near game. The vehicles' next answers correct it.
"""

import math

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.model.free_driving import free_speed
from svep_core.model.lateness import KNOTS, Haste, sensitivity_to_prices
from svep_core.model.specs import Weights
from svep_core.roadside.fleet.forecast import USUAL_TIMES
from svep_core.roadside.fleet.table import Row, Table, ceiling_of
from svep_core.roadside.schedule.conflicts import IN_FORCE, REMEMBERED_GATES
from svep_core.roadside.schedule.gates import OWN_LIMIT, rows_of
from svep_core.roadside.schedule.moves import reached
from svep_core.roadside.schedule.order import Move, PassingOrder
from svep_core.solvers.sparse import TERMS, SparseRows, SparseSolution, solve_sparse

PATIENCE = 15.0  # s; nobody is passed by a vehicle that has given up this much less, whatever their weights
FRESH = 5  # steps after its start for which a forecast still counts; a later one is nearly always there by then

_TOLERANCE = 0.002  # s by which a gate with no price may be missed
_WORTH_A_CHANGE = 0.03  # of what the two pay
_CROWD = 48  # players; a crossroads that is just at its capacity has about 35
_USUAL_STIFFNESS, _USUAL_SETTLING = Haste.of(Weights(), speed=1.0)
_AT, _CHARGED, _NET = range(3)  # the fields of `TimePrices`


def far_games(order: PassingOrder, is_held: Flags) -> list["FarGame"]:
    """The cycle's games, solved for the present order. Those that are held take no part."""
    fleet, line = order.fleet, order.line
    _begin(fleet.table, fleet.ceilings.values, line, fleet.start)
    order.conflicts["price"] = 0.0
    has_conflicts = np.zeros(len(is_held), bool)
    has_conflicts[order.conflicts["leader"]] = True
    players = line[(has_conflicts > is_held)[line]]
    return [FarGame(order, group) for group in _split(order, players) if len(group) > 1]


def _split(order: PassingOrder, players: Ints) -> list[Ints]:
    """Games with no conflict between them, since solving one costs up to the cube of its size.

    Each also has a fixed cost, so vehicles that have nothing to do with each other share a game while it is small.
    """
    if len(players) <= _CROWD:
        return [players]
    pairs = order.conflicts["leader"]
    pairs = pairs[np.isin(pairs, players).all(axis=1)]
    sources, targets, games = pairs.ravel(), pairs[:, ::-1].ravel(), [players[:0]]
    while len(players):
        is_linked = reached(order, players[0], sources, targets)[players]
        if len(games[-1]) + is_linked.sum() > _CROWD:
            games.append(players[:0])
        games[-1], players = np.concatenate((games[-1], players[is_linked])), players[~is_linked]
    return games


class FarGame:
    """One game, which writes its equilibrium into the tables of the fleet and the conflicts. It is an `OrderCost`.

    The cost of an order is the sum of what the players' own costs rise by.
    """

    def __init__(self, order: PassingOrder, players: Ints) -> None:
        self.players, self._order, self._table = players, order, order.fleet.table
        self.effort = min(_CROWD / len(players), 1.0) ** 3  # a try costs up to the cube of the size
        self._is_player = np.zeros(len(self._table), bool)
        self._is_player[players] = True
        self.update()

    def update(self) -> None:
        self._cost, self.is_solved = self.solve(self._order.conflicts, math.inf)

    def pressures(self) -> Floats:
        """The prices. A newcomer's conflicts wait for its own forecast, which comes in a cycle."""
        counts = (self._is_player & self._table["has_answered"])[self._order.conflicts["leader"]]
        pressures: Floats = self._order.in_force["price"] * (counts[:, 0] & counts[:, 1])
        return pressures

    def least_saving(self, conflict: int) -> float:
        return _WORTH_A_CHANGE * float(self._table["cost"][self._order.conflicts["leader"][conflict]].sum())

    def saving(self, move: Move, to_beat: float) -> float:
        leaders, followers = self._order.conflicts["leader"][move.swaps].T
        would_starve = self._table["gives_up"][leaders] - self._table["gives_up"][followers] >= PATIENCE
        if would_starve.any() or not self._is_player[followers].all():
            return -math.inf
        cost, is_solved = self.solve(self._order.conflicts_after(move), self._cost - to_beat)
        return self._cost - cost if is_solved else -math.inf

    def solve(self, conflicts: Table, give_up_above: float) -> tuple[float, bool]:
        """The cost of an order, and whether its game was solved."""
        order = self._order
        return _equilibrium(self._table, self.players, conflicts, order.limits.values, order.fleet.start, give_up_above)


@kernel
def _begin(table: Table, ceilings: Floats, line: Ints, start: int) -> None:
    """Give each vehicle a forecast that counts, and the part of one that is in no game."""
    for row in line:
        vehicle = table[row]
        if vehicle.is_assumed or start > vehicle.forecast_start + FRESH:
            _assume_forecast(vehicle, ceilings, start)
        vehicle.is_playing, vehicle.cost = False, 0.0
        for k in range(KNOTS + 1):
            vehicle.times[k] = vehicle.answered[k] - (start - vehicle.forecast_start) * DT


@inner_kernel
def _assume_forecast(vehicle: Row, ceilings: Floats, start: int) -> None:
    """It drives freely, and has the default weights. It can only be advised a speed, so it cannot be made earlier."""
    ceiling, station, speed, step = ceiling_of(vehicle, ceilings), vehicle.station, vehicle.speed, 0
    sensitivity = sensitivity_to_prices(Haste(_USUAL_STIFFNESS * vehicle.cruise**2, _USUAL_SETTLING), USUAL_TIMES)
    vehicle.is_assumed, vehicle.forecast_start = True, start
    for k in range(KNOTS + 1):
        while (step + 0.5) * DT < USUAL_TIMES[k]:
            then = free_speed(vehicle, ceiling, vehicle.cruise, station, speed)
            station, speed, step = station + (speed + then) * DT / 2, then, step + 1
        vehicle.knots[k] = station
        vehicle.answered[k] = vehicle.free[k] = USUAL_TIMES[k]
        vehicle.least[k] = USUAL_TIMES[k] - USUAL_TIMES[max(k - 1, 0)]
        for j in range(KNOTS + 1):
            vehicle.sensitivity[k, j] = sensitivity[k, j]


@kernel
def _equilibrium(
    table: Table, players: Ints, conflicts: Table, limits: Floats, start: int, give_up_above: float
) -> tuple[float, bool]:
    """The cost, and whether the game was solved. With a finite `give_up_above` it is a trial, which writes nothing."""
    free, sensitivity = np.empty((len(players), KNOTS + 1)), np.empty((len(players), KNOTS + 1, KNOTS + 1))
    for player, row in enumerate(players):
        for k in range(KNOTS + 1):
            free[player, k] = table[row].free[k] - (start - table[row].forecast_start) * DT
            for j in range(KNOTS + 1):
                sensitivity[player, k, j] = table[row].sensitivity[k, j]
    rows, origins = rows_of(table, players, conflicts, limits, start)

    guess, count = np.empty(len(rows.least), np.int64), 0
    for r in range(len(rows.least)):
        c, point = origins[r, 0], origins[r, 1]
        if c == OWN_LIMIT:
            was_binding = table[players[rows.blocks[r, 0]]].is_at_limit[point]
        else:
            was_binding = conflicts[c, IN_FORCE].was_binding[point % REMEMBERED_GATES]
        guess[count] = r
        count += was_binding
    solution = solve_sparse(free, sensitivity, rows, guess[:count], _TOLERANCE, give_up_above)
    if give_up_above == math.inf:
        _clear(table, players, conflicts, solution.x)
        _charge(table, players, conflicts, free, rows, origins, solution)
    return solution.cost, solution.is_solved


@inner_kernel
def _clear(table: Table, players: Ints, conflicts: Table, times: Floats) -> None:
    """Give the players their `times`, and take all prices off them and their conflicts."""
    is_player = np.zeros(len(table), np.bool_)
    for player, row in enumerate(players):
        vehicle = table[row]
        is_player[row], vehicle.is_playing, vehicle.cost = True, True, 0.0
        for k in range(KNOTS + 1):
            vehicle.times[k] = times[player, k]
            vehicle.prices[_AT, k] = vehicle.knots[k]
            vehicle.prices[_CHARGED, k] = vehicle.prices[_NET, k] = 0.0
            vehicle.is_at_limit[k] = False
    for c in range(len(conflicts)):
        conflict = conflicts[c, IN_FORCE]
        if is_player[conflict.follower]:
            conflict.price = 0.0
            for gate in range(REMEMBERED_GATES):
                conflict.was_binding[gate] = False


@inner_kernel
def _charge(
    table: Table,
    players: Ints,
    conflicts: Table,
    free: Floats,
    rows: SparseRows,
    origins: Ints,
    solution: SparseSolution,
) -> None:
    """A time price is minus the force towards later times. A player's cost is half of its net prices times its gain."""
    for n, r in enumerate(solution.active):
        c, point = origins[r, 0], origins[r, 1]
        if c == OWN_LIMIT:
            table[players[rows.blocks[r, 0]]].is_at_limit[point] = True
        else:
            conflicts[c, IN_FORCE].was_binding[point % REMEMBERED_GATES] = True
            conflicts[c, IN_FORCE].price += solution.prices[n]
        for t in range(TERMS):
            player, knot, price = rows.blocks[r, t], rows.entries[r, t], -solution.prices[n] * rows.weights[r, t]
            vehicle = table[players[player]]
            vehicle.prices[_NET, knot] += price
            vehicle.prices[_CHARGED, knot] += 0.0 if c == OWN_LIMIT else price
            vehicle.cost += price * (free[player, knot] - solution.x[player, knot]) / 2
