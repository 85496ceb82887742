"""Small dense quadratic programs, and the two back ends that solve them."""

from typing import NamedTuple, Protocol

import daqp
import numpy as np

from svep_core.model.compiled import Floats
from svep_core.model.specs import Backend


class QP(NamedTuple):
    """Minimise x.hessian.x/2 + gradient.x with lower <= [x, rows @ x] <= upper."""

    hessian: Floats
    gradient: Floats
    rows: Floats
    lower: Floats
    upper: Floats

    def with_slacks(self, relaxed: slice, linear: Floats, quadratic: Floats, least: Floats) -> "QP":
        """Let each relaxed row exceed its upper bound by a new variable w >= least, at linear*w + quadratic*w^2/2."""
        size, extra = len(self.gradient), len(linear)
        hessian = np.diag(np.concatenate([np.zeros(size), quadratic]))
        hessian[:size, :size] = self.hessian
        rows = np.zeros((len(self.rows), size + extra))
        rows[:, :size] = self.rows
        rows[relaxed, size:] = -np.eye(extra)
        lower = np.concatenate([self.lower[:size], least, self.lower[size:]])
        upper = np.concatenate([self.upper[:size], np.full(extra, np.inf), self.upper[size:]])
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
    return Solution(x, info["lam"]) if flag == 1 and np.isfinite(x.sum()) else None


def solve_with_osqp(problem: QP) -> Solution | None:
    """Sets up anew each time: the rows change between calls, and a bad update leaves OSQP's last answer standing."""
    import osqp
    from scipy import sparse

    if not np.isfinite(problem.gradient.sum() + problem.hessian.sum() + problem.rows.sum()):
        return None
    rows = np.vstack([np.eye(len(problem.gradient)), problem.rows])
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(np.triu(problem.hessian)),
        problem.gradient,
        sparse.csc_matrix(rows),
        problem.lower,
        problem.upper,
        verbose=False,
        eps_abs=1e-7,
        eps_rel=1e-8,
        max_iter=50_000,
        adaptive_rho_interval=50,  # by default it goes by the clock, and results would vary
    )
    found = solver.solve(raise_error=False)
    if found.info.status != "solved":
        return None
    return Solution(found.x, np.where(np.abs(found.y) > 1e-6, found.y, 0.0))


def solver_named(backend: Backend) -> Solver:
    return solve_with_daqp if backend == "daqp" else solve_with_osqp
