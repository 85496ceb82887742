import math

import pytest

from svep_core.safety.occupancy import NEVER
from svep_core.safety.occupancy_map import OccupancyMap, Squeezes
from tests.core.safety.street import NOBODY, state, thing, vehicle

OWN = vehicle("own", state(0))
PAIR = frozenset({"own", "other"})


def occupied(*occupancies, first=0, clock_error=0.0, squeezed=None):
    return OccupancyMap(first, clock_error, occupancies, {} if squeezed is None else squeezed, NOBODY)


def ahead(gap, make=vehicle, **fields):
    return make("other", state(4.5 + gap), **fields)


@pytest.mark.parametrize("make", [vehicle, thing])
def test_two_bodies_keep_both_of_their_tolerances(make):
    clear, close = ahead(0.41, make, tolerance=0.3), ahead(0.39, make, tolerance=0.3)
    assert occupied(OWN, clear, close, first=7).conflicts(OWN) == {close: 7}


def test_a_vehicle_is_not_in_its_own_way_but_an_obstacle_of_its_name_is():
    namesake = thing("own", state(1))
    assert occupied(vehicle("own", state(1)), namesake).conflicts(OWN) == {namesake: 0}


def test_a_wrong_clock_makes_moving_bodies_longer():
    own, other = vehicle("own", state(0, speed=10), lasts=False), ahead(0.29)
    assert occupied(other).conflicts(own) == {}
    assert occupied(other, clock_error=0.01).conflicts(own) == {other: 0}


def test_what_is_past_does_not_count():
    leaves = vehicle("other", state(0), state(10), state(20))
    assert occupied(leaves, first=0).conflicts(OWN) == {leaves: 0}
    assert occupied(leaves, first=1).conflicts(OWN) == {}
    assert occupied(leaves, first=2).near(OWN) == []


def test_a_place_to_stand_is_checked_against_moving_obstacles_for_15_s_and_against_all_else_for_ever():
    def comes(make, step, lasts=False):
        return occupied(first=10).first_conflict(OWN, make("other", state(0), start=step, lasts=lasts))

    assert (comes(thing, 160), comes(thing, 161)) == (160, NEVER)
    assert comes(thing, 9000, lasts=True) == comes(vehicle, 9000) == 9000


def test_a_plan_that_is_longer_than_that_is_checked_to_its_end():
    own = vehicle("own", *[state(0)] * 200, start=5)
    found = [occupied().first_conflict(own, thing("other", state(0), start=step, lasts=False)) for step in (204, 205)]
    assert found == [204, NEVER]


@pytest.mark.parametrize(("east", "north"), [(1, 0), (0, 1), (-1, 0), (0, -1)])
def test_bodies_are_near_when_their_bounding_boxes_touch(east, north):
    """Each box reaches half a diagonal, the tolerance, 0.3 m of swerve and 70 m/s times the clock error."""
    reach = 2 * (math.hypot(2.25, 0.9) + 0.1 + 0.3 + 0.7)
    near, far = (
        vehicle("other", state(east * distance, north * distance)) for distance in (reach - 0.01, reach + 0.01)
    )
    assert occupied(far, near, clock_error=0.01).near(OWN) == [near]


def test_a_crowd_is_all_seen():
    crowd = [thing(f"person{n}", state(20 * n)) for n in range(40)]
    seen = occupied(*crowd)
    assert all(seen.conflicts(vehicle("own", state(20 * n))) == {crowd[n]: 0} for n in (0, 15, 16, 31, 32, 39))


def test_a_squeezed_pair_keeps_its_own_clearance_and_no_other_does():
    close, closer, third = ahead(0.06), ahead(0.04), vehicle("third", state(-4.56))
    assert occupied(close, closer, third, squeezed={PAIR: 0.05}).conflicts(OWN) == {closer: 0, third: 0}


def updated(squeezes, *occupancies, placed=(), **fields):
    for name in placed:
        squeezes.consider(name)
    squeezes.update(occupied(*occupancies, squeezed=squeezes.clearances, **fields))
    return squeezes.clearances


@pytest.mark.parametrize("make", [vehicle, thing])
@pytest.mark.parametrize(("gap", "clearance"), [(0.12, 0.06), (0.001, 0.001), (-1, 0.001)])
def test_one_that_is_placed_too_close_must_keep_half_of_the_gap(make, gap, clearance):
    assert updated(Squeezes(), OWN, ahead(gap, make), placed=["own"]) == {PAIR: pytest.approx(clearance)}


def test_one_that_is_closing_in_is_squeezed_from_one_and_a_half_clearances():
    def closing(gap):
        return vehicle("other", state(4.5 + gap), state(4.6), tolerance=0.3)

    assert updated(Squeezes(), OWN, closing(0.59), placed=["own"]) == {PAIR: pytest.approx(0.295)}
    assert updated(Squeezes(), OWN, closing(0.61), placed=["own"]) == {}


def test_the_gap_is_that_of_the_moment_with_the_clock_error():
    own = vehicle("own", state(-9), state(0, speed=2), state(-9), start=4)
    found = updated(Squeezes(), own, ahead(0.12), placed=["own"], first=5, clock_error=0.01)
    assert found == {PAIR: pytest.approx(0.05)}
    later = vehicle("own", state(0), start=30)
    assert updated(Squeezes(), later, ahead(0.12, start=30), placed=["own"]) == {PAIR: pytest.approx(0.06)}


def test_nobody_is_squeezed_who_was_not_just_placed_or_is_not_there_yet():
    assert updated(Squeezes(), OWN, ahead(0.12), vehicle("third", state(30)), placed=["third"]) == {}
    assert updated(Squeezes(), OWN, ahead(0.12, start=1), placed=["own"]) == {}
    squeezes = Squeezes()
    assert updated(squeezes, OWN, placed=["own"]) == updated(squeezes, OWN, ahead(0.12)) == {}


def test_the_gap_is_not_halved_again():
    assert updated(Squeezes({PAIR: 0.06}), OWN, ahead(0.07), placed=["own"]) == {PAIR: 0.06}


def test_a_squeeze_ends_when_the_two_have_parted_whoever_else_is_close():
    crowd = vehicle("third", state(-4.6)), vehicle("fourth", state(9.3))
    assert updated(Squeezes({PAIR: 0.06}), OWN, ahead(0.19), *crowd) == {PAIR: 0.06}
    assert updated(Squeezes({PAIR: 0.06}), OWN, ahead(0.21), *crowd) == {}


def test_a_squeeze_lasts_while_any_plan_that_might_be_held_needs_it():
    assert updated(Squeezes({PAIR: 0.06}), OWN, ahead(5), ahead(0.1)) == {PAIR: 0.06}


def test_one_that_leaves_takes_its_squeezes_with_it():
    others = {frozenset({"other", "third"}): 0.02}
    squeezes = Squeezes({PAIR: 0.06} | others)
    squeezes.consider("own")
    squeezes.forget("own")
    assert squeezes.clearances == others
    assert updated(squeezes, OWN, ahead(0.12)) == {}
