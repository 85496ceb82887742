import math

import pytest

from svep_core.model.road_users import Bounds
from svep_core.safety.road_users.tracks import TrackedUser, follow
from tests.core.safety.road_users.sightings import cyclist, driver, person, scan


def after(*scans):
    known = []
    for one in scans:
        known = follow(known, one, Bounds())
    return known


def states(known):
    return sorted((one.seen.id, one.is_lost) for one in known)


def test_one_who_is_no_longer_listed_lives_on_for_the_memory_from_the_first_scan_without_it():
    first = scan(0, person("a", 0, 0))
    assert states(after(first, scan(1), scan(2.9))) == [("a", True)]
    assert after(first, scan(1), scan(2), scan(3)) == []
    assert states(after(first, scan(1, doubt=0.5), scan(3.4))) == [("a", True)]


def test_ids_that_change_in_every_scan_lose_nobody():
    scans = [scan(k / 10, *(person(f"{k}.{n}", n, 0.14 * k, 0, 1.4) for n in range(5))) for k in range(20)]
    assert states(after(*scans)) == [(f"19.{n}", False) for n in range(5)]


@pytest.mark.parametrize("name", ["a", "b"], ids=["under its id", "under another"])
def test_somebody_who_appears_where_a_lost_one_could_be_does_not_take_its_track(name):
    known = after(scan(0, person("a", 0, 0)), scan(0.1), scan(1, person(name, 1.5, 0, 1.5)))
    assert [(one.seen.x, one.time, one.is_lost) for one in known] == [(1.5, 1, False), (0, 0, True)]


def test_one_that_is_found_where_nobody_else_could_be_is_the_same():
    (one,) = after(scan(0, driver("a", 0, 0, 10)), scan(0.1), scan(0.4, driver("b", 4.2, 0, 10), doubt=0.01))
    assert (one.seen.id, one.time, one.doubt, one.is_lost) == ("b", 0.4, 0.01, False)


def test_an_id_is_believed_from_one_scan_to_the_next_if_its_bearer_could_have_got_there():
    first = scan(0, person("a", 0, 0))
    assert states(after(first, scan(1, person("a", 1.5, 0)))) == [("a", False)]
    assert states(after(first, scan(1, person("a", 2, 0)))) == [("a", False), ("a", True)]


def test_one_sighting_accounts_for_only_one_of_two_who_stand_together():
    pair = scan(0, person("a", 0, 0), person("b", 0.1, 0))
    assert states(after(pair, scan(0.1, person("a", 0.1, 0)))) == [("a", False), ("b", True)]
    assert states(after(pair, scan(0.1, person("c", 0.09, 0)))) == [("a", True), ("c", False)]


def test_of_two_sightings_the_nearer_is_the_one():
    first = scan(0, person("a", 5, 5))
    (one,) = follow([], first, Bounds())
    known = follow([one], scan(0.1, person("far", 5, 5.1), person("near", 5, 4.95, 1)), Bounds())
    assert (known[0], [(other.seen.id, other.time) for other in known]) == (one, [("near", 0.1), ("far", 0.1)])


def test_a_driver_does_not_account_for_a_person():
    assert states(after(scan(0, person("a", 0, 0)), scan(0.1, driver("a", 0, 0)))) == [("a", False), ("a", True)]


def test_a_new_one_has_its_scans_times():
    (one,) = after(scan(3, person("a", 0, 0), doubt=0.5))
    assert (one.time, one.doubt) == (3, 0.5)


@pytest.mark.parametrize(("make", "acceleration"), [(person, 2), (cyclist, 3), (driver, 8)])
@pytest.mark.parametrize(("doubts", "time"), [((0, 0), 12), ((1.5, 1), 10.5), ((1, 1.5), 9.5)])
@pytest.mark.parametrize(("excess", "could"), [(-0.01, True), (0.01, False)])
def test_how_far_one_could_have_got_in_two_seconds(make, acceleration, doubts, time, excess, could):
    before = make("a", 3, 4)._replace(vx=1, vy=-1)
    one, later = TrackedUser(before, 10, doubts[0]), scan(time, doubt=doubts[1])
    same = before._replace(x=3 + (time - 10), y=4 - (time - 10), position_error=0.05, velocity_error=0.1)
    moved, changed = 0.2 + 0.05 + 0.3 * 2 + acceleration * 2 + excess, 0.3 + 0.1 + acceleration * 2 + excess
    assert one.could_be(same._replace(y=same.y + moved), later, Bounds()) == could
    assert one.could_be(same._replace(vx=1 + 0.6 * changed, vy=-1 + 0.8 * changed), later, Bounds()) == could


def test_a_driver_may_speed_up_harder_than_it_brakes():
    one, bounds = TrackedUser(driver("a", 0, 0), 0), Bounds(vehicle={"acceleration": 12})
    assert one.could_be(driver("a", 6, 0, 12), scan(1), bounds)


@pytest.mark.parametrize(("excess", "is_same"), [(-0.01, True), (0.01, False)])
class TestWhereNobodyElseCouldBe:
    """Both sightings are 0.2 m off at most, and are from the same moment."""

    @staticmethod
    def is_same(first, second):
        return len(after(scan(0, first), scan(0, second))) == 1

    def test_within_their_two_radii_for_people(self, excess, is_same):
        wide, long = (
            person("a", 1, 2)._replace(width=3),
            person("b", 1, 2.4 + excess)._replace(length=9, width=1, yaw=1.6),
        )
        assert self.is_same(wide, long) == is_same

    @pytest.mark.parametrize(("along", "across"), [(1, 0), (-1, 0), (0, 1), (0.6, -0.8)])
    def test_and_along_the_body_for_a_driver(self, excess, is_same, along, across):
        offset = complex(math.copysign(1.35, along) if along else 0.5, 0) + (1.4 + excess) * complex(along, across)
        place = complex(1, 2) + offset * complex(math.cos(0.7), math.sin(0.7))
        assert self.is_same(driver("a", place.real, place.imag), driver("b", 1, 2, yaw=0.7)) == is_same

    def test_unless_its_heading_is_unknown(self, excess, is_same):
        assert self.is_same(driver("a", 1.4 + excess, 0), driver("b", 0, 0)._replace(yaw=math.nan)) == is_same
