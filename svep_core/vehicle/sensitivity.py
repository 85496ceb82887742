"""How a vehicle's optimum moves with the prices."""

import math

import numpy as np

from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.solvers.dense import dot, whiten
from svep_core.vehicle.problem import POSE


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
        whiten(factor, normal if constraint < size else rows[constraint - size], blocked[rank])
        before = dot(blocked[rank], blocked[rank], size)
        _shrink(blocked[rank], blocked[:rank], 1.0)
        after = dot(blocked[rank], blocked[rank], size)
        if after > 1e-10 * before:
            for i in range(size):
                blocked[rank, i] /= math.sqrt(after)
            rank += 1
    poses = np.empty((count, size))
    for r in range(count):
        whiten(factor, jacobian[probes[r // 3], POSE[r % 3]], poses[r])
        _shrink(poses[r], blocked[:rank], 1 - math.sqrt(damping))
    triangle, filled = np.empty(count * (count + 1) // 2), 0
    for r in range(count):
        for c in range(r, count):
            triangle[filled] = dot(poses[r], poses[c], size)
            filled += 1
    return triangle


@kernel
def _shrink(vector: Floats, directions: Floats, share: float) -> None:
    """Take `share` of the vector's part along each of some orthonormal directions out of it."""
    for d in range(len(directions)):
        part = share * dot(vector, directions[d], len(vector))
        for i in range(len(vector)):
            vector[i] -= part * directions[d, i]
