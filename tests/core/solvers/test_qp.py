import numpy as np
import pytest

from svep_core.solvers.qp import QP, solve_with_daqp, solve_with_osqp

pytestmark = pytest.mark.parametrize("solve", [solve_with_daqp, solve_with_osqp])


def nearest_to_two_two(total):
    """Within the unit square, with x + y at most `total`."""
    return QP(np.eye(2), np.full(2, -2.0), np.ones((1, 2)), np.array([0, 0, -np.inf]), np.array([1, 1, float(total)]))


def test_random_problems_meet_the_kkt_conditions(solve):
    rng = np.random.default_rng(5)
    for _ in range(20):
        root, rows = rng.normal(size=(8, 8)), rng.normal(size=(5, 8))
        problem = QP(root @ root.T + np.eye(8), 5 * rng.normal(size=8), rows, -np.ones(13), np.ones(13))
        x, duals = solve(problem)
        every_row = np.vstack([np.eye(8), rows])
        assert problem.hessian @ x + problem.gradient + every_row.T @ duals == pytest.approx(0, abs=1e-4)
        assert np.abs(every_row @ x).max() < 1 + 1e-5
        assert (every_row @ x)[duals != 0] == pytest.approx(np.sign(duals[duals != 0]), abs=1e-5)


def test_an_infeasible_problem_has_no_solution_until_it_is_relaxed(solve):
    assert solve(nearest_to_two_two(-1)) is None
    relaxed = nearest_to_two_two(-1).with_slacks(slice(0, 1), np.zeros(1), np.full(1, 100.0), np.zeros(1))
    assert solve(relaxed).x == pytest.approx([0, 0, 1], abs=1e-5)


def test_a_nan_is_no_solution_and_does_not_spoil_the_next(solve):
    assert solve(nearest_to_two_two(1)._replace(gradient=np.array([np.nan, 0]))) is None
    assert solve(nearest_to_two_two(1)).x == pytest.approx([0.5, 0.5], abs=1e-5)
