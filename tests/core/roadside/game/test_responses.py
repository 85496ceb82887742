import numpy as np
import pytest

from svep_core.roadside.game.responses import is_possible, unpack_sensitivity

ROOT = np.random.default_rng(1).normal(size=(6, 2))
FLAT = ROOT @ ROOT.T  # it is singular, as is the S of a vehicle at its limits


def triangle(matrix):
    return matrix[np.triu_indices(len(matrix))].astype(float)


def test_a_triangle_is_spread_over_its_steps():
    spread, indices = np.zeros((12, 12)), [3, 4, 5, 9, 10, 11]
    unpack_sensitivity(triangle(FLAT), np.array([2, 4]), spread)
    assert spread[np.ix_(indices, indices)] == pytest.approx(FLAT)
    assert np.count_nonzero(spread) == 36


@pytest.mark.parametrize(
    ("matrix", "is_it"),
    [
        (FLAT.astype("f4"), True),
        (0 * FLAT, True),
        (FLAT - 0.01 * np.eye(6), False),
        (1e7 * FLAT, False),
        (np.nan * FLAT, False),
    ],
)
def test_only_what_a_minimiser_could_send_is_possible(matrix, is_it):
    assert is_possible(triangle(matrix), 2) == is_it
