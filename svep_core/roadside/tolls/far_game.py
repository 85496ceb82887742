"""The variational equilibrium of the far game, for one passing order.

Each conflict has one price, which both vehicles pay: the leader for each second that it is late to leave, and the
follower for each second that it is early to come. The forecasts say how each moves with what it pays, so this is a
Newton step on the prices, as in the near game. The vehicles' next answers correct it.
"""

import bisect
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.model.lateness import KNOTS
from svep_core.roadside.tolls.forecast import Forecast, Tolls
from svep_core.roadside.tolls.gates import Knots, rows_of
from svep_core.solvers.sparse import TERMS, SparseRows, SparseSolution, solve_sparse

_TOLERANCE = 0.002  # s by which a gate with no price may be missed

Who = TypeVar("Who", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Precedence(Generic[Who]):
    """One conflict, in one of its two orders."""

    leader: Who
    follower: Who
    gates: Floats


# The active gates of each precedence, and the knots at which each player's own limits are active.
Binding = dict[Precedence[Who] | Who, list[int]]


class Shares(NamedTuple):
    """Indexed [player, knot], but for `costs`, which has what each player's own cost rises by."""

    charged: Floats
    net: Floats
    costs: Floats


class Part(NamedTuple):
    """One player's part in an equilibrium: its times at the knots, its tolls, and what its own cost rises by."""

    times: Floats
    tolls: Tolls
    cost: float


@dataclass(frozen=True)
class Equilibrium(Generic[Who]):
    """`cost` is the sum of what the vehicles' own costs rise by, and `prices` has the precedences that bind."""

    cost: float
    is_solved: bool
    times: Floats
    shares: Shares
    prices: dict[Precedence[Who], float]
    binding: Binding[Who]


class FarGame(Generic[Who]):
    """The players of one cycle. Times are in seconds from step `start`."""

    def __init__(self, forecasts: Mapping[Who, Forecast], start: int) -> None:
        self.index = {who: n for n, who in enumerate(forecasts)}
        self._players = list(forecasts)
        all_, shape = forecasts.values(), (len(forecasts), KNOTS + 1)
        ages = np.array([(start - one.start) * DT for one in all_]).reshape(-1, 1)
        self._knots = Knots(
            stations=np.array([one.stations for one in all_]).reshape(shape),
            answered=np.array([one.answered for one in all_]).reshape(shape) - ages,
            free=np.array([one.free for one in all_]).reshape(shape) - ages,
            least=np.array([one.least for one in all_]).reshape(shape),
            sensitivity=np.array([one.sensitivity for one in all_]).reshape(*shape, KNOTS + 1),
        )

    def solve(
        self, order: Sequence[Precedence[Who]], likely: Binding[Who], give_up_above: float = math.inf
    ) -> Equilibrium[Who]:
        """It starts from what is `likely` to bind. The search ends unsolved once the cost is sure to be too high."""
        index = self.index
        pairs = np.array([(index[p.leader], index[p.follower], len(p.gates)) for p in order], np.int64).reshape(-1, 3)
        firsts = (np.cumsum(pairs[:, 2]) - pairs[:, 2]).tolist()
        rows, labels = rows_of(self._knots, pairs, np.concatenate([np.empty((0, 3)), *(p.gates for p in order)]))
        guess = _rows_labelled(labels, np.array(self._likely_labels(order, firsts, likely), np.int64))
        knots, guess = self._knots, guess[rows.blocks[guess, 0].argsort(kind="stable")]
        solution = solve_sparse(knots.free, knots.sensitivity, rows, guess, _TOLERANCE, give_up_above)

        prices: dict[Precedence[Who], float] = {}
        binding: Binding[Who] = {}
        for label, price in zip(labels[solution.active].tolist(), solution.prices.tolist(), strict=True):
            if label < 0:
                player, knot = divmod(-label, KNOTS + 1)
                binding.setdefault(self._players[player], []).append(knot)
                continue
            pair = bisect.bisect_right(firsts, label) - 1
            binding.setdefault(order[pair], []).append(label - firsts[pair])
            prices[order[pair]] = prices.get(order[pair], 0.0) + price
        shares = _shares(knots.free, rows, labels, solution)
        return Equilibrium(solution.cost, solution.is_solved, solution.x, shares, prices, binding)

    def parts(self, equilibrium: Equilibrium[Who]) -> dict[Who, Part]:
        charged, net, costs = equilibrium.shares
        tolls = map(Tolls, self._knots.stations, charged, net)
        return dict(zip(self._players, map(Part, equilibrium.times, tolls, costs.tolist()), strict=True))

    def _likely_labels(self, order: Sequence[Precedence[Who]], firsts: list[int], binding: Binding[Who]) -> list[int]:
        gates = [first + gate for p, first in zip(order, firsts, strict=True) if p in binding for gate in binding[p]]
        limits = [-(n * (KNOTS + 1) + knot) for who, n in self.index.items() for knot in binding.get(who, ())]
        return gates + limits


@kernel
def _rows_labelled(labels: Ints, wanted: Ints) -> Ints:
    """The row of each of the `wanted` labels that has one."""
    lowest, highest = 0, 0
    for label in labels:
        lowest, highest = min(lowest, label), max(highest, label)
    row_of = np.full(highest - lowest + 1, -1)
    for row in range(len(labels)):
        row_of[labels[row] - lowest] = row
    rows, count = np.empty(len(wanted), np.int64), 0
    for label in wanted:
        if lowest <= label <= highest and row_of[label - lowest] >= 0:
            rows[count], count = row_of[label - lowest], count + 1
    return rows[:count]


@kernel
def _shares(free: Floats, rows: SparseRows, labels: Ints, solution: SparseSolution) -> Shares:
    """A toll is minus the force towards later times. A player's cost is half of its net tolls times its gain."""
    charged, net, costs = np.zeros(free.shape), np.zeros(free.shape), np.zeros(len(free))
    for n in range(len(solution.active)):
        row = solution.active[n]
        for t in range(TERMS):
            player, knot, toll = rows.blocks[row, t], rows.entries[row, t], -solution.prices[n] * rows.weights[row, t]
            net[player, knot] += toll
            charged[player, knot] += toll if labels[row] >= 0 else 0.0
            costs[player] += toll * (free[player, knot] - solution.x[player, knot]) / 2
    return Shares(charged, net, costs)
