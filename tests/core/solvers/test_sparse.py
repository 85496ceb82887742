import numpy as np
import pytest
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import nnls

from svep_core.solvers.sparse import SparseRows, solve_sparse


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_what_scipy_does_from_any_guess(seed):
    rng, blocks, size, count = np.random.default_rng(seed), 4, 6, 60
    roots = rng.normal(size=(blocks, size, size))
    inverse, free = roots @ roots.transpose(0, 2, 1), rng.normal(size=(blocks, size))
    terms = rng.integers(blocks, size=(count, 4)), rng.integers(size, size=(count, 4)), rng.normal(size=(count, 4))
    rows = SparseRows(*terms, rng.normal(size=count) - 1, rng.uniform(0.01, 0.1, count))
    dense = np.zeros((count, blocks * size))
    np.add.at(dense, (np.arange(count)[:, None], rows.blocks * size + rows.entries), rows.weights)

    whole = block_diag(*inverse)
    factor = cholesky(dense @ whole @ dense.T + np.diag(rows.compliance))
    missing = rows.least - dense @ free.ravel()
    prices = nnls(factor, solve_triangular(factor, missing, trans="T"))[0]

    found = solve_sparse(free, inverse, rows, rng.integers(count, size=seed), 1e-9, np.inf)
    assert found.is_solved
    assert found.x.ravel() == pytest.approx(free.ravel() + whole @ dense.T @ prices, abs=1e-6)
    assert found.cost == pytest.approx(missing @ prices / 2)
    assert found.cost / 2 < solve_sparse(free, inverse, rows, found.active[:0], 1e-9, found.cost / 2).cost <= found.cost
