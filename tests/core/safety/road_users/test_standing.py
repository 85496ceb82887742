import math

import numpy as np
import pytest

from svep_core.safety.occupancy import NEVER, Occupancy
from svep_core.safety.occupancy_map import OccupancyMap
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.excuse import must_keep_clear, pin
from svep_core.safety.road_users.reachable import Ways
from svep_core.safety.road_users.right_of_way.giving_way import NO_CLAIM
from svep_core.safety.road_users.standing import ReachableSets, _swept, first_contacts
from svep_core.safety.stop import STANDSTILL
from tests.core.safety.street import NO_WAYS, NOBODY, driver, state, track, turned, walker

ROLLS = track(*(state(x, speed=10) for x in range(21)), start=100)  # its nose is at x = 2.25 + step - 100
ALONG_X = Ways(np.array([[x, 0.0, 0, 0] for x in range(-30, 31)]), 1.0)


def post(x, y=0.0, **columns):
    """A road user who cannot move."""
    return walker(x, y, TOP_SPEED=0, **columns)


def contact(body, row, first=0, tolerance=0.1, clock_error=0.0, ways=NO_WAYS):
    return first_contacts(body, tolerance, first, clock_error, row[None], ways, NO_CLAIM, body)[0]


@pytest.mark.parametrize("step", [0, 6, 7, 8, 15, 16, 19])
def test_the_first_step_during_which_it_comes_within_its_tolerance(step):
    touched_at_the_end = step + 1 + 2.25 + 0.1 + 0.3
    assert contact(ROLLS, post(touched_at_the_end - 0.01)) == 100 + step
    assert contact(ROLLS, post(touched_at_the_end + 0.01)) == (101 + step if step < 19 else NEVER)


def test_what_is_past_does_not_count():
    assert [contact(ROLLS, post(5, 1.25), first) for first in (105, 107, 108)] == [105, 107, NEVER]


def test_a_road_user_may_walk_into_a_vehicle_that_stands():
    def pulling_away(speed):
        return track(*[state(0)] * 3, state(0, speed=speed), state(0), state(0), start=100)

    assert contact(pulling_away(STANDSTILL), post(0, 1)) == NEVER
    assert [contact(pulling_away(0.01), post(0, 1), first) for first in (0, 103, 104)] == [102, 103, NEVER]


def test_a_road_user_has_as_long_as_the_slowest_clock_gives_it():
    """At 2.5 m/s it needs until 10.55 s to come within the tolerance of the vehicle's side."""
    row = walker(5, 1.3 + 2.5 * 0.55, SEEN_AT=10, VY=-2.5)
    assert [contact(ROLLS, row, clock_error=error) for error in (0.04, 0.06)] == [105, 104]
    only_then = ROLLS._replace(states=ROLLS.states[:6])
    assert [contact(only_then, row, clock_error=error) for error in (0.04, 0.06)] == [NEVER, 104]


def test_what_it_strays_by_within_a_step_counts():
    brakes = track(state(0, speed=8), state(0.4), start=100)
    assert [contact(brakes, post(0, 1.3 + gap)) for gap in (0.09, 0.11)] == [100, NEVER]


@pytest.mark.parametrize("yaw", [0.0, 2.2])
def test_the_swept_box_holds_the_body_at_every_step(yaw):
    poses = (9, 9, 0, 1), (0, 0, 8, 0), (1, -0.5, 4, 0), (5, 0.2, 3, 0), (4, 0, 3, 0), (9, 9, 90, 1)
    body = track(*(state(*turned(x, y, yaw), speed, yaw + turn) for x, y, speed, turn in poses), start=9)
    box, stray, since, until = _swept(body, 10, 13, 0.01)
    assert box == pytest.approx((*turned(2, 0, yaw), yaw, 5.25, 1.4))
    assert (stray, since, until) == pytest.approx((0.05, 0.99, 1.31))
    assert _swept(body, 11, 13, 0.0)[1] == pytest.approx(0.0125)


def test_it_lies_along_the_mean_heading():
    box, stray, _, _ = _swept(track(state(0, 0, 1, 0.4), state(0, 0, 1, 0.8)), 0, 1, 0.01)
    cos, sin = math.cos(0.2), math.sin(0.2)
    assert box == pytest.approx((0, 0, 0.6, 2.25 * cos + 0.9 * sin, 0.9 * cos + 2.25 * sin))
    assert stray == pytest.approx(3.15 * 0.02)


