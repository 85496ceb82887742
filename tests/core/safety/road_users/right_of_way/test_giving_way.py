import math

import numpy as np
import pytest

from svep_core.safety.occupancy import NEVER
from svep_core.safety.road_users.right_of_way.giving_way import NO_CLAIM, Claim, can_stop_short_of
from svep_core.safety.road_users.standing import _can_give_way, _swept, first_contacts
from tests.core.safety.street import NO_WAYS, driver, state, track


def yielding(x, y, speed, yaw, **columns):
    motion = {"FACING": yaw, "VX": speed * math.cos(yaw), "VY": speed * math.sin(yaw)}
    return driver(x, y, **motion, JUNCTION=1, YIELDING=5, **columns)


@pytest.mark.parametrize(("to_line", "furthest"), [(0, 4.9), (6, 6)])
@pytest.mark.parametrize("gap", [0.02, -0.02])
def test_a_driver_covers_all_from_where_it_is_to_its_line_or_its_stop(to_line, furthest, gap):
    row = yielding(0, 0, 6.5, 0.5, POSITION_ERROR=0.2, VELOCITY_ERROR=0.5, TO_LINE=to_line)
    for along in (furthest + 0.2 + 2.2 + 1.1 + gap, -0.2 - 2.2 - 1.1 - gap):
        box = along * math.cos(0.5), along * math.sin(0.5), 0.5, 1.0, 1.0
        assert can_stop_short_of(row, NO_WAYS, box, 0.1) == (gap > 0)


ALONG = track(*(state(x, speed=10) for x in range(11)), start=5)


@pytest.mark.parametrize(("x", "can"), [(2 - 3.27, True), (2 - 3.23, False), (8 + 3.23, False), (8 + 3.27, True)])
def test_only_the_ground_between_the_two_steps_counts(x, can):
    assert _can_give_way(ALONG, 0.1, 7, 13, yielding(x, 0, 0, math.pi / 2), NO_WAYS) == can


@pytest.mark.parametrize("gap", [0.005, -0.005])
def test_a_turning_body_has_room_for_its_bend_too(gap):
    turning = track(state(0, speed=10, yaw=-0.3), state(1, speed=10, yaw=0.3))
    (x, y, _, _, half_width), stray, _, _ = _swept(turning, 0, 1, 0.0)
    beside = yielding(x, y + half_width + stray + 0.1 + 0.9 + gap, 0, 0)
    assert stray > 0.01 and _can_give_way(turning, 0.1, 0, 1, beside, NO_WAYS) == (gap > 0)


@pytest.mark.parametrize(
    ("claim", "gives_way"), [(Claim(1, 0.19), True), (Claim(1, 0.21), False), (Claim(2, 0.0), False), (NO_CLAIM, False)]
)
def test_it_gives_way_to_an_earlier_claim_at_its_own_junction(claim, gives_way):
    rows = np.array([yielding(8, -4, 0, math.pi / 2, ENTERS_AT=0.5)])
    assert (first_contacts(ALONG, 0.1, 5, 0.0, rows, NO_WAYS, claim, ALONG)[0] == NEVER) == gives_way
