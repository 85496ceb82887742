import numpy as np
import pytest

from svep_core.roadside.game.contacts import Contacts
from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.newton.dual import dual_qp, predicted_moves, working_rows
from svep_core.roadside.game.responses import Responses


def made_up(pairs, steps, rng):
    """Three players that respond and a fourth that does not, with every constraint near."""
    roots = rng.normal(size=(3, 3 * steps, 3 * steps))
    poses, prices = rng.normal(size=(2, 4, steps, 3))
    responses = Responses(poses, prices, roots @ roots.mT, np.ones((4, steps), bool), np.arange(4) < 3)
    contacts = Contacts(rng.uniform(-0.4, 0.4, (len(pairs), steps)), rng.normal(size=(len(pairs), steps, 2, 3)))
    return responses, Component(np.array(pairs), np.arange(len(pairs)), np.arange(3)), contacts


def test_the_qps_slope_is_minus_h_where_the_model_puts_the_players():
    rng, pairs = np.random.default_rng(2), [(0, 1), (0, 2), (1, 2), (2, 3)]
    responses, part, contacts = made_up(pairs, 3, rng)
    multipliers, linearised_at = rng.uniform(0, 2, (4, 3)), rng.normal(size=(4, 3, 3))
    prices = np.zeros((4, 3, 3))
    np.add.at(prices, part.pairs, (multipliers[..., None, None] * contacts.gradients).swapaxes(1, 2))
    moves = (responses.sensitivities @ (responses.prices - prices)[:3].reshape(3, 9, 1)).reshape(3, 3, 3)
    away = np.concatenate([responses.poses[:3] + moves - linearised_at[:3], np.zeros((1, 3, 3))])
    h = contacts.values + np.einsum("pksi,pski->pk", contacts.gradients, away[part.pairs])

    rows = working_rows(responses, part, contacts, multipliers)
    problem = dual_qp(linearised_at, responses, part.pairs, rows, contacts, multipliers, 50.0)
    assert problem.hessian @ multipliers.ravel() + problem.gradient == pytest.approx(-h.ravel())
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0] * 12, [50] * 12)
    assert predicted_moves(responses, part, rows, contacts, multipliers.ravel()) == pytest.approx(moves)


def test_a_row_counts_if_it_is_near_or_priced_and_its_step_was_probed():
    responses, part, contacts = made_up([(0, 3)], 5, np.random.default_rng(3))
    contacts.values[0], responses.probed[0, 4], responses.probed[3] = [-0.4, -0.6, -0.6, -np.inf, 0.3], False, False
    assert working_rows(responses, part, contacts, np.array([[0, 0, 1, 1, 1.0]])).tolist() == [[0, 0], [0, 2]]


def test_in_a_crowd_the_priced_rows_and_the_worst_are_kept():
    responses, part, contacts = made_up([(0, 1), (0, 2), (1, 2)], 30, np.random.default_rng(4))
    multipliers, order = np.zeros((3, 30)), contacts.values.argsort(axis=None)
    multipliers.flat[order[:2]] = 1.0
    rows = working_rows(responses, part, contacts, multipliers)
    assert set((rows @ [30, 1]).tolist()) == {*order[:2], *order[-64:]}
