import math

import numpy as np
import pytest

from svep_core.safety.road_users.motion import rows_of_driver
from svep_core.safety.road_users.reachable import JUNCTION, is_out_of_reach, time_to_line
from svep_core.safety.road_users.right_of_way.duty import NO_DUTY, Duty
from svep_core.safety.road_users.tracks import TrackedUser
from tests.core.safety.road_users.right_of_way.junction import ALL_WAY, EAST_WEST, under
from tests.core.safety.road_users.sightings import driver


def from_the_south(to_line, speed=0.0):
    return driver("a", 1.75, -8 - 2.25 - to_line, speed, math.pi / 2)


def duty(one, rule=ALL_WAY):
    one = one if isinstance(one, TrackedUser) else TrackedUser(one, 7.0)
    return Duty(*rows_of_driver(one, *under(rule))[0][JUNCTION:])


def driven(distance, speed, line_speed, speeding_up=3.0, braking=8.0, step=1e-4):
    """Flat out for as long as it can still slow to `line_speed`, in small steps."""
    time = 0.0
    while distance > 0:
        must_brake = line_speed and speed**2 - line_speed**2 >= 2 * braking * distance
        speed += (-braking if must_brake else speeding_up) * step
        distance, time = distance - speed * step, time + step
    return time


@pytest.mark.parametrize(
    "case", [(20, 5, 2), (20, 5, 0), (0.3, 0.5, 2), (0.9, 0.5, 2), (0.1, 0.2, 0), (5, 10, 2), (6.1, 10, 2), (3, 0, 0.5)]
)
def test_the_least_time_to_a_line_is_that_of_the_fastest_drive(case):
    assert time_to_line(*case, 3.0, 8.0) == pytest.approx(driven(*case), abs=2e-3)


def test_a_driver_with_a_stop_sign_comes_no_sooner_than_a_rolling_stop_allows():
    assert duty(from_the_south(20, 10)) == pytest.approx((1, 7 + driven(19.8, 10.3, 2), 6, 20, 2), abs=2e-3)


def test_one_who_has_only_to_give_way_need_not_slow_and_one_with_priority_owes_nothing():
    assert duty(from_the_south(20, 10), EAST_WEST) == pytest.approx((1, 7 + driven(19.8, 10.3, 0), 6, 20, 0), abs=2e-3)
    assert duty(driver("a", -30, -1.75, 10), EAST_WEST) == NO_DUTY == duty(driver("a", 30, -1.75, 10))


@pytest.mark.parametrize(
    ("to_line", "speed", "line_speed"), [(5.45, 10, 2), (5.4, 10, 0), (-0.19, 0, 2), (0.25, 3.6, 2), (0.25, 3.7, 0)]
)
def test_one_who_is_too_fast_to_stop_is_taken_to_run_the_sign(to_line, speed, line_speed):
    assert duty(from_the_south(to_line, speed)).line_speed == line_speed


@pytest.mark.parametrize(("to_line", "speed", "is_behind"), [(-0.19, 0, 1), (-0.21, 0, 0), (0.21, 1, 1), (0.19, 1, 0)])
def test_one_who_stands_on_the_line_waits_and_one_who_moves_there_may_be_in(to_line, speed, is_behind):
    found = duty(from_the_south(to_line, speed))
    assert (found.junction, found.enters_at) == (1, pytest.approx(7, abs=0.01) if is_behind else -math.inf)


def test_the_time_at_which_it_may_have_come_in_stays_with_it_until_it_is_out():
    one = TrackedUser(from_the_south(5, 6), 7.0)
    earliest = duty(one).enters_at
    for one.seen, one.time in ((from_the_south(-1, 3), 9.0), (from_the_south(-8, 6), 10.0)):
        assert duty(one) == (1, earliest, 6, 0, 0)
    one.time = 7.5  # sooner than it should have come
    assert duty(one).enters_at == 7.5
    one.seen = from_the_south(-30, 9)
    assert (duty(one), one.enters_at) == (NO_DUTY, -math.inf)


@pytest.mark.parametrize("after", [-0.5, 0.5, 1.5])
def test_it_reaches_no_further_than_its_line_until_then_and_goes_on_from_a_roll(after):
    roads, bounds = under(ALL_WAY)
    row = np.array(rows_of_driver(TrackedUser(from_the_south(3, 7), 7.0), roads, bounds)[1])
    until, beyond = duty(from_the_south(3, 7)).enters_at + after, max(after, 0)
    nose = -8 + 0.2 + 2 * beyond + 1.5 * beyond**2
    clear = [
        is_out_of_reach(row, roads.ways, (1.75, nose + 1 + gap, 0, 1, 1), 0.0, 7.0, until) for gap in (0.02, -0.02)
    ]
    assert clear == [True, after < 0]  # in the time before that, it cannot even get to its line


def test_each_driver_has_the_line_of_its_own_way():
    roads, bounds = under(ALL_WAY)
    leaving, coming = (TrackedUser(seen, 7.0) for seen in (driver("a", 30, -1.75, 10), from_the_south(20, 10)))
    assert [rows_of_driver(one, roads, bounds)[0][JUNCTION] for one in (leaving, coming)] == [0, 1]


@pytest.mark.parametrize(("rolling_speed", "speed", "to_line"), [(3.0, 4.25, 0.25), (0.5, 0.0, -0.19)])
def test_the_rolling_speed_is_the_settings(rolling_speed, speed, to_line):
    rule = ALL_WAY.model_copy(update={"rolling_speed": rolling_speed})
    assert duty(from_the_south(to_line, speed), rule).line_speed == rolling_speed
