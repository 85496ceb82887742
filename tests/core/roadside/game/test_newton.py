import numpy as np
import pytest

from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.newton.step import Effort, newton_step, worst_violation
from svep_core.roadside.game.responses import Responses
from tests.core.roadside.game.boxes import STEPS, contacts_of, linearised, straight


def stepped(second, softness, cap=1e5):
    """Two players on springs, so that the model is exact. `softness` is each one's S, by (x, y, yaw)."""
    field, pairs, contacts = linearised(straight("a", 0), second)
    responses, multipliers = Responses.before_any(field.poses, 2), np.zeros((1, STEPS))
    responses.sensitivities[:], responses.probed[:] = [np.diag(np.tile(each, STEPS)) for each in softness], True
    part = Component(pairs, np.arange(1), np.arange(2))
    distance = newton_step(field, responses, part, contacts, multipliers, cap, Effort(1e-5, 100))
    return field.poses - responses.poses, contacts_of(field, pairs), multipliers, distance


def test_an_overlap_is_shared_by_how_easily_each_moves():
    moves, contacts, multipliers, distance = stepped(straight("b", 4.22), [(0.1, 0.1, 0), (0.3, 0.3, 0)])
    assert moves[..., 0] == pytest.approx(np.outer([-0.1, 0.3], np.ones(STEPS)), abs=2e-3)
    assert (contacts.values, multipliers, distance) == (
        pytest.approx(0, abs=1e-4),
        pytest.approx(1, abs=0.01),
        pytest.approx(0.3, abs=2e-3),
    )


def test_it_settles_where_whole_steps_would_flip_a_body_from_corner_to_corner():
    softness = np.array([(0.01, 0.01, 0.02)] * 2)
    moves, contacts, multipliers, _ = stepped(straight("b", 0.5 + 1.5j, yaw=0.05), softness)
    prices = multipliers[0, :, None, None] * contacts.gradients[0]
    assert contacts.values == pytest.approx(0, abs=1e-3)
    assert moves == pytest.approx(-softness[:, None] * prices.swapaxes(0, 1), abs=1e-3)


def test_no_multiplier_exceeds_the_cap_and_what_that_leaves_is_called_stuck():
    _, contacts, multipliers, _ = stepped(straight("b", 4.22), [(0.1, 0.1, 0), (0.3, 0.3, 0)], cap=0.5)
    assert multipliers == pytest.approx(0.5)
    assert worst_violation(contacts.values, multipliers, np.arange(1), 0.5, 1e-3) == (0, True)
    assert worst_violation(contacts.values, multipliers, np.arange(1), 9.0, 1e-3) == (
        pytest.approx(0.2, abs=0.01),
        False,
    )