@pytest.mark.parametrize("yaw", [0.0, 2.2])
class TestWhoMustKeepClear:
    @staticmethod
    def must(yaw, row_at, x, y, facing=0.0, speed=0.0, **columns):
        vx, vy = turned(speed, 0, yaw + facing, (0, 0))
        row = row_at(*turned(x, y, yaw), FACING=yaw + facing, VX=vx, VY=vy, **columns)
        return must_keep_clear(row, NO_WAYS, (*turned(0, 0, yaw), yaw, 2.25, 0.9))

    @pytest.mark.parametrize(
        ("x", "y", "must"), [(-2.3, 1.19, True), (-9, -1.19, True), (-2.2, 0, False), (-9, 1.21, False)]
    )
    def test_a_walker_in_its_track(self, yaw, x, y, must):
        assert self.must(yaw, walker, x, y) == must

    @pytest.mark.parametrize(("y", "must"), [(1.7, True), (1.9, False)])
    def test_a_driver_who_follows_it(self, yaw, y, must):
        assert self.must(yaw, driver, -20, y, speed=9) == must

    @pytest.mark.parametrize(("angle", "must"), [(0.75, True), (-0.75, True), (0.85, False)])
    def test_but_not_one_who_comes_from_the_side(self, yaw, angle, must):
        assert self.must(yaw, driver, *turned(-20, 0, angle, (-2, 0)), facing=angle, speed=9) == must

    def test_nor_one_who_cuts_in_beside_it(self, yaw):
        assert not self.must(yaw, driver, *turned(-20, 0, 0.5, (2.5, -0.9)), facing=0.5, speed=9)

    @pytest.mark.parametrize(("y", "speed", "must"), [(3.95, 0.29, True), (3.95, 0.31, False), (4.05, 0, False)])
    def test_a_standing_driver_whom_it_has_all_but_touched(self, yaw, y, speed, must):
        assert self.must(yaw, driver, 0, y, -math.pi / 2, speed, VELOCITY_ERROR=0.3) == must

    @pytest.mark.parametrize(("x", "must"), [(4.0, True), (4.1, False)])
    def test_with_a_corner_too(self, yaw, x, must):
        assert self.must(yaw, driver, x, 3, -math.pi / 2) == must

    @pytest.mark.parametrize(("x", "speed"), [(5.0, 0), (-2.8, 9)])
    def test_where_a_driver_is_now_counts_too(self, yaw, x, speed):
        assert self.must(yaw, driver, x, 0, speed=speed)

    @pytest.mark.parametrize(("x", "must"), [(-0.5, True), (0.5, False)])
    def test_a_driver_whose_way_turns_into_its_track_follows_only_from_behind(self, yaw, x, must):
        back, across, along = np.linspace(x, -6, 7), np.linspace(-12, 0, 13)[1:], np.arange(-5.0, 3)
        poses = [(at, -12, math.pi) for at in back] + [(-6, at, math.pi / 2) for at in across[:-1]]
        poses += [(at, 0, 0) for at in (-6, *along)]
        ways = Ways(np.array([(*turned(x, y, yaw), yaw + turn, 0) for x, y, turn in poses]), 1.0)
        row = driver(*turned(x, -12, yaw), FACING=yaw + math.pi, VX=9, WAY_END=len(poses) - 1)
        assert must_keep_clear(row, ways, (*turned(0, 0, yaw), yaw, 2.25, 0.9)) == must


def test_the_swept_box_of_a_small_body_is_as_small():
    small = track(state(0), state(0))._replace(half_length=0.2, half_width=0.1)
    assert _swept(small, 0, 1, 0.0)[0] == pytest.approx((0, 0, 0, 0.2, 0.1))


def test_a_driver_whose_way_it_is_only_about_to_block_is_not_excused():
    assert contact(ROLLS, driver(4.5, 12, FACING=-math.pi / 2)) != NEVER


def test_one_that_is_known_exactly_to_stand_must_too():
    assert must_keep_clear(driver(5, 0, FACING=math.pi), NO_WAYS, (0.0, 0.0, 0.0, 2.25, 0.9))


def test_those_count_only_where_they_were_seen():
    columns = {"POSITION_ERROR": 0.2, "VX": 9, "VY": 1, "WAY_AT": 10, "WAY_END": 60, "ASIDE": 0.3, "WANDER": 0.5}
    rows = np.array([driver(-20, 0, **columns), walker(9, 0)])
    follower = rows[0].copy()
    pin(follower)
    assert follower.tolist() == driver(-20, 0, POSITION_ERROR=0.2, WAY_AT=10, WANDER=0.2, SEEN_AT=math.inf).tolist()
    assert contact(ROLLS, rows[0], ways=ALONG_X) == NEVER
    assert rows[0, reachable.VX] == 9


def test_who_is_behind_is_judged_at_the_first_step_by_the_body_as_it_is():
    runner = walker(-2.3, 0, SEEN_AT=10, VX=20)
    assert contact(ROLLS, runner, clock_error=0.1, tolerance=-0.3) == NEVER


def test_each_contact_is_named_and_shown_where_it_was_seen():
    own = Occupancy("own", ROLLS, 0.1)
    oncoming = driver(20, 0.5, FACING=3, SEEN_AT=10, POSITION_ERROR=0.2, WAY_AT=50, WAY_END=60)
    sets = ReachableSets(["far", "near"], np.array([post(5, 9), oncoming]), ALONG_X)
    ((seen, step),) = OccupancyMap(103, 0.01, [], {}, sets).conflicts(own).items()
    assert (seen.name, seen.tolerance, seen.plan, step) == ("near", 0.2, None, 115)
    assert (seen.track.start, seen.track.states.tolist(), *seen.track[2:]) == (103, [[20, 0.5, 0, 3]], 2.2, 0.9, False)
    assert NOBODY.contacts(own, 0, 0.01) == {}
