import numpy as np
import pytest

from svep_core.solvers.dense import cholesky, free_optimum, optimum_near, whiten
from svep_core.solvers.qp import QP, solve_with_daqp


def test_the_factor_multiplies_back_and_whitens():
    root, vector, whitened = np.random.default_rng(7).normal(size=(5, 5)), np.arange(5.0), np.empty(5)
    factor = cholesky(root @ root.T)
    whiten(factor, vector, whitened)
    assert factor == pytest.approx(np.linalg.cholesky(root @ root.T))
    assert factor @ whitened == pytest.approx(vector)
    assert np.isfinite(cholesky(np.ones((3, 3)))).all()


def test_the_short_cuts_agree_with_the_solver_whenever_they_answer():
    rng, answers = np.random.default_rng(6), np.zeros(2)
    for _ in range(200):
        root, size = rng.normal(size=(6, 6)), rng.choice([0.3, 30])
        problem = QP(root @ root.T + np.eye(6), rng.normal(size=6), np.empty((0, 6)), np.zeros(6), np.full(6, size))
        loose = problem._replace(lower=-problem.upper)
        found = (optimum_near(problem, rng.normal(size=6)), free_optimum(loose, cholesky(loose.hessian)))
        for (x, is_found), posed in zip(found, (problem, loose), strict=True):
            assert not is_found or x == pytest.approx(solve_with_daqp(posed).x, abs=1e-6)
        answers += [is_found for _, is_found in found]
    assert ((answers > 50) & (answers < 200)).all()
