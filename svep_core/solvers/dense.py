"""Compiled short cuts for small QPs. Most need no solver: their active set is empty, or is nearly the last one.

With n variables, a vector is [n] and a matrix [n, n]. The units are the caller's.
"""

import math

import numpy as np

from svep_core.model.compiled import Flags, Floats, inner_kernel
from svep_core.model.extremes import index_of_least, least_of
from svep_core.solvers.qp import QP

_LEAST_PIVOT = 1e-12  # keeps the factor finite where rounding has made a matrix singular
_ROUNDING = 1e-9  # by which a constraint may be broken and still count as met
_FLAT = 1e-7  # a slope of the cost too slight to be worth freeing a variable for
_MOST_CHANGES = 12  # each costs a factorisation, so a guess that is further off is left to the solver


@inner_kernel
def dot(a: Floats, b: Floats, count: int) -> float:
    """The dot product of the first `count` entries."""
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@inner_kernel
def cholesky(matrix: Floats) -> Floats:
    """The lower triangular L with L L' = matrix. At these sizes a call into LAPACK would gain nothing."""
    factor = np.zeros(matrix.shape)
    for r in range(len(matrix)):
        for c in range(r):
            factor[r, c] = (matrix[r, c] - dot(factor[r], factor[c], c)) / factor[c, c]
        pivot = matrix[r, r] - dot(factor[r], factor[r], r)
        factor[r, r] = math.sqrt(max(pivot, _LEAST_PIVOT))
    return factor


@inner_kernel
def whiten(factor: Floats, vector: Floats, out: Floats) -> None:
    """Solve L out = vector, where L is the lower `factor`."""
    for r in range(len(factor)):
        out[r] = (vector[r] - dot(factor[r], out, r)) / factor[r, r]


@inner_kernel
def _minimiser(factor: Floats, gradient: Floats) -> Floats:
    """x = -(L L')^-1 gradient, which minimises x' L L' x / 2 + gradient . x."""
    x = np.empty(len(factor))
    whiten(factor, gradient, x)
    for r in range(len(factor) - 1, -1, -1):  # back substitution in L' x = -whitened, a column at a time
        x[r] = -x[r] / factor[r, r]
        for c in range(r):
            x[c] += factor[r, c] * x[r]
    return x


@inner_kernel
def free_optimum(problem: QP, factor: Floats) -> tuple[Floats, bool]:
    """The optimum with no constraints, and whether it meets them all. `factor` is that of the Hessian."""
    x, size = _minimiser(factor, problem.gradient), len(factor)
    for i in range(len(problem.lower)):
        is_bound = i < size
        value = x[i] if is_bound else dot(problem.rows[i - size], x, size)
        if not problem.lower[i] - _ROUNDING <= value <= problem.upper[i] + _ROUNDING:
            return x, False
    return x, True


@inner_kernel
def optimum_near(problem: QP, guess: Floats) -> tuple[Floats, bool]:
    """The optimum of a QP with 0 <= x <= upper and no rows, and whether it was found.

    The variables that are positive in `guess` start free, and the rest at zero. One changes sides at a time. It
    gives up after a few changes, or if an upper bound is reached.
    """
    is_free = guess > 0
    for _ in range(_MOST_CHANGES):
        x = _optimum_over(problem, is_free)
        for i in range(len(x)):
            if is_free[i] and not x[i] < problem.upper[i]:
                return x, False
        if len(x) and least_of(x) < 0:
            is_free[index_of_least(x)] = False
            continue
        steepest = _steepest_descent(problem, x, is_free)
        if steepest < 0:
            return x, True
        is_free[steepest] = True
    return guess, False


@inner_kernel
def _optimum_over(problem: QP, is_free: Flags) -> Floats:
    """The optimum with no bounds on the free variables, and all others at zero."""
    free = is_free.nonzero()[0]
    hessian, gradient = np.empty((len(free), len(free))), np.empty(len(free))
    for r in range(len(free)):
        gradient[r] = problem.gradient[free[r]]
        for c in range(len(free)):
            hessian[r, c] = problem.hessian[free[r], free[c]]
    solved, x = _minimiser(cholesky(hessian), gradient), np.zeros(len(is_free))
    for r in range(len(free)):
        x[free[r]] = solved[r]
    return x


@inner_kernel
def _steepest_descent(problem: QP, x: Floats, is_free: Flags) -> int:
    """Which variable at zero would lower the cost fastest by growing, or -1 if none would."""
    steepest, least_slope = -1, -_FLAT
    for i in range(len(x)):
        slope = problem.gradient[i] + dot(problem.hessian[i], x, len(x))
        if not is_free[i] and slope < least_slope:
            steepest, least_slope = i, slope
    return steepest
