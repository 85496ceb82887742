"""How a vehicle's optimum moves with the prices."""

import math

import numpy as np

from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.solvers.dense import dot, whiten
from svep_core.vehicle.problem import POSE

_DEPENDENT = 1e-10  # share of its squared length below which a constraint only repeats the earlier ones


@kernel
def sensitivity(factor: Floats, rows: Floats, active: Ints, jacobian: Floats, probes: Ints, damping: float) -> Floats:
    """The upper triangle, by rows, of S = C ((1 - damping) P + damping inv(H)) C', of shape (3 probes, 3 probes).

    C is the Jacobian of the probed poses by the controls, and P the inverse Hessian projected on the `active`
    constraints. P loses rank at limits, although a price the other way would release them, hence the damping.

    With H = L L' and `factor` L, the work is done on inv(L) times each vector, where P is an orthogonal projection.
    """
    size, count = len(factor), 3 * len(probes)
    blocked = _blocked_directions(factor, rows, active)
    poses = np.empty((count, size))
    for r in range(count):
        whiten(factor, jacobian[probes[r // 3], POSE[r % 3]], poses[r])
        _shrink(poses[r], blocked, 1 - math.sqrt(damping))
    triangle, filled = np.empty(count * (count + 1) // 2), 0
    for r in range(count):
        for c in range(r, count):
            triangle[filled] = dot(poses[r], poses[c], size)
            filled += 1
    return triangle


@inner_kernel
def _blocked_directions(factor: Floats, rows: Floats, active: Ints) -> Floats:
    """An orthonormal basis of the whitened normals of the active constraints, by Gram-Schmidt, as rows.

    A constraint is numbered as in the QP: first the bounds of the variables, and then the `rows`.
    """
    size = len(factor)
    blocked, rank = np.empty((len(active), size)), 0
    for constraint in active:
        bound, direction = np.zeros(size), blocked[rank]
        if constraint < size:
            bound[constraint] = 1.0
        whiten(factor, bound if constraint < size else rows[constraint - size], direction)
        whole = dot(direction, direction, size)
        _shrink(direction, blocked[:rank], 1.0)
        new = dot(direction, direction, size)
        if new > _DEPENDENT * whole:
            for i in range(size):
                direction[i] /= math.sqrt(new)
            rank += 1
    return blocked[:rank]


@inner_kernel
def _shrink(vector: Floats, directions: Floats, share: float) -> None:
    """Take `share` of the vector's part along each of some orthonormal directions out of it."""
    for d in range(len(directions)):
        part = share * dot(vector, directions[d], len(vector))
        for i in range(len(vector)):
            vector[i] -= part * directions[d, i]
