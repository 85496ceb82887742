"""Rounds with scripted players. tests/core/simulation/test_single_game.py has real ones."""

import numpy as np
import pytest

from svep_core.model.specs import Settings
from svep_core.protocol.messages import Proposal, Round
from svep_core.roadside.game.game import Game
from svep_core.safety.vehicles.reports import Impossible
from tests.core.roadside.game.boxes import EXACT, STEPS, straight


class Table:
    """Two that stand 0.4 m too close, and never move."""

    def __init__(self, method="newton", prices=None, deciders=2, **settings):
        self.players = [straight("a", 0), straight("b", 4.22)]
        self.game = Game(
            Settings(method=method, **settings), EXACT, self.players, deciders, {} if prices is None else prices
        )

    def ask(self, player):
        return self.game.ask(player, Round(cycle=0, round=1, start=0, state=self.players[player].states[0]), 1)

    def play(self, *answers):
        for player, fields in enumerate(answers):
            request = self.ask(player)
            proposal = Proposal(cycle=0, round=1, holding=None, controls=np.zeros((STEPS, 2)), **fields)
            self.game.answer(player, request.state, proposal.controls, proposal)
        self.game.update()
        return self.game.prices()["a", "b"]


def soft(softness):
    return {"sensitivity": (softness * np.diag([1.0, 1, 0] * STEPS))[np.triu_indices(3 * STEPS)]}


def test_the_papers_multiplier_is_the_mean_of_both_views():
    table = Table("paper")
    assert table.play({"penalty": 1.0}, {"penalty": 4.0}) == pytest.approx(0.4 * 2.5, abs=0.01)
    assert table.play({"penalty": 4.0}, {"penalty": 16.0}) == pytest.approx(0.4 * 12.5, abs=0.05)
    assert (table.game.to_ask, table.game.converged) == ([0, 1], False)


def test_with_no_consensus_each_keeps_its_own_multiplier_and_starts_from_it_again():
    table = Table(mode="uncoordinated")
    table.play({"penalty": 1.0}, {"penalty": 4.0})
    again = Table(prices=table.game.own_prices(), mode="uncoordinated", warm_multipliers=True)
    for one in (table, again):
        assert [one.ask(player).rows.multipliers[0] for player in (0, 1)] == pytest.approx([0.4, 1.6], abs=0.01)


def test_against_an_obstacle_the_vehicles_view_stands_alone():
    assert Table("paper", deciders=1).play({"penalty": 3.0}) == pytest.approx(0.4 * 3, abs=0.01)


def test_one_that_withholds_its_sensitivity_is_not_asked_to_move():
    table = Table()
    assert table.play(soft(0.1), {}) == pytest.approx(4, abs=0.02)
    assert table.game.to_ask == [0]


def test_the_papers_method_starts_from_the_last_prices_only_if_told_to():
    last = {("a", "b"): np.full(STEPS, 7.0)}
    assert Table(prices=last).ask(1).rows.multipliers.tolist() == [7] * STEPS
    assert not Table("paper", last).ask(1).rows.multipliers.any()
    assert Table("paper", last, warm_multipliers=True).ask(1).rows.multipliers.tolist() == [7] * STEPS


@pytest.mark.parametrize(
    ("answer", "cause"), [({"sensitivity": np.ones(6)}, "19 probes need 1653"), (soft(-1), "semidefinite")]
)
def test_an_impossible_sensitivity_names_its_cause(answer, cause):
    with pytest.raises(Impossible, match=cause):
        Table().play(answer)
