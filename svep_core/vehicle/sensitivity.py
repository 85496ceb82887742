"""What follows from the factor of the local QP's Hessian: its free optimum, and how it moves with the prices."""

import math

import numpy as np

from svep_core.compiled import Floats, Ints, kernel
from svep_core.qp import QP
from svep_core.vehicle.problem import POSE


@kernel
def _dot(a: Floats, b: Floats, count: int) -> float:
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
            factor[r, c] = (matrix[r, c] - _dot(factor[r], factor[c], c)) / factor[c, c]
        factor[r, r] = math.sqrt(max(matrix[r, r] - _dot(factor[r], factor[r], r), 1e-12))
    return factor


@kernel
def _whiten(factor: Floats, vector: Floats, out: Floats) -> None:
    for r in range(len(factor)):
        out[r] = (vector[r] - _dot(factor[r], out, r)) / factor[r, r]


@kernel
def free_optimum(problem: QP, factor: Floats) -> tuple[Floats, bool]:
    """The optimum with no constraints, and whether it meets them all. Mostly it does, and no solver is needed."""
    size = len(factor)
    x = np.empty(size)
    _whiten(factor, problem.gradient, x)
    for r in range(size - 1, -1, -1):
        x[r] = -x[r] / factor[r, r]
        for c in range(r):
            x[c] += factor[r, c] * x[r]
    for i in range(len(problem.lower)):
        value = x[i] if i < size else _dot(problem.rows[i - size], x, size)
        if not problem.lower[i] - 1e-9 <= value <= problem.upper[i] + 1e-9:
            return x, False
    return x, True


@kernel
def sensitivity(factor: Floats, rows: Floats, active: Ints, jacobian: Floats, probes: Ints, damping: float) -> Floats:
    """The upper triangle of C P C', with C the Jacobian of the probed poses.

    P is the inverse Hessian projected on the active constraints. It loses rank at limits, although a price the
    other way would release them, so a share `damping` of the unprojected inverse is kept.
    """
    size, count = len(factor), 3 * len(probes)
    blocked, rank = np.empty((len(active), size)), 0
    for constraint in active:
        normal = np.zeros(size)
        if constraint < size:
            normal[constraint] = 1.0
        _whiten(factor, normal if constraint < size else rows[constraint - size], blocked[rank])
        before = _dot(blocked[rank], blocked[rank], size)
        _shrink(blocked[rank], blocked[:rank], 1.0)
        after = _dot(blocked[rank], blocked[rank], size)
        if after > 1e-10 * before:
            for i in range(size):
                blocked[rank, i] /= math.sqrt(after)
            rank += 1
    poses = np.empty((count, size))
    for r in range(count):
        _whiten(factor, jacobian[probes[r // 3], POSE[r % 3]], poses[r])
        _shrink(poses[r], blocked[:rank], 1 - math.sqrt(damping))
    triangle, filled = np.empty(count * (count + 1) // 2), 0
    for r in range(count):
        for c in range(r, count):
            triangle[filled] = _dot(poses[r], poses[c], size)
            filled += 1
    return triangle


@kernel
def _shrink(vector: Floats, directions: Floats, share: float) -> None:
    """Take `share` of the vector's part along each of some orthonormal directions out of it."""
    for d in range(len(directions)):
        part = share * _dot(vector, directions[d], len(vector))
        for i in range(len(vector)):
            vector[i] -= part * directions[d, i]
