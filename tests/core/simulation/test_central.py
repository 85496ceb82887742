import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.judges import oracle
from svep_core.protocol.messages import Proposal
from svep_core.simulation.single_game import play
from tests.core.roads import car, drive, obstacle, path, scenario, through
from tests.core.simulation.games import crossing_game
from tests.core.simulation.ipopt import nearest_equilibrium
from tests.core.simulation.test_single_game import game

CENTRAL = {"mode": "central"}


@pytest.mark.parametrize(("seed", "count"), [(0, 2), (2, 4)])
def test_the_joint_optimum_is_the_equilibrium_and_has_its_multipliers(seed, count):
    request = crossing_game(seed, count, **CENTRAL)
    found, by_prices = play(request), play(crossing_game(seed, count))
    states = np.array([vehicle.states for vehicle in found.vehicles])
    assert (found.converged, found.rounds) == (True, 2)
    assert np.abs(nearest_equilibrium(request, found) - states[:, 1:])[..., :2].max() < 0.002
    paid, priced = (sum(sum(pair.values) for pair in one.multipliers) for one in (found, by_prices))
    assert paid == pytest.approx(priced, rel=0.02)


def test_it_does_not_creep_along_a_saddle():
    """With Aitken's rule alone, this game of the oracle's takes 87 iterations."""
    request = oracle.game(7, 4)
    assert game(request["vehicles"], **request["planner"], **CENTRAL).converged


def test_with_no_way_out_it_says_that_it_did_not_converge():
    assert not game([car("a", path(-5, 40), 15), car("b", path(5, -40), 15)], **CENTRAL).converged


def test_it_drives_a_zone_over_a_bad_link_and_round_an_obstacle_with_no_sensitivity_sent():
    sent = []
    vehicles = [car("east", through(0, before=23, after=12)), car("north", through(1, before=24, after=12))]
    box = obstacle("box", (0, -10, -3.3, 0), length=0.6, width=0.6)
    fields = {"planner": CENTRAL, "network": {"round_trip_ms": 16, "loss": 0.05}, "obstacles": [box]}
    result = drive(vehicles, lambda name, message, now: sent.append(message), **fields)
    proposals = [message for message in sent if isinstance(message, Proposal)]
    assert any(proposal.round == 2 for proposal in proposals)
    assert all(proposal.sensitivity is None for proposal in proposals)
    assert result.made_by.scenario.planner.mode == "central"


def test_a_client_does_not_hand_its_cost_over():
    with pytest.raises(ValidationError, match=r"planner\.mode: `central` knows every cost"):
        scenario([car("a", path(0, 30), external=True)], planner=CENTRAL)
