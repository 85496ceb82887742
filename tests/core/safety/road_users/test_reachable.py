import math

import numpy as np
import pytest
import shapely

from svep_core.safety.road_users.reachable import (
    Ways,
    first_touch,
    is_out_of_reach,
    least_progress,
    most_progress,
    offset_to,
    pose_along,
)
from tests.core.safety.street import NO_WAYS, driver, turned, walker

HEADINGS = [0.0, 2.2]


def least_margin(row, box, since, until, ways=NO_WAYS):
    """The margin at which the road user is just within reach, by bisection."""
    low, high = -1.0, 40.0
    for _ in range(22):
        middle = (low + high) / 2
        low, high = (middle, high) if is_out_of_reach(row, ways, box, middle, since, until) else (low, middle)
    return high


@pytest.mark.parametrize(("speed", "age", "metres"), [(0.3, 0.5, 0.5), (0.3, 3, 6.5), (-1.7, 3, 3.5)])
def test_it_speeds_up_until_it_is_at_its_top_speed(speed, age, metres):
    row = walker(0, 0, POSITION_ERROR=0.1, VELOCITY_ERROR=0.2)
    assert most_progress(row, speed, age) == pytest.approx(0.1 + metres)


def test_one_that_was_seen_above_its_top_speed_may_keep_that():
    assert most_progress(walker(0, 0, VX=3, VY=-4, VELOCITY_ERROR=0.5), 5.0, 2.0) == pytest.approx(11)


@pytest.mark.parametrize(("speed", "age", "metres"), [(8.5, 0.5, 3.5), (8.5, 9, 8), (0.2, 9, 0)])
def test_a_driver_brakes_to_a_standstill_and_does_not_reverse(speed, age, metres):
    row = driver(0, 0, POSITION_ERROR=0.1, VELOCITY_ERROR=0.5)
    assert least_progress(row, speed, age) == pytest.approx(metres - 0.1)


@pytest.mark.parametrize("yaw", HEADINGS)
@pytest.mark.parametrize(
    ("point", "offset"), [((5, 0.5), (-3, 0)), ((-1, -4), (0, 3)), ((-5, 3), (3, -2)), ((1, 0.5), (0, 0))]
)
def test_the_offset_leads_to_the_nearest_point_of_a_box(yaw, point, offset):
    assert offset_to((*turned(0, 0, yaw), yaw, 2.0, 1.0), *turned(*point, yaw)) == pytest.approx(
        turned(*offset, yaw, (0, 0))
    )


@pytest.mark.parametrize("yaw", HEADINGS)
class TestAWalker:
    @staticmethod
    def gap(yaw, x, y, since, until, velocity=(0, 0), facing=0.0, **columns):
        vx, vy = turned(*velocity, yaw, (0, 0))
        row = walker(*turned(x, y, yaw), SEEN_AT=10, VX=vx, VY=vy, FACING=facing + yaw, **columns)
        return pytest.approx(least_margin(row, (*turned(0, 0, yaw), yaw, 2.0, 1.0), 10 + since, 10 + until), abs=1e-3)

    def test_can_set_off_in_any_direction(self, yaw):
        assert self.gap(yaw, 0, 5, 0, 0.5) == 4 - 0.3 - 0.25
        assert self.gap(yaw, -5, -5, 0, 0.5) == 5 - 0.3 - 0.25
        assert self.gap(yaw, 0, 2, 0, 0.5) == 1 - 0.3 - 0.25

    def test_has_not_moved_before_it_was_seen(self, yaw):
        assert self.gap(yaw, 0, 5, -2, -1, (0, 1)) == 4 - 0.3

    def test_that_comes_nearer_is_nearest_at_the_end(self, yaw):
        assert self.gap(yaw, 0, 5, 0.2, 0.5, (0, -1)) == 4 - 0.3 - 0.75

    def test_that_walks_away_is_nearest_at_the_beginning(self, yaw):
        assert self.gap(yaw, 0, 5, 0.2, 0.5, (0, 2)) == 4 - 0.3 + 0.36

    def test_that_passes_by_is_seen_from_where_it_will_be(self, yaw):
        assert self.gap(yaw, -5.5, 4, 0.5, 0.5, (-1, 2)) == math.hypot(4, 4) - 0.3 - 0.25
        assert self.gap(yaw, 0, 0, 0.5, 0.5, (0, 2.4), TOP_SPEED=9) == 0.2 - 0.3 - 0.25

    def test_that_is_inside_the_box_is_within_reach(self, yaw):
        assert not is_out_of_reach(walker(0.5, 0), NO_WAYS, (0.0, 0.0, yaw, 2.0, 1.0), 0.0, 0.0, 0.5)

    @pytest.mark.parametrize("facing", [0.0, 0.5, -0.5, 1.5, 2.8])
    def test_is_a_rectangle_if_it_is_longer_than_wide_and_is_otherwise_round(self, yaw, facing):
        rectangle = 0.9 * abs(math.sin(facing)) + 0.3 * abs(math.cos(facing))
        assert self.gap(yaw, 0, 5, 0, 0, facing=facing, HALF_LENGTH=0.9) == 4 - rectangle
        assert self.gap(yaw, 0, 5, 0, 0, facing=facing, HALF_LENGTH=0.1) == 4 - 0.3

    def test_that_is_long_may_turn_as_it_goes(self, yaw):
        turned_by = 0.25 / 0.9
        rectangle = 0.9 * math.sin(turned_by) + 0.3 * math.cos(turned_by)
        assert self.gap(yaw, 0, 5, 0, 0.5, HALF_LENGTH=0.9, POSITION_ERROR=0.1) == 4 - 0.1 - 0.25 - rectangle
        assert self.gap(yaw, 0, 5, 0, 0.5, (3, 0), HALF_LENGTH=0.9) == 4 - 0.25 - math.hypot(0.9, 0.3)


