"""Small dense quadratic programs, and the two back ends that solve them."""

from typing import NamedTuple, Protocol

import daqp
import numpy as np

from svep_core.model.compiled import Floats
from svep_core.model.specs import Backend

_DAQP_OPTIMAL = 1  # its exit flag

_OSQP_SETTINGS = {
    "verbose": False,
    # A game settles to within millimetres, and the active set is read from the duals: the defaults are too loose.
    "eps_abs": 1e-7,
    "eps_rel": 1e-8,
    "max_iter": 50_000,  # the `paper` method's late rounds, with their large penalties, take thousands
    "adaptive_rho_interval": 50,  # by default it goes by the clock, and results would vary
}
_OSQP_LEAST_DUAL = 1e-6  # OSQP's duals only tend to zero, so a smaller one counts as inactive


class QP(NamedTuple):
    """Minimise x' hessian x / 2 + gradient . x, subject to lower <= [x, rows @ x] <= upper.

    With n variables and m rows, `hessian` is [n, n], `gradient` [n], `rows` [m, n], and each bound [n + m].
    """

    hessian: Floats
    gradient: Floats
    rows: Floats
    lower: Floats
    upper: Floats

    def with_slacks(self, relaxed: slice, linear: Floats, quadratic: Floats, least: Floats) -> "QP":
        """Let each relaxed row exceed its upper bound by a new variable w >= least, at linear*w + quadratic*w^2/2.

        The three arrays have an entry for each relaxed row. The new variables come after the old ones.
        """
        size, slacks = len(self.gradient), len(linear)
        hessian = np.diag(np.concatenate([np.zeros(size), quadratic]))
        hessian[:size, :size] = self.hessian
        rows = np.zeros((len(self.rows), size + slacks))
        rows[:, :size] = self.rows
        rows[relaxed, size:] = -np.eye(slacks)
        lower = np.concatenate([self.lower[:size], least, self.lower[size:]])
        upper = np.concatenate([self.upper[:size], np.full(slacks, np.inf), self.upper[size:]])
        return QP(hessian, np.concatenate([self.gradient, linear]), rows, lower, upper)


class Solution(NamedTuple):
    """`duals` has one entry for each bound and row, and is zero where that is not active."""

    x: Floats
    duals: Floats


class Solver(Protocol):
    def __call__(self, problem: QP) -> Solution | None:
        """The optimum, or None if none was found."""


def solve_with_daqp(problem: QP) -> Solution | None:
    x, _, flag, info = daqp.solve(problem.hessian, problem.gradient, problem.rows, problem.upper, problem.lower)
    # DAQP calls a NaN cost optimal.
    return Solution(x, info["lam"]) if flag == _DAQP_OPTIMAL and np.isfinite(x.sum()) else None


def solve_with_osqp(problem: QP) -> Solution | None:
    """Sets up anew each time: the rows change between calls, and a bad update leaves OSQP's last answer standing."""
    import osqp  # here, so that those who use DAQP do not wait for SciPy to load
    from scipy import sparse

    if not np.isfinite(problem.gradient.sum() + problem.hessian.sum() + problem.rows.sum()):
        return None
    hessian = sparse.csc_matrix(np.triu(problem.hessian))
    bounds_and_rows = sparse.csc_matrix(np.vstack([np.eye(len(problem.gradient)), problem.rows]))
    solver = osqp.OSQP()
    solver.setup(hessian, problem.gradient, bounds_and_rows, problem.lower, problem.upper, **_OSQP_SETTINGS)
    found = solver.solve(raise_error=False)
    if found.info.status != "solved":
        return None
    return Solution(found.x, np.where(np.abs(found.y) > _OSQP_LEAST_DUAL, found.y, 0.0))


def solver_named(backend: Backend) -> Solver:
    return solve_with_daqp if backend == "daqp" else solve_with_osqp
