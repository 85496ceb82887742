import math

import pytest

from svep_core.model.road_users import Bounds
from svep_core.safety.road_users.motion import greatest_body, rows_of_driver, rows_of_person
from svep_core.safety.road_users.reachable import (
    ASIDE,
    AT_X,
    FACING,
    HALF_WIDTH,
    JUNCTION,
    SEEN_AT,
    WANDER,
    WAY_AT,
    WAY_END,
)
from svep_core.safety.road_users.roads import Roads
from svep_core.safety.road_users.tracks import TrackedUser
from tests.core.safety.road_users.sightings import STREETS, cyclist, driver, person

ROADS = Roads(STREETS)


def rows(seen, time=7.0, doubt=0.0):
    one = TrackedUser(seen, time, doubt)
    return rows_of_driver(one, ROADS, Bounds()) if seen.kind == "vehicle" else rows_of_person(one, Bounds())


def test_the_row_of_a_person_has_its_sighting_its_errors_and_its_bounds():
    rider = cyclist("a", 1, 2, 0, 4)._replace(position_error=0.1, velocity_error=0)
    assert rows(rider) == [(7, 1, 2, math.pi / 2, 0, 4, 0.9, 0.3, 0.1, 0.05, 10, 3, 0, *[0] * 8, -math.inf, 0, 0, 0)]
    assert rows(person("a", 1, 2)) == [(7, 1, 2, 0, 0, 0, 0.3, 0.3, 0.2, 0.3, 2.5, 2, 0, *[0] * 8, -math.inf, 0, 0, 0)]


def test_one_whose_heading_is_unknown_is_a_disc_round_all_of_it():
    assert rows(cyclist("a", 1, 2))[0][HALF_WIDTH - 1 : HALF_WIDTH + 1] == (math.hypot(0.9, 0.3),) * 2
    assert rows(person("a", 1, 2)._replace(length=0.2))[0][HALF_WIDTH - 1 : HALF_WIDTH + 1] == (0.3, 0.3)


def test_a_sighting_counts_from_both_of_the_times_that_it_may_be_from():
    assert sorted(row[SEEN_AT] for row in rows(person("a", 0, 0), doubt=0.5)) == [7, 7.5]


def test_a_driver_may_take_any_turn_until_it_has_clearly_taken_one():
    before = rows(driver("a", -30, -1.75, 10, yaw=0.1))
    ways = ROADS.ways_from(0)
    assert [row[WAY_AT : WAY_END + 1] for row in before] == [pytest.approx((first + 140, last)) for first, last in ways]
    assert before[0][:WAY_AT] == pytest.approx(
        (7, -30, -1.75, 0.1, 9.95, 0.998, 2.25, 0.9, 0.2, 0.3, 20, 3, 8), abs=1e-3
    )
    assert len(rows(driver("a", 0, -1.75, 10))) == 1


def test_one_at_the_very_end_of_the_map_is_at_the_end_of_its_way():
    (row,) = rows(driver("a", -100.2, 1.75, 10, math.pi))
    assert row[WAY_AT] == row[WAY_END]


@pytest.mark.parametrize(("left", "band"), [(0, (-0.5, 0.5)), (0.9, (-0.5, 1.1)), (-1.5, (-1.7, 0.5))])
def test_it_may_wander_in_its_lane_or_keep_as_far_to_one_side_as_it_is(left, band):
    row = rows(driver("a", -50, -1.75 + left, 10))[0]
    assert (row[ASIDE] - row[WANDER], row[ASIDE] + row[WANDER], row[WAY_END] > 0) == pytest.approx((*band, True))


def test_one_that_stands_on_a_lane_with_no_heading_faces_along_it():
    assert {row[FACING] for row in rows(driver("a", 1.75, -50)._replace(yaw=math.nan))} == {math.pi / 2}


def test_off_the_lanes_it_goes_straight_on():
    (row,) = rows(driver("a", 40, 40, 10, yaw=1))
    assert (row[AT_X], row[FACING], row[HALF_WIDTH], *row[WAY_AT - 3 : JUNCTION]) == (
        40,
        1,
        0.9,
        20,
        3,
        8,
        0,
        0,
        0,
        0.7,
        0,
        0,
        0,
    )


@pytest.mark.parametrize(("left", "is_parked"), [(-1.19, False), (-1.21, True), (-9, True)])
def test_one_that_stands_beside_the_lanes_is_parked(left, is_parked):
    one = TrackedUser(driver("a", -50, -1.75 + left, yaw=0.1), 7)
    assert (not rows_of_driver(one, ROADS, Bounds()), one.parked is not None) == (is_parked, is_parked)
    if is_parked:
        assert dict(one.parked) == {
            "id": "a",
            "length": 4.9,
            "width": 2.2,
            "trajectory": ((0, -50, -1.75 + left, 0.1),),
        }


@pytest.mark.parametrize(("error", "moved", "is_same"), [(0.25, 0.5, True), (0.25, 0.51, False), (0, 0.04, True)])
def test_it_is_the_same_obstacle_while_noise_explains_where_it_is_seen(error, moved, is_same):
    one = TrackedUser(driver("a", -50, -9), 7)
    rows_of_driver(one, ROADS, Bounds())
    before, one.seen = one.parked, driver("a", -50, -9 + moved)._replace(position_error=error)
    rows_of_driver(one, ROADS, Bounds())
    assert (one.parked is before) == is_same


def test_a_body_with_no_heading_may_lie_either_way():
    assert greatest_body(driver("a", 1, 2)._replace(yaw=math.nan)) == (1, 2, 0, 2.45, 2.45)
