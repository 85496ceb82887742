import numpy as np
import pytest

from svep_core.roadside.game.briefing import Briefing
from svep_core.roadside.game.newton.overshoot import Damping, Tethers, adapt_damping
from svep_core.roadside.game.responses import Responses

AT_REST, AHEAD = np.zeros((1, 2, 3)), np.ones((1, 2, 3))


def test_damping_rises_while_a_player_swings_to_no_purpose_and_falls_when_it_gains():
    damping, shares = Damping.least(1, 2), []
    for direction, residual in ((1, 1.0), (-1, 1.0), (1, 1.0), (-1, 1.0), (1, 0.5), (1, 0.5)):
        adapt_damping(damping, np.arange(1), direction * AHEAD, AT_REST, residual)
        shares.append(damping.shares[0])
    assert shares == pytest.approx([0.01, 0.05, 0.25, 0.5, 0.5 / 3, 0.5 / 9])


def test_a_tether_goes_all_the_way_at_first_and_half_of_it_after_a_swing():
    tethers, responses = Tethers(), Responses.before_any(AT_REST, 1)
    briefing = Briefing(None, np.array([2]), 8 * AHEAD[0], None, None, None, multipliers=np.array([1.0, 6.0]))
    assert tethers.of(0, responses, briefing) is None
    tethers.aim([0], AHEAD, AT_REST)
    assert tethers.of(0, responses, briefing).anchors == pytest.approx(1)
    tethers.aim([0], -AHEAD, AT_REST)
    tether = tethers.of(0, responses, briefing)
    assert (tether.anchors, tether.prices) == (pytest.approx(-0.5), pytest.approx(4))
    assert tether.stiffness.tolist() == [[0, 0, 0], [3, 3, 15]]
    assert tether.prices_at(AT_REST[0]) == pytest.approx(np.array([[4, 4, 4], [5.5, 5.5, 11.5]]))
