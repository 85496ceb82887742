import math
from dataclasses import replace

import numpy as np
import pytest

from tests.core.roadside.game.boxes import EXACT, contacts_of, linearised, straight

BULGES = 0.12  # m by which two smooth bodies stand out from their rectangles


def test_h_is_minus_the_gap_and_unknown_beyond_the_neighbourhood():
    values = linearised(straight("a", 0, speed=1), straight("b", 8), rules=replace(EXACT, margin=0.2))[2].values[0]
    assert np.isneginf(values[:9]).all()
    assert values[10:] == pytest.approx(0.1 * np.arange(11, 20) - 3.5 + BULGES + 0.2, abs=0.01)


@pytest.mark.parametrize("collision", ["body", "superellipse"])
def test_the_gradients_are_those_of_h(collision):
    field, pairs, contacts = linearised(straight("a", 0, 0.3), straight("b", 4 + 3j, 1.4), collision=collision)
    for side, axis in np.ndindex(2, 3):
        poses = field.poses.copy()
        poses[side, :, axis] += 1e-5
        slope = (contacts_of(field._replace(poses=poses), pairs).values - contacts.values) / 1e-5
        assert slope == pytest.approx(contacts.gradients[:, :, side, axis], abs=1e-3)


@pytest.mark.parametrize(("north_from", "east_goes_first"), [(-10.5, True), (-10, True), (-9.5, False)])
def test_of_two_that_run_through_each_other_the_one_ahead_or_listed_first_goes_first(north_from, east_goes_first):
    contacts = linearised(straight("east", -10, 0, 10), straight("north", north_from * 1j, math.pi / 2, 10))[2]
    by_easts_x = contacts.gradients[0, contacts.values[0] > 0, 0, 0]
    assert by_easts_x == pytest.approx([-math.sqrt(0.5) if east_goes_first else math.sqrt(0.5)] * len(by_easts_x))
    assert len(by_easts_x) > 4


def test_one_that_would_drive_through_its_leader_is_told_to_stay_behind_throughout():
    contacts = linearised(straight("fast", -8, 0, 6), straight("parked", 0))[2]
    assert contacts.gradients[0, 6:, 0, 0] == pytest.approx(1)
    assert contacts.values[0, -1] == pytest.approx(3.4 + 4.5 + BULGES, abs=0.01)


def test_with_a_headway_a_pair_that_starts_too_close_need_only_come_no_closer():
    players = straight("a", 0), straight("b", 4.55)
    assert linearised(*players)[2].values.min() > 0
    assert linearised(*players, rules=replace(EXACT, headway=0.1))[2].values == pytest.approx(0)
