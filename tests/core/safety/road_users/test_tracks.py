import pytest

from svep_core.model.road_users import Bounds
from svep_core.safety.road_users.tracks import MOST_TRACKS, follow
from tests.core.safety.road_users.sightings import driver, person, scan


def after(*scans):
    known = []
    for one in scans:
        known = follow(known, one, Bounds())
    return known


def states(known):
    return sorted((one.seen.id, one.is_lost) for one in known)


def test_one_who_is_no_longer_listed_lives_on_for_the_memory():
    first = scan(0, person("a", 0, 0))
    assert states(after(first, scan(1), scan(2))) == [("a", True)]
    assert after(first, scan(1), scan(2.1)) == []


def test_ids_that_change_in_every_scan_leave_no_ghosts():
    scans = [scan(k / 10, *(person(f"{k}.{n}", n, 0.14 * k, 0, 1.4) for n in range(5))) for k in range(20)]
    assert states(after(*scans)) == [(f"19.{n}", False) for n in range(5)]


def test_one_who_is_found_again_under_a_new_id_is_the_same():
    assert states(after(scan(0, person("a", 0, 0, 1.4)), scan(0.5), scan(1, person("b", 0.8, 0)))) == [("b", False)]


def test_an_id_that_jumps_to_somebody_else_does_not_take_its_bearer_off_the_road():
    known = after(scan(0, person("a", 0, 0)), scan(0.1, person("a", 20, 0)))
    assert sorted((one.seen.x, one.is_lost) for one in known) == [(0, True), (20, False)]


def test_one_sighting_accounts_for_only_one_of_two_who_stand_together():
    pair = scan(0, person("a", 0, 0), person("b", 0.4, 0))
    assert states(after(pair, scan(0.1, person("b", 0.4, 0)))) == [("a", True), ("b", False)]
    assert states(after(pair, scan(0.1, person("c", 0.3, 0)))) == [("a", True), ("c", False)]


def test_a_driver_does_not_account_for_a_person():
    assert states(after(scan(0, person("a", 0, 0)), scan(0.1, driver("a", 0, 0)))) == [("a", False), ("a", True)]


def test_a_drivers_acceleration_is_learnt():
    (one,) = after(*(scan(t, driver("a", 10 * t - 1.5 * t * t, 0, 10 - 3 * t)) for t in [k / 10 for k in range(20)]))
    assert one.acceleration == pytest.approx(-3, abs=0.1)


def test_a_sensor_that_invents_people_cannot_fill_the_memory_or_push_out_those_it_sees():
    known = after(*(scan(k / 100, *(person(f"{k}.{n}", 5 * n, 5 * k) for n in range(256))) for k in range(8)))
    assert len(known) == MOST_TRACKS
    assert sum(not one.is_lost for one in known) == 256
