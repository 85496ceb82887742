"""Compiled short cuts for small QPs. Most need no solver: their active set is empty, or is nearly the last one."""

import math

import numpy as np

from svep_core.model.compiled import Floats, kernel
from svep_core.solvers.qp import QP

_MOST_PIVOTS = 12


@kernel
def dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def cholesky(matrix: Floats) -> Floats:
    """The lower factor. Compiled here because numba's own needs SciPy, which would double the install."""
    factor = np.zeros(matrix.shape)
    for r in range(len(matrix)):
        for c in range(r):
            factor[r, c] = (matrix[r, c] - dot(factor[r], factor[c], c)) / factor[c, c]
        factor[r, r] = math.sqrt(max(matrix[r, r] - dot(factor[r], factor[r], r), 1e-12))
    return factor


@kernel
def whiten(factor: Floats, vector: Floats, out: Floats) -> None:
    """Solve with the lower factor."""
    for r in range(len(factor)):
        out[r] = (vector[r] - dot(factor[r], out, r)) / factor[r, r]


@kernel
def _minimiser(factor: Floats, gradient: Floats) -> Floats:
    x = np.empty(len(factor))
    whiten(factor, gradient, x)
    for r in range(len(factor) - 1, -1, -1):
        x[r] = -x[r] / factor[r, r]
        for c in range(r):
            x[c] += factor[r, c] * x[r]
    return x


@kernel
def free_optimum(problem: QP, factor: Floats) -> tuple[Floats, bool]:
    """The optimum with no constraints, and whether it meets them all."""
    x, size = _minimiser(factor, problem.gradient), len(factor)
    for i in range(len(problem.lower)):
        value = x[i] if i < size else dot(problem.rows[i - size], x, size)
        if not problem.lower[i] - 1e-9 <= value <= problem.upper[i] + 1e-9:
            return x, False
    return x, True


@kernel
def optimum_near(problem: QP, guess: Floats) -> tuple[Floats, bool]:
    """For bounds from zero and no rows: the optimum, if a few changes to which of `guess` are positive find it."""
    size = len(guess)
    x, is_free = np.empty(size), guess > 0
    for _ in range(_MOST_PIVOTS):
        free = is_free.nonzero()[0]
        hessian, gradient = np.empty((len(free), len(free))), np.empty(len(free))
        for r in range(len(free)):
            gradient[r] = problem.gradient[free[r]]
            for c in range(len(free)):
                hessian[r, c] = problem.hessian[free[r], free[c]]
        solved = _minimiser(cholesky(hessian), gradient)
        x.fill(0.0)
        for r in range(len(free)):
            if not solved[r] < problem.upper[free[r]]:
                return x, False
            x[free[r]] = solved[r]
        if len(free) and solved.min() < 0:
            is_free[free[solved.argmin()]] = False
            continue
        steepest, slope = -1, -1e-7
        for r in range(size):
            own = problem.gradient[r] + dot(problem.hessian[r], x, size)
            if not is_free[r] and own < slope:
                steepest, slope = r, own
        if steepest < 0:
            return x, True
        is_free[steepest] = True
    return x, False
