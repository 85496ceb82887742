import numpy as np
import pytest

from svep_core.model.bicycle import Car
from svep_core.model.lane import lane_of
from svep_core.model.specs import Vehicle
from svep_core.safety.stop import stopping_plan
from svep_core.vehicle.controller import Controller
from tests.core.real import BMW
from tests.core.roads import car, through

VEHICLE = Vehicle(**car("a", through(0), 2, **BMW))
PULLING_AWAY = np.array([2.4, 0.0])


def pedal(steps_before_the_stop):
    chassis, state = Car.in_zone(VEHICLE), VEHICLE.state.row()
    lane, controls = lane_of(VEHICLE.route, chassis), np.tile(PULLING_AWAY, (19, 1))
    plan = stopping_plan(lane, chassis, 0, state, lane.start, controls, steps_before_the_stop, before=PULLING_AWAY)
    return Controller(chassis, VEHICLE.response).command(plan, 0, 0.0, state)[0]


def test_a_car_that_pulls_away_does_not_lift_the_pedal_for_a_stop_that_may_never_come():
    assert pedal(2) == pytest.approx(pedal(19))


def test_but_it_does_when_the_stop_is_upon_it():
    assert pedal(0) < pedal(1) < 1
