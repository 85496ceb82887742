import math

import numpy as np
import pytest

from svep_core.model.lane import lane_of
from svep_core.model.specs import Route, SpeedLimit
from svep_core.safety.stop import braking_after, steer_along, stopping_distance, stopping_plan
from tests.core.safety.street import CAR, LANE, held_for, state, station

LATE = CAR._replace(drive_time=0.3)
ALONG_THE_LINE = math.nan

_ANGLES = np.linspace(0, 2, 81)
BEND = Route(centerline=[(-20, 0), *zip(20 * np.sin(_ANGLES), 20 - 20 * np.cos(_ANGLES), strict=True)], width=3.5)


def stop(start, *args, car=CAR, lane=LANE, **options):
    return stopping_plan(lane, car, 7, start, station(start[0]), *args, **options)


def test_it_brakes_with_nine_tenths_of_its_limit_to_a_standstill():
    plan = stop(state(0, speed=5.67))
    assert (plan.start, plan.agreed, plan.exits, plan.cycle) == (7, 0, False, None)
    assert plan.controls == pytest.approx(np.vstack([held_for(10, -5.4), held_for(1, -2.7)]))
    assert plan.states[-1] == pytest.approx(state(2.9835))
    assert plan.stations == pytest.approx(station(plan.states[:, 0]))


def test_one_that_stands_has_nothing_to_do_and_one_that_creeps_has():
    assert stop(state(3, 0.2, yaw=0.1)).states.tolist() == [[3, 0.2, 0, 0.1]]
    assert len(stop(state(3, speed=1e-6)).controls) == 1


def test_the_agreed_controls_come_first_even_from_a_standstill():
    proposed = np.vstack([held_for(2), held_for(6, 2.7, 0.01)])
    plan = stop(state(0), proposed, 6, 1.0)
    assert plan.agreed == 6
    assert plan.controls[:6].tolist() == proposed[:6].tolist()
    assert plan.controls[6:, 0] == pytest.approx([-6, -4.8])


def test_no_proposal_gets_it_beyond_its_limits():
    plan = stop(state(0, speed=10), np.array([[9.0, 0.5], [-9.0, -0.5]]), 2)
    assert plan.controls[:2, 0].tolist() == [3, -6]
    assert plan.states[:2, 2] ** 2 * np.tan(plan.controls[:2, 1]) / 2.7 == pytest.approx([4, -4])


def test_it_is_cut_short_where_it_arrives():
    plan = stop(state(34, speed=10), held_for(19), 19)
    assert (plan.exits, plan.agreed, plan.states[-1, 0]) == (True, 4, 38)


def test_one_that_has_arrived_already_still_gets_a_step():
    plan = stop(state(38, speed=10))
    assert (plan.exits, len(plan.controls)) == (True, 1)


def test_it_brakes_along_the_path_that_it_proposed():
    proposed = np.column_stack([np.linspace(3, -2, 19), 0.08 * np.sin(np.arange(19))])
    whole, braked = (stop(state(0, speed=7), proposed, agreed) for agreed in (19, 3))
    path, taken = (np.cumsum((plan.states[1:, 2] + plan.states[:-1, 2]) / 20) for plan in (whole, braked))
    assert braked.states[1:, 3] == pytest.approx(np.interp(taken, path, whole.states[1:, 3]), abs=1e-9)


def test_a_proposal_that_stands_and_then_goes_on_gives_that_path_too():
    proposed = np.array([[-6, 0.0], [-6, 0.5], [3, 0.5], [3, 0.5], [3, 0.2]])
    assert stop(state(0, speed=0.6), proposed, 0).controls[0, 1] == pytest.approx(math.atan(math.tan(0.2) / 11))


def test_past_the_end_of_that_path_it_steers_back_to_its_line():
    plan = stop(state(0, 0.5, speed=10), held_for(2), 0)
    assert plan.controls[:2, 1].tolist() == [0, 0]
    assert plan.controls[2, 1] == pytest.approx(steer_along(LANE, CAR, plan.states[2], plan.stations[2], 0.5))
    assert 0 < plan.states[-1, 1] < 0.2


def test_following_the_line_it_slows_for_a_limit_but_no_harder_than_a_stop():
    lane = lane_of(Route(centerline=((-40, 0), (40, 0)), width=3.5, speed_limits=[SpeedLimit(at=50, speed=4)]), CAR)
    in_time, too_late = (stop(state(x, speed=8), held_for(30, 1, ALONG_THE_LINE), 30, lane=lane) for x in (-5, 9))
    assert in_time.controls[0, 0] == 1
    ceilings = np.interp(in_time.stations[:30] + in_time.states[:30, 2] / 10, lane.line[:, -1], lane.ceiling.speeds)
    assert in_time.states[12:31, 2] == pytest.approx(ceilings[11:], abs=0.01)
    assert in_time.states[30, 2] == pytest.approx(4, abs=0.1)
    assert too_late.controls[0, 0] == -5.4


