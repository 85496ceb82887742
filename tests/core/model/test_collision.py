import math

import numpy as np
import pytest
import shapely

from svep_core.model.collision import BULGE, body_contact, separation, superellipse_contact
from tests.core.roads import rectangles


def random_pairs(count):
    rng = np.random.default_rng(2)
    for row in rng.uniform([-7, -7, -9, 0.3, 0.3], [7, 7, 9, 6, 1.3], (count, 2, 5)):
        yield tuple(row[0].tolist()), tuple(row[1].tolist())


def distance(a, b):
    return shapely.distance(
        *(rectangles([x, y, 0, yaw], 2 * length, 2 * width) for x, y, yaw, length, width in (a, b))
    )[0]


def test_separation_never_exceeds_the_distance_and_has_its_sign():
    for a, b in random_pairs(400):
        gap, true = separation(a, b)[0], distance(a, b)
        assert gap <= true + 1e-9
        assert (gap > 0) == (true > 0)


def test_the_body_shape_is_a_tight_bound_on_the_rectangles():
    for a, b in random_pairs(400):
        gap, true = -body_contact(a, b)[0], distance(a, b)
        assert gap <= true
        assert true == 0 or gap >= true - 4 * BULGE


def test_the_superellipse_is_the_papers_set():
    for a, b in random_pairs(400):
        seen = complex(b[0] - a[0], b[1] - a[1]) * np.exp(-1j * a[2])
        half_diagonal = math.hypot(b[3], b[4])
        printed = 1 - (seen.real / (a[3] + half_diagonal)) ** 6 - (seen.imag / (a[4] + half_diagonal)) ** 6
        assert (superellipse_contact(a, b)[0] > 0) == (printed > 0)


@pytest.mark.parametrize("contact", [body_contact, superellipse_contact])
def test_gradients_match_finite_differences(contact):
    for a, b in random_pairs(60):
        if distance(a, b) == 0:
            continue
        for slope, (side, index) in zip(contact(a, b)[1:], [(1, 0), (1, 1), (0, 2), (1, 2)], strict=True):
            nudge = np.zeros((2, 5))
            nudge[side, index] = 1e-6
            up, down = (contact(*map(tuple, np.array([a, b]) + sign * nudge))[0] for sign in (1, -1))
            assert slope == pytest.approx((up - down) / 2e-6, abs=1e-4)
