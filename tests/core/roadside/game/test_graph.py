import numpy as np

from svep_core.roadside.game.graph import components


def parts(pairs, values, multipliers, responsive):
    columns = (np.array(each, float)[:, None] for each in (values, multipliers))
    found = components(np.array(pairs), *columns, np.array(responsive, bool))
    return sorted((part.chosen.tolist(), part.players.tolist()) for part in found)


def test_pairs_that_are_near_or_priced_hold_a_part_together():
    chain = [(0, 1), (1, 2), (2, 3), (3, 4)]
    assert parts(chain, [-0.4, -2, -0.6, 0.1], [0, 3, 0, 0], [1] * 5) == [([0, 1], [0, 1, 2]), ([3], [3, 4])]


def test_an_obstacle_links_nobody_and_two_obstacles_are_no_game():
    assert parts([(0, 2), (1, 2), (2, 3)], [0, 0, 0], [0, 0, 0], [1, 1, 0, 0]) == [([0], [0]), ([1], [1])]