@pytest.mark.parametrize(
    ("car", "speed", "reach"),
    [(CAR, 10, 5), (CAR, 1, 2.5), (CAR._replace(scale=0.8), 1, 2), (CAR._replace(steering_time=0.3), 10, 8)],
)
def test_steering_back_is_critically_damped_over_a_reach(car, speed, reach):
    steering = steer_along(LANE, car, state(0, 0.5, speed, math.tau - 0.05), station(0), 0.5)
    assert math.tan(steering) / 2.7 == pytest.approx(-0.5 / reach**2 + 2 * 0.05 / reach)


def test_it_is_the_point_that_rolls_which_steers_back():
    steering = steer_along(LANE, CAR._replace(pivot=1.5), state(0, 0.5, 10, 0.1), station(0), 0.5)
    assert math.tan(steering) / 2.7 == pytest.approx(-(0.5 - 1.5 * math.sin(0.1)) / 25 - 0.2 / 5)


@pytest.mark.parametrize("side", [1, -1])
def test_from_far_away_it_heads_back_at_a_bounded_angle(side):
    assert steer_along(LANE, CAR, state(0, 30 * side, 10, -0.5 * side), station(0), 30.0 * side) == pytest.approx(0)


def test_it_steers_for_the_bend_at_the_middle_of_its_step():
    line = LANE.line.copy()
    line[:, 3] = 0.01 * (line[:, -1] - station(0))
    steering = steer_along(LANE._replace(line=line), CAR, state(0, speed=10), station(0), 0.0)
    assert math.tan(steering) / 2.7 == pytest.approx(0.005)


@pytest.mark.parametrize("pivot", [0.0, 1.3])
def test_a_stop_in_a_bend_keeps_to_the_line(pivot):
    car = CAR._replace(pivot=pivot)
    lane = lane_of(BEND, car)
    plan = stopping_plan(lane, car, 0, state(-2, speed=8), lane.start + 18, held_for(15, 0, ALONG_THE_LINE), 15)
    assert np.hypot(plan.states[5:, 0], plan.states[5:, 1] - 20) == pytest.approx(20, abs=0.1)
    assert plan.stations[-1] - plan.stations[0] == pytest.approx(12 + 5.93, abs=0.1)


def test_the_wheels_turn_no_faster_than_they_can():
    before = np.array([0.0, 0.1])
    plan = stop(state(0, speed=3), car=CAR._replace(steering_rate=0.2), before=before)
    assert plan.controls[:3, 1] == pytest.approx([0.08, 0.06, 0.04])
    assert plan.before is before


def test_late_brakes_build_up_as_a_lag():
    # The lag is 0.36 s: a fifth more than the 0.3 s declared.
    assert [braking_after(LATE, before, 5.4) for before in (2, -2, -5.4)] == pytest.approx(
        [-6 + 8 * 0.36 / 0.46, -6 + 4 * 0.36 / 0.46, -5.4]
    )
    assert braking_after(CAR, 2.0, 5.4) == -5.4
    assert braking_after(CAR._replace(drive_time=1.0), 2.0, 5.4) > 1
    plan = stop(state(0, speed=8), car=LATE, before=np.array([2.0, 0]))
    assert plan.controls[:3, 0] == pytest.approx(-6 + 8 * (0.36 / 0.46) ** np.arange(1, 4))


@pytest.mark.parametrize("drive_time", [0.0, 0.3, 1.0])
@pytest.mark.parametrize(("speed", "agreed"), [(0.0, 0), (0.1, 0), (0.6, 0), (0.0, 19), (12.0, 0), (12.0, 12)])
def test_every_plan_has_room_to_end_at_a_standstill(drive_time, speed, agreed):
    car = CAR._replace(drive_time=drive_time)
    plan = stop(state(-40, speed=speed), held_for(agreed, 3), agreed, car=car, before=np.array([3.0, 0]))
    assert plan.states[-1, 2] == pytest.approx(0)


def test_the_stopping_distance_allows_for_late_brakes():
    assert stopping_distance(CAR, 10.8, 0.0) == pytest.approx(10.8)
    late = [stopping_distance(LATE, 10.8, acceleration) - 10.8 for acceleration in (2.7, 0.0, -6.0)]
    assert late == pytest.approx([1.5 * 10.8 * 0.36, 10.8 * 0.36, 0])
    assert stop(state(0, speed=10.8), car=LATE).states[-1, 0] == pytest.approx(10.8 + 3.24, abs=1.3)
