import numpy as np
import pytest

from svep_core.model.plan import Plan
from svep_core.safety.road_users.duplicates import Duplicates
from svep_core.safety.vehicles.ledger import LedgerVehicle
from tests.core.safety.road_users.sightings import driver, person, scan
from tests.core.safety.street import held_for, turned

YAW = 2.2


def plan(speed=10.0, start=0, left=0.0):
    states = np.array([[*turned(0.1 * speed * step, left, YAW), speed, YAW] for step in range(start, 200)])
    return Plan(start, states, held_for(len(states) - 1), np.zeros(len(states)), exits=True)


def known(*steps, **plans):
    duplicates = Duplicates()
    for step in steps:
        duplicates.note(step, iter([LedgerVehicle(0, 2.25, 0.9, 0.1, **(plans or {"acknowledged": plan()}))]))
    return duplicates


def is_duplicate(duplicates, time, along, left=0.0, speed=10.0, doubt=0.0, **fields):
    seen = driver("a", *turned(along, left, YAW), speed, YAW)._replace(**fields)
    return duplicates.in_scan(scan(time, driver("far", 90, 90), seen, doubt=doubt)) == {seen}


@pytest.mark.parametrize(
    ("along", "left", "is_it"),
    [(2.24, 0.89, True), (-2.24, -0.89, True), (2.26, 0, False), (-2.26, 0, False), (0, 0.91, False)],
)
def test_a_vehicle_whose_centre_is_inside_a_connected_one_is_that_one(along, left, is_it):
    assert is_duplicate(known(*range(9)), 0.55, 5.5 + along, left) == is_it


@pytest.mark.parametrize(
    ("fields", "is_it"), [({"length": 6.7, "width": 2.6}, True), ({"length": 6.75}, False), ({"width": 2.7}, False)]
)
def test_unless_it_is_half_as_large_again(fields, is_it):
    assert is_duplicate(known(0), 0, 0, **fields) == is_it


def test_a_person_never_is():
    assert known(0).in_scan(scan(0, person("a", *turned(0, 0, YAW)))) == set()
    assert not is_duplicate(Duplicates(), 0, 0)


@pytest.mark.parametrize(("ours", "theirs", "is_it"), [(0.09, 1.79, True), (0.09, 1.81, False), (0.1, 9, True)])
def test_nor_is_a_driver_who_drives_through_one_that_stands(ours, theirs, is_it):
    assert is_duplicate(known(0, acknowledged=plan(ours)), 0, 0, speed=theirs) == is_it


def test_a_scan_whose_time_is_in_doubt_may_be_from_either():
    assert [is_duplicate(known(*range(20)), 0.2, along, doubt=1) for along in (2, 7, 12)] == [True, False, True]


def test_a_scan_may_be_from_a_cycle_that_was_skipped_or_is_yet_to_come():
    assert [is_duplicate(known(5, 9), time, 10 * time) for time in (0.2, 0.7, 1.3)] == [True] * 3


def test_a_late_scan_may_show_one_that_has_left_since():
    duplicates = known(0, 1)
    for step in range(2, 101):
        duplicates.note(step, [])
    assert [is_duplicate(duplicates, time, 10 * time) for time in (0.1, 0.2)] == [True, False]
    duplicates.note(101, [])
    assert not is_duplicate(duplicates, 0.1, 1)


def test_one_that_is_off_plan_or_is_just_entering_is_where_it_is_heading():
    assert is_duplicate(known(0, acknowledged=plan(), drifts=(plan(left=5),)), 0, 0, 5)
    assert [is_duplicate(known(0, offered=plan(start=start)), 0, start) for start in (1, 2)] == [True, False]


def test_only_bodies_that_are_surely_on_the_road_are_given():
    ((body, error),) = known(*range(9)).bodies_at(0.55)
    assert (*body, error) == pytest.approx((*turned(5, 0, YAW), YAW, 2.25, 0.9, 0.6))
    assert list(known(0, offered=plan()).bodies_at(0)) == []


def test_a_sighting_is_compared_with_every_vehicle():
    duplicates, seen = Duplicates(), driver("a", *turned(0, 0, YAW), 10, YAW)
    duplicates.note(0, [LedgerVehicle(0, 2.25, 0.9, 0.1, plan(left=left)) for left in (0, 9)])
    assert duplicates.in_scan(scan(0, seen)) == {seen}
