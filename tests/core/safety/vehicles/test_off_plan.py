import math
from dataclasses import replace

import numpy as np
import pytest

from svep_core.model.lane import lane_of
from svep_core.safety.stop import stopping_plan
from svep_core.safety.vehicles.off_plan import carrying_on, distance_from, stopping_now
from tests.core.safety.street import CAR, EAST, LANE, held_for, state, station

PLAN = stopping_plan(LANE, CAR, 20, state(-20, speed=5), station(-20), held_for(10, 1.0, 0.01), 10)


def test_the_distance_bounds_that_of_every_corner():
    planned, to_corner = PLAN.state_at(24), math.hypot(2.25, 0.9)
    assert distance_from(PLAN, CAR, 24, planned + state(0.3, -0.4, speed=9)) == pytest.approx(0.5)
    assert distance_from(PLAN, CAR, 24, planned + state(0.3, -0.4, yaw=-0.1)) == pytest.approx(0.5 + 0.1 * to_corner)
    assert distance_from(PLAN, CAR, 24, planned + state(0, yaw=2 * math.tau)) == pytest.approx(0)


def test_one_that_carries_on_works_its_pedals_as_planned_and_steers_back():
    measured = PLAN.state_at(24) + state(0, 0.5)
    drift = carrying_on(PLAN, LANE, CAR, 24, measured)
    assert (drift.start, drift.end, drift.states[0].tolist()) == (24, PLAN.end, measured.tolist())
    assert drift.controls[:, 0] == pytest.approx(PLAN.controls[4:, 0])
    assert drift.controls[0, 1] < 0
    assert abs(drift.states[-1, 1]) < 0.2
    assert drift.stations[0] == pytest.approx(station(measured[0]))
    assert PLAN.controls[4, 1] == 0.01


def test_one_that_should_be_standing_brakes():
    drift = carrying_on(PLAN, LANE, CAR, PLAN.end + 5, PLAN.states[-1] + state(0, speed=2.7))
    assert drift.controls[:, 0] == pytest.approx([-5.4] * 5)


def test_one_that_stops_now_does_so_from_where_it_is():
    drift = stopping_now(PLAN, LANE, CAR, 24, state(-17, speed=5.4))
    assert drift.start == 24
    assert drift.states[-1] == pytest.approx(state(-17 + 2.7))


@pytest.mark.parametrize("drift", [carrying_on, stopping_now])
def test_a_measurement_is_brought_into_the_plans_terms(drift):
    turned = replace(PLAN, states=PLAN.states + state(0, yaw=math.tau))
    measured = state(-17, speed=-0.3, yaw=0.1 - math.tau)
    assert drift(turned, LANE, CAR, 24, measured).states[0] == pytest.approx(state(-17, yaw=0.1 + math.tau))
    assert measured[2] == -0.3


@pytest.mark.parametrize("drift", [carrying_on, stopping_now])
def test_the_wheels_turn_on_from_where_the_plan_had_them(drift):
    car = CAR._replace(steering_rate=0.1)
    steered = replace(PLAN, controls=np.column_stack([PLAN.controls[:, 0], 0.05 * np.arange(len(PLAN.controls))]))
    assert drift(steered, lane_of(EAST, car), car, 24, state(-17, speed=3)).controls[0, 1] == pytest.approx(0.14)
