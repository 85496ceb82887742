import math

import numpy as np
import pytest

from svep_core.safety.occupancy import NEVER
from svep_core.safety.road_users.excuse import excuse_lasts, must_keep_clear, pin
from svep_core.safety.road_users.reachable import Ways, is_out_of_reach
from svep_core.safety.road_users.right_of_way.giving_way import NO_CLAIM
from svep_core.safety.road_users.standing import _excused_until, first_contacts
from tests.core.safety.street import NO_WAYS, driver, state, track, turned, walker

YAW = 2.2
BENT = Ways(np.array([[20 * math.sin(a), 20 - 20 * math.cos(a), a, a] for a in np.arange(70) / 20]), 1.0)


def body(x=0.0, y=0.0, turn=0.0):
    return *turned(x, y, YAW), YAW + turn, 2.25, 0.9


def hidden_by(x, y):
    hider_x, hider_y = turned(x, y, YAW)
    return walker(*turned(4, 0, YAW), IS_HIDDEN=1, HIDER_X=hider_x, HIDER_Y=hider_y)


@pytest.mark.parametrize(
    ("later", "lasts"),
    [(body(30, 0.26), True), (body(30, -0.28), False), (body(9, 0.1, -0.07), True), (body(9, 0.1, -0.08), False)],
)
def test_a_person_is_excused_only_while_the_vehicle_goes_straight_on(later, lasts):
    assert excuse_lasts(walker(*turned(-5, 0, YAW)), NO_WAYS, body(), later) == lasts


@pytest.mark.parametrize(("left", "lasts"), [(2.69, True), (-2.71, False)])
def test_a_driver_is_while_the_vehicle_is_on_its_way(left, lasts):
    follower = driver(*turned(-9, 0, YAW), FACING=YAW)
    assert excuse_lasts(follower, NO_WAYS, body(), body(30, left)) == lasts


def test_however_that_bends():
    here, half_round = (*BENT.poses[9, :3], 2.25, 0.9), (*BENT.poses[62, :3], 2.25, 0.9)
    assert excuse_lasts(driver(0, 0, WAY_END=69), BENT, here, half_round)


@pytest.mark.parametrize(
    ("x", "y", "is_void"), [(2.2, 1.75, True), (-30, -1.75, True), (2.3, 0, False), (-9, 1.85, False)]
)
def test_ground_that_the_vehicle_or_its_queue_hides_does_not_count(x, y, is_void):
    assert must_keep_clear(hidden_by(x, y), NO_WAYS, body()) == is_void


def test_wherever_the_vehicle_goes():
    row = hidden_by(0, 0)
    assert excuse_lasts(row, NO_WAYS, body(), body(9, 9, 1))
    pin(row)
    assert is_out_of_reach(row, NO_WAYS, body(4), 0.1, 0, 9)


@pytest.mark.parametrize(("turns_at", "contact"), [(3, 102), (8, 107), (9, 108), (12, 111), (99, NEVER)])
def test_a_cyclist_from_behind_counts_from_the_step_in_which_the_vehicle_turns(turns_at, contact):
    car = track(*(state(k, 0.3 * (k >= turns_at), 10) for k in range(21)), start=100)
    rider = walker(-3, 0, SEEN_AT=5, TOP_SPEED=10, SPEEDING_UP=3)
    rows = np.array([walker(90, 90), rider])
    assert first_contacts(car, 0.1, 0, 0.0, rows, NO_WAYS, NO_CLAIM, car).tolist() == [NEVER, contact]


def test_one_who_is_excused_still_counts_where_it_was_seen():
    car = track(*(state(0.2 * k, 0, 2) for k in range(21)), start=100)
    waiting = driver(5, 0, SEEN_AT=10, FACING=math.pi)
    assert _excused_until(car, car, 100, 120, waiting, NO_WAYS) == 120
    assert first_contacts(car, 0.1, 0, 0.0, waiting[None], NO_WAYS, NO_CLAIM, car).tolist() == [102]


def test_who_is_behind_is_judged_where_the_vehicle_is_at_the_first_step():
    car = track(*(state(k, 0, 10) for k in range(9)), start=100)
    assert [_excused_until(car, car, 100, 108, walker(x, 0), NO_WAYS) for x in (-2.3, -2.2)] == [108, 100]


def test_a_driver_who_follows_is_excused_until_the_vehicle_has_turned_off_its_way():
    car = track(state(0, 0, 10), *(state(3, y, 10, math.pi / 2) for y in (3, 4, 5)), start=100)
    assert _excused_until(car, car, 100, 103, driver(-9, 0, VX=9), NO_WAYS) == 102


@pytest.mark.parametrize(("seen_at", "excused_until"), [(1.0, 100), (9.75, 100), (9.85, 108), (11.0, 108)])
def test_a_vehicle_that_has_turned_since_the_sighting_has_no_excuse_though_it_now_goes_straight(seen_at, excused_until):
    trail = track(*(state(k - 100, 0, 10, 0.2 * (k < 98 or k > 100)) for k in range(95, 103)), start=95)
    car = track(*(state(k, 0, 10) for k in range(9)), start=100)
    assert _excused_until(car, trail, 100, 108, walker(-9, 0, SEEN_AT=seen_at), NO_WAYS) == excused_until
