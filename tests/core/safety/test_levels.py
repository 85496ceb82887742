"""Bodies on different levels are clear of each other, and a level that is not known is every level."""

import numpy as np
import pytest

from svep_core.model.lane import lane_of
from svep_core.safety.occupancy import NEVER, first_contact
from svep_core.safety.snapshot import restore, take_snapshot
from svep_core.safety.stop import stopping_plan
from svep_core.safety.vehicles.ledger import LedgerVehicle
from tests.core.safety.street import CAR, EAST, NORTH, declared, held_for, ledger_of, state, thing

BODY = LedgerVehicle(1, 2.25, 0.9, 0.1)


def at(*heights, route=EAST):
    """The route with heights at even intervals."""
    points = np.linspace(*route.centerline, len(heights)).tolist()
    return route.model_copy(update={"centerline": tuple(map(tuple, points)), "heights": heights})


def plan_on(route, begins, steps=0):
    lane = lane_of(route, CAR)
    return stopping_plan(lane, CAR, 0, begins, lane.start + 40 + begins[0] + begins[1], held_for(steps), steps)


def contact(one, other, first=0):
    found = [first_contact(a, b, first, NEVER, 0.2, 0.0) for a, b in ((one, other), (other, one))]
    assert found[0] == found[1]
    return found[0]


def standing(route, x=0.0, y=0.0):
    return BODY.occupancy("standing", plan_on(route, state(x, y)))


@pytest.mark.parametrize(("height", "is_clear"), [(3.01, True), (-3.01, True), (3.0, False), (-2.9, False)])
@pytest.mark.parametrize("first", [0, 500])
def test_bodies_are_clear_if_more_than_3_m_apart(height, is_clear, first):
    assert contact(standing(at(0, 0)), standing(at(height, height)), first) == (NEVER if is_clear else first)


def test_what_has_no_known_height_is_on_every_level():
    above = standing(at(9, 9))
    assert contact(above, standing(EAST)) == contact(above, thing("obstacle", state(0))) == 0
    assert contact(standing(at(0, 0), y=1.7), above) == NEVER
    assert contact(standing(at(0, 0), y=1.8), above) == 0


def test_two_bodies_on_one_road_touch_however_steep_it_is():
    cliff = at(*[0] * 80, *[50] * 81)
    assert contact(standing(cliff, -2.2), standing(cliff, 2.2)) == 0


@pytest.mark.parametrize(("x", "is_clear"), [(-30, False), (0, True), (30, False)])
def test_a_plan_over_a_hump_is_clear_of_what_stands_under_it_and_not_of_what_stands_at_either_foot(x, is_clear):
    over = BODY.occupancy("over", plan_on(at(0, 0, 0, 6, 6, 6, 0, 0, 0), state(-39, speed=10), 65))
    assert contact(over, standing(at(0, 0), x)) == (NEVER if is_clear else contact(over, standing(EAST, x)))


def test_a_plan_that_takes_over_keeps_the_levels_of_the_one_before():
    earlier, later = (plan_on(route, state(0)) for route in (EAST, at(7, 7)))
    later = stopping_plan(lane_of(at(7, 7), CAR), CAR, 2, later.states[0], later.stations[0])
    assert later.after(earlier, 0).levels.tolist() == [[-np.inf, np.inf]] * 2 + [[7, 7]]


def test_a_restart_remembers_levels():
    ledger, _ = restore(take_snapshot(ledger_of(high=declared(route=at(6, 6)), flat=declared(route=NORTH)), {}))
    assert (ledger["high"].acknowledged.levels.tolist(), len(ledger["flat"].acknowledged.levels)) == ([[6, 6]], 0)
