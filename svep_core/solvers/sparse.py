"""A QP with very many short rows, of which few are active, and whose inverse Hessian is known block by block.

    minimise  (x - free)' inv(S) (x - free) / 2  +  sum of violation[r]^2 / (2 compliance[r])

where violation[r] = max(least[r] - row r . x, 0). The solution is x = free + S A' prices, and the prices of the
active rows solve (A S A' + diag(compliance)) prices = least - A free. This is Lawson and Hanson's active-set method
on that system. A general solver would factor all of A S A'; this keeps a factor of the active rows alone.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel

TERMS = 4  # in a row

_MOST_ACTIVE = 800


class SparseRows(NamedTuple):
    """Row r is the sum over its terms t of `weights[r, t] * x[blocks[r, t], entries[r, t]]`."""

    blocks: Ints
    entries: Ints
    weights: Floats
    least: Floats
    compliance: Floats


class SparseSolution(NamedTuple):
    """`active` lists rows, and `prices` has one for each. Unless it `is_solved`, `cost` is only a lower bound."""

    x: Floats
    active: Ints
    prices: Floats
    cost: float
    is_solved: bool


@kernel
def solve_sparse(
    free: Floats, inverse: Floats, rows: SparseRows, guess: Ints, tolerance: float, give_up_above: float
) -> SparseSolution:
    """`free` is [block, entry] and `inverse` [block, entry, entry].

    `guess` lists rows that are likely to be active. The factor has least in it if they are sorted by block.
    """
    most = min(len(rows.least), _MOST_ACTIVE)
    factor, active, prices = np.empty((most, most)), np.empty(most, np.int64), np.zeros(most)
    is_active, count = np.zeros(len(rows.least), np.bool_), 0
    for row in guess:
        if count < most and not is_active[row]:
            count = _activate(row, count, active, is_active, factor, inverse, rows)
    x, cost, suspects = free, 0.0, guess[:0]
    for _ in range(4 * most + 1):
        count, cost = _settle_prices(count, active, is_active, prices, factor, free, rows)
        x = _moved(free, inverse, rows, active[:count], prices)
        worst = _most_violated(rows, suspects, is_active, x, tolerance)
        if worst < 0:  # only now is it worth looking through all the rows
            suspects = _violated(rows, x, tolerance)
            worst = _most_violated(rows, suspects, is_active, x, tolerance)
        if worst < 0 or cost > give_up_above or count == most:
            return SparseSolution(x, active[:count], prices[:count], cost, worst < 0)
        prices[count] = 0.0
        count = _activate(worst, count, active, is_active, factor, inverse, rows)
    return SparseSolution(x, active[: count - 1], prices[: count - 1], cost, False)


@inner_kernel
def _violation(rows: SparseRows, row: int, x: Floats) -> float:
    violation = float(rows.least[row])
    for t in range(TERMS):
        violation -= rows.weights[row, t] * x[rows.blocks[row, t], rows.entries[row, t]]
    return violation


@inner_kernel
def _violated(rows: SparseRows, x: Floats, tolerance: float) -> Ints:
    found, count = np.empty(len(rows.least), np.int64), 0
    for row in range(len(rows.least)):
        if _violation(rows, row, x) > tolerance:
            found[count], count = row, count + 1
    return found[:count]


@inner_kernel
def _most_violated(rows: SparseRows, among: Ints, is_active: Flags, x: Floats, tolerance: float) -> int:
    """Of those that are not active; or -1."""
    worst, most = -1, tolerance
    for row in among:
        if not is_active[row] and _violation(rows, row, x) > most:
            worst, most = row, _violation(rows, row, x)
    return worst


@inner_kernel
def _moved(free: Floats, inverse: Floats, rows: SparseRows, active: Ints, prices: Floats) -> Floats:
    x = free.copy()
    for n in range(len(active)):
        for t in range(TERMS):
            block, entry = rows.blocks[active[n], t], rows.entries[active[n], t]
            force = prices[n] * rows.weights[active[n], t]
            for i in range(x.shape[1]):
                x[block, i] += force * inverse[block, entry, i]
    return x


@inner_kernel
def _coupling(inverse: Floats, rows: SparseRows, a: int, b: int) -> float:
    """One entry of A S A'."""
    total = 0.0
    for s in range(TERMS):
        block = rows.blocks[a, s]
        for t in range(TERMS):
            if block == rows.blocks[b, t]:
                weight = rows.weights[a, s] * rows.weights[b, t]
                total += weight * inverse[block, rows.entries[a, s], rows.entries[b, t]]
    return total


@inner_kernel
def _activate(
    row: int, count: int, active: Ints, is_active: Flags, factor: Floats, inverse: Floats, rows: SparseRows
) -> int:
    """Add a row at the bottom of the lower Cholesky factor. Returns the new count."""
    remainder = _coupling(inverse, rows, row, row) + rows.compliance[row]
    zeros = 0  # the new row has them up to the first that it shares a block with
    for i in range(count):
        entry = _coupling(inverse, rows, row, active[i])
        if entry == 0 and zeros == i:
            zeros += 1
        ours, theirs = factor[count, zeros:i], factor[i, zeros:i]
        for j in range(len(ours)):
            entry -= ours[j] * theirs[j]
        factor[count, i] = entry / factor[i, i]
        remainder -= factor[count, i] ** 2
    # In exact arithmetic the remainder is at least the compliance.
    factor[count, count] = math.sqrt(max(remainder, rows.compliance[row]))
    active[count], is_active[row] = row, True
    return count + 1


@inner_kernel
def _deactivate(place: int, count: int, active: Ints, is_active: Flags, prices: Floats, factor: Floats) -> int:
    """Take a row out of the factor, and rotate its columns until it is triangular again. Returns the new count."""
    is_active[active[place]], count = False, count - 1
    for i in range(place, count):
        active[i], prices[i] = active[i + 1], prices[i + 1]
        for j in range(i + 2):
            factor[i, j] = factor[i + 1, j]
    for j in range(place, count):
        length = math.hypot(factor[j, j], factor[j, j + 1])
        cos, sin = factor[j, j] / length, factor[j, j + 1] / length
        for i in range(j, count):
            left, right = factor[i, j], factor[i, j + 1]
            factor[i, j], factor[i, j + 1] = cos * left + sin * right, cos * right - sin * left
    return count


@inner_kernel
def _settle_prices(
    count: int, active: Ints, is_active: Flags, prices: Floats, factor: Floats, free: Floats, rows: SparseRows
) -> tuple[int, float]:
    """Move the prices to the solution on the active rows, dropping each row whose price reaches zero on the way.

    Returns how many rows are left, and the cost.
    """
    target = np.empty(count)
    while True:
        cost = 0.0
        for i in range(count):
            total = _violation(rows, active[i], free)
            for j in range(i):
                total -= factor[i, j] * target[j]
            target[i] = total / factor[i, i]
            cost += target[i] ** 2 / 2
        for i in range(count - 1, -1, -1):
            target[i] /= factor[i, i]
            for j in range(i):
                target[j] -= factor[i, j] * target[i]
        share, blocking = 1.0, -1
        for i in range(count):
            if target[i] < 0 and prices[i] / (prices[i] - target[i]) < share:
                share, blocking = prices[i] / (prices[i] - target[i]), i
        for i in range(count):
            prices[i] = max(prices[i] + share * (target[i] - prices[i]), 0.0)
        if blocking < 0:
            return count, cost
        count = _deactivate(blocking, count, active, is_active, prices, factor)
