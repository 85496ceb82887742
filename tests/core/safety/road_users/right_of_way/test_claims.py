import math

import pytest

from svep_core.model.specs import Route
from svep_core.safety.road_users.right_of_way.claims import Claims
from svep_core.safety.road_users.right_of_way.giving_way import NO_CLAIM
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.vehicles.ledger import Ledger
from svep_core.safety.verify import Verifier
from tests.core.safety.road_users.right_of_way.junction import ALL_WAY, EAST_WEST, STREETS, under
from tests.core.safety.road_users.sightings import driver, scan
from tests.core.safety.street import NORTH, answer, declared, held_for, ledger_of, state

EASTWARDS = Route(centerline=((-60, -1.75), (60, -1.75)), width=3.5)
OVER_AT = -8 - 2.25 + 0.1  # the x of a car whose nose is surely over its line


def car_at(x, speed, steps=19, step=0):
    """It keeps its speed for so many steps, and then stops."""
    ledger = ledger_of(car=declared(x, -1.75, speed, EASTWARDS))
    ledger.place("car", step, state(x, -1.75, speed), 0, held_for(steps))
    return ledger


def watched(ledger, *steps, rule=ALL_WAY):
    claims = Claims(under(rule)[0])
    for step in steps:
        claims.watch(step, ledger.vehicles)
    return claims


def own(ledger):
    return ledger["car"].occupancy("car", ledger["car"].acknowledged)


@pytest.mark.parametrize(("short", "step"), [(4.95, 15), (5.05, 16)])
def test_a_claim_dates_from_the_first_step_at_which_the_nose_is_surely_over(short, step):
    ledger = car_at(OVER_AT - short, 10, step=10)
    claims = watched(ledger, 10)
    assert claims.of(own(ledger)) == claims.made_by("car", step) == (1, pytest.approx(step / 10))
    assert claims.made_by("car", step - 1) == claims.made_by("other", step) == NO_CLAIM


def test_a_plan_that_stops_short_has_none_and_nor_has_one_that_waits_to_enter():
    ledger = car_at(OVER_AT - 20, 5)
    assert watched(ledger, 0).of(own(ledger)) == NO_CLAIM
    waiting = Ledger()
    waiting.join("car", declared(0, -1.75, 5, EASTWARDS), None)
    assert watched(waiting, 0).made_by("car", 99) == NO_CLAIM


def test_on_a_priority_road_it_dates_from_before_the_latest_scan():
    ledger = car_at(OVER_AT - 4.95, 10, step=10)
    assert watched(ledger, 12, rule=EAST_WEST).of(own(ledger)) == (1, pytest.approx(1.2 - 0.5 - 0.3))
    assert watched(ledger, 30, rule=EAST_WEST).of(own(ledger)) == (1, pytest.approx(1.5))


@pytest.mark.parametrize(("x", "lasts"), [(-9.5, True), (0, True), (9.8, True), (10.8, False), (-11, False)])
def test_it_lasts_while_any_of_the_body_is_in_the_junction(x, lasts):
    claims, later = watched(car_at(OVER_AT - 0.5, 10), 0), car_at(x, 0, step=50)
    claims.watch(50, later.vehicles)
    assert claims.of(own(later)) == ((1, pytest.approx(0.1)) if lasts else NO_CLAIM)


def test_an_entry_that_a_later_plan_could_have_put_off_is_not_remembered():
    claims, later = watched(car_at(OVER_AT - 1.5, 10), 0), car_at(0, 0, step=50)
    claims.watch(50, later.vehicles)
    assert claims.of(own(later)) == NO_CLAIM


def test_a_plan_that_begins_after_the_entry_has_that_claim_and_one_that_is_off_plan_has_none():
    ledger = car_at(OVER_AT - 2.5, 10)
    assert watched(ledger, 0).of(own(car_at(OVER_AT + 0.5, 10, step=3))) == (1, pytest.approx(0.3))
    ledger.take_report("car", 5, 0, state(OVER_AT + 2.5, -1.0, 10))
    assert watched(ledger, 5).made_by("car", 9) == NO_CLAIM


def test_the_later_of_two_plans_that_it_might_hold_counts():
    ledger = car_at(OVER_AT - 7.95, 10)
    answer(ledger, "car", 1)
    verifier = Verifier(ledger, Tracker(0.1), 2, 0.0)
    verifier.commit(verifier.candidate("car", held_for(19), 0))
    claims = watched(ledger, 2)
    assert (claims.made_by("car", 9), claims.made_by("car", 10)) == (NO_CLAIM, (1, pytest.approx(1.0)))


def is_clear(car, seen, rule=ALL_WAY, at=0):
    """Whether a car's plan passes the check beside one driver, who is seen at step `at`."""
    tracker = Tracker(0.1, under(rule)[1], STREETS)
    tracker.see(scan(at / 10, seen))
    tracker.watch(at, car.vehicles)
    return not Verifier(car, tracker, at + 1, 0.0).conflicts("car", car["car"].acknowledged)


def from_the_south(to_line, speed=0.0):
    return driver("a", 1.75, -8 - 2.25 - to_line, speed, math.pi / 2)


@pytest.mark.parametrize(("at", "clear"), [(3, False), (5, True)])
def test_a_driver_at_its_line_gives_way_to_a_car_that_was_in_first_by_a_noticeable_time(at, clear):
    assert is_clear(car_at(OVER_AT - 0.3, 4, steps=35), from_the_south(0), at=at) == clear


def test_nobody_is_taken_to_give_way_unless_drivers_are_trusted():
    distrusted = ALL_WAY.model_copy(update={"trusted": False})
    assert not is_clear(car_at(OVER_AT - 0.3, 4, steps=35), from_the_south(0), distrusted, at=5)


@pytest.mark.parametrize(("speed", "clear"), [(0, True), (9.9, True), (11.2, False)])
def test_a_car_on_a_priority_road_relies_on_a_driver_only_while_that_one_can_stop_short_of_it(speed, clear):
    """A right turn comes within the car's tolerance about 9.5 m on, and (speed + 0.3)^2 / 12 + 0.2 is its stop."""
    assert is_clear(car_at(OVER_AT - 5, 10), from_the_south(5, speed), EAST_WEST) == clear


def test_a_driver_who_was_in_first_gives_way_to_nobody():
    assert not is_clear(car_at(OVER_AT - 5, 10), from_the_south(-1, 1), EAST_WEST)


def test_beside_the_junction_it_is_over():
    claims, later = watched(car_at(OVER_AT - 0.5, 10), 0), ledger_of(car=declared(0, 20, route=NORTH))
    claims.watch(50, later.vehicles)
    assert claims.made_by("car", 50) == NO_CLAIM