@pytest.mark.parametrize("yaw", HEADINGS)
class TestADriver:
    @staticmethod
    def gap(yaw, x, y, since, until, box=(2.0, 1.0), **columns):
        """From a box at (x, y), for a driver who heads along the x axis at 8 m/s."""
        vx, vy = turned(8, 0, yaw, (0, 0))
        row = driver(*turned(0, 0, yaw), SEEN_AT=10, VX=vx, VY=vy, FACING=yaw, **columns)
        return pytest.approx(least_margin(row, (*turned(x, y, yaw), yaw, *box), 10 + since, 10 + until), abs=1e-3)

    def test_may_go_flat_out_or_brake(self, yaw):
        assert self.gap(yaw, 30, 0, 0.5, 1) == 30 - 2 - 2.2 - 9
        assert self.gap(yaw, -10, 0, 0.5, 1) == 10 - 2 - 2.2 + 3.5

    def test_keeps_near_to_a_line_beside_its_way(self, yaw):
        assert self.gap(yaw, 6, 9, 0, 1, ASIDE=1.5, WANDER=0.4) == 9 - 1 - 0.9 - 1.5 - 0.4
        assert self.gap(yaw, 0, -9, 0, 0, (0.01, 3.0), HALF_LENGTH=0.01, ASIDE=-1.5, WANDER=0.4) == 6 - 0.9 - 1.9

    def test_is_not_passed_over_by_the_quick_test_of_distance(self, yaw):
        assert self.gap(yaw, 30, 0, 0, 1, (2.0, 0.01), HALF_WIDTH=0.01) == 30 - 2 - 2.2 - 9
        assert self.gap(yaw, 0, 9, 0, 0, (0.01, 0.01), HALF_LENGTH=0.01, WANDER=0.4) == 9 - 0.01 - 0.9 - 0.4

    @pytest.mark.parametrize(("x", "y"), [(1, 0), (0, 1), (0.5, 0)])
    def test_nor_at_the_scale_of_a_laboratory(self, yaw, x, y):
        assert self.gap(yaw, x, y, 0, 0, (0.01, 0.01), HALF_LENGTH=0.01, HALF_WIDTH=0.01) == x + y - 0.02


# A way of its own at samples 1 to 4, between two of other drivers.
BENT = Ways(np.array([[9, 9, 9, 9], [1, 2, 0, 3], [3, 2, 0, 3], [5, 3, 0.4, 3.4], [6, 5, 1.2, 4.2], [9, 9, 9, 9]]), 2.0)


