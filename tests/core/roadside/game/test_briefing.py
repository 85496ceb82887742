import numpy as np
import pytest

from svep_core.roadside.game.briefing import Briefing, brief
from tests.core.roadside.game.boxes import linearised, straight

FIELD, PAIRS, CONTACTS = linearised(straight("a", 0, speed=1), straight("b", 6.5), straight("c", 7 + 8j))
MULTIPLIERS = np.zeros(CONTACTS.values.shape)
MULTIPLIERS[0, 18] = 3.0


def briefing(player, unpriced_too=False):
    return Briefing(*brief(player, PAIRS, CONTACTS, MULTIPLIERS, FIELD.poses, unpriced_too))


@pytest.mark.parametrize(("player", "push"), [(0, 3), (1, -3)])
def test_both_of_a_pair_get_the_same_constraint_at_the_same_price(player, push):
    told = briefing(player)
    rows = told.rows()
    assert (told.neighbours.tolist(), rows.steps, rows.multipliers.tolist()) == ([1 - player], (19,), [3])
    assert rows.offsets + rows.gradients @ FIELD.poses[player, 18] == pytest.approx(CONTACTS.values[0, 18])
    assert told.prices[18] == pytest.approx([push, 0, 0], abs=1e-6)
    assert not told.prices[:18].any()


def test_the_papers_method_gets_every_row_that_is_near():
    assert briefing(0, unpriced_too=True).steps.tolist() == briefing(0).near_steps.tolist() == list(range(12, 20))


def test_one_with_no_neighbour_is_told_nothing():
    assert (briefing(2).neighbours.tolist(), briefing(2).rows()) == ([], None)
