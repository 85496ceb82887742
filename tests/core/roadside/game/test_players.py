from dataclasses import replace

import numpy as np
import pytest

from svep_core.model.specs import Settings
from svep_core.roadside.game.players import line_up, obstacle_player
from svep_core.safety.occupancy import Track
from tests.core.roadside.game.boxes import EXACT, STEPS, straight


def test_only_those_that_could_meet_are_paired_and_never_two_that_cannot_act():
    players = [straight("a", 0, speed=5), straight("far", 19), straight("near", 18j), straight("beside", 3 + 18j)]
    assert line_up(players, 2, Settings(), EXACT)[1].tolist() == [[0, 2], [0, 3]]


def test_the_headway_grows_over_the_ramp_up_to_a_limit():
    players = [straight("slow", 0, speed=8), straight("fast", 50, speed=30)]
    stretch = line_up(players, 2, Settings(), replace(EXACT, headway=0.1, ramp=4))[0].stretch
    assert stretch[:, [0, 3, -1]] == pytest.approx(np.array([[0.2, 0.8, 0.8], [0.375, 1.5, 1.5]]))


def test_an_obstacle_is_there_only_while_it_lives_and_keeps_its_rectangle():
    walker = obstacle_player(
        "walker", Track(15, np.array([[0, y, 0, 0.0] for y in range(3)]), 0.3, 0.3, False), 10, STEPS
    )
    field, _ = line_up([straight("a", 5), walker], 1, Settings(collision="superellipse"), EXACT)
    assert (np.flatnonzero(field.present[1]) + 11).tolist() == [15, 16, 17]
    assert (walker.reach, field.elliptic.tolist()) == (2, [True, False])