@pytest.mark.parametrize(
    ("distance", "pose"),
    [
        (0, (2, 2, 0, 3)),
        (-3, (-1, 2, 0, 3)),
        (0.5, (2.5, 2, 0, 3)),
        (3.5, (5.25, 3.5, 0.6, 3.6)),
        (8, (6 + 3 * math.cos(1.2), 5 + 3 * math.sin(1.2), 1.2, 4.2)),
    ],
)
def test_a_way_is_followed_and_continues_straight_past_its_ends(distance, pose):
    assert pose_along(driver(0, 0, WAY_AT=1.5, WAY_END=4), BENT, distance) == pytest.approx(pose)
    x, y, heading, turning = pose
    beside = x - 0.5 * math.sin(heading), y + 0.5 * math.cos(heading), heading, turning
    assert pose_along(driver(0, 0, WAY_AT=1.5, WAY_END=4, ASIDE=0.5), BENT, distance) == pytest.approx(beside)


def test_with_no_way_it_goes_straight_on():
    assert pose_along(driver(1, 2, FACING=math.pi / 2), BENT, 3.0) == pytest.approx((1, 5, math.pi / 2, 0))


@pytest.mark.parametrize("place", [10.0, 17.3, 29.9])
def test_the_first_touch_is_found_to_half_a_spacing_and_never_too_late(place):
    box = place + 2.2 + 2 + 0.5, 0.0, 0.0, 2.0, 1.0
    assert place - 0.5 <= first_touch(driver(0, 0), NO_WAYS, box, 0.5, 3.0, 30.0) <= place
    assert first_touch(driver(0, 0), NO_WAYS, box, 0.5, 3.0, place - 0.01) == math.inf


def test_a_stretch_that_turns_is_covered_by_a_rectangle_with_room_for_the_turn():
    ways = Ways(np.array([[0, 0, 0.8, 5], [0.6, 0.8, 1.0, 5.2]]), 2.0)
    row, yaw = driver(0, 0, WAY_END=1, ASIDE=-0.5, WANDER=0.4), 0.85
    (x0, y0, *_), (x1, y1, *_) = pose_along(row, ways, 0.0), pose_along(row, ways, 1.0)
    room = 0.05 * (2.2 + 1.3 + 0.5 + 1)
    for along, across in ((2.2 + 0.5 + room, 0), (0, 1.3 + room)):
        boxes = (
            (
                *turned(along and along + spare, across and across + spare, yaw, ((x0 + x1) / 2, (y0 + y1) / 2)),
                yaw,
                0.0,
                0.0,
            )
            for spare in (0.201, 0.199)
        )
        assert [first_touch(row, ways, box, 0.2, 0.0, 1.0) for box in boxes] == [math.inf, 0]


def test_it_finds_its_way_round_a_bend_past_a_box_on_the_inside():
    angles = np.arange(60) / 20
    ways = Ways(np.column_stack([10 * np.sin(angles), 10 - 10 * np.cos(angles), angles, angles]), 0.5)
    row = driver(0, 0, VX=9, WAY_END=59)
    assert first_touch(row, ways, (7.0, 10.0, 0.0, 1.0, 1.0), 0.2, 0.0, 29.0) == math.inf
    assert first_touch(row, ways, (5.0, 18.7, 0.0, 0.1, 0.1), 0.2, 0.0, 29.0) == pytest.approx(26.2 - 2.5, abs=0.5)
    assert not is_out_of_reach(row, ways, (10.0, 10.0, 0.0, 1.0, 1.0), 0.2, 0.0, 2.0)


def test_hidden_ground_grows_by_its_true_distance_whichever_corner_is_nearest():
    rng = np.random.default_rng(0)
    for _ in range(30):
        strip, box = ((*rng.uniform(-6, 6, 2), rng.uniform(0, 7), *rng.uniform(0.1, [3, 1])) for _ in range(2))
        apart = shapely.distance(outline(strip), outline(box))
        size = {"FACING": strip[2], "HALF_LENGTH": strip[3], "HALF_WIDTH": strip[4]}
        row = walker(*strip[:2], IS_HIDDEN=1, VELOCITY_ERROR=2.5, **size)
        reaches = [not is_out_of_reach(row, NO_WAYS, box, apart - 0.25 + more, 0.0, 0.1) for more in (-0.01, 0.01)]
        assert reaches == [False, True] or (apart == 0 and reaches[1])


def outline(box):
    x, y, yaw, along, across = box
    return shapely.Polygon(
        [turned(a * along, b * across, yaw, (x, y)) for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
    )


def test_a_strip_that_lies_across_a_box_is_within_reach_although_no_corner_is():
    assert not is_out_of_reach(
        walker(0, 0, IS_HIDDEN=1, HALF_LENGTH=9), NO_WAYS, (0.0, 0.0, 0.0, 1.0, 9.0), 0.1, 0.0, 0.0
    )
