import math

import numpy as np
import pytest

from svep_core.model.bicycle import Car, rollout
from svep_core.model.limits import AT_EASE, applicable, easable_braking, keeps_its_grip
from svep_core.model.specs import Chassis, Limits

SMOOTH = Car.in_zone(Chassis(limits=Limits(steering_rate=0.4, jerk=3.5)))


def test_controls_are_brought_within_every_limit():
    car = Car.in_zone(Chassis())
    assert applicable(car, 10.0, np.array([[9.0, 0.5]]), AT_EASE)[0] == pytest.approx([3, math.atan(4 * 2.7 / 100)])
    stopping = applicable(car, 0.2, np.array([[-6.0, -1], [-6, 0]]), AT_EASE)
    assert stopping == pytest.approx(np.array([[-2, -0.6], [0, 0]]))


def test_each_control_is_within_reach_of_the_one_before():
    controls = applicable(SMOOTH, 3.0, np.tile([3.0, -0.5], (2, 1)), np.array([1.0, 0.1]))
    assert controls == pytest.approx(np.array([[1.35, 0.06], [1.7, 0.02]]))


@pytest.mark.parametrize("speed", [0.0, 0.01, 0.03, 0.4, 3.0])
def test_easable_braking_can_be_eased_off_before_the_car_stands(speed):
    braking = np.maximum(easable_braking(SMOOTH, speed) - 0.35 * np.arange(30), 0)
    assert speed - 0.005 <= braking.sum() * 0.1 <= speed + 1e-12


def test_a_car_that_a_stop_has_brought_to_rest_may_let_go_of_the_brake():
    assert applicable(SMOOTH, 0.0, np.ones((2, 2)), np.array([-5.4, 0]))[:, 0] == pytest.approx([0, 0.35])


def test_wheels_that_cannot_turn_back_in_time_lose_the_grip():
    before = np.array([0.0, 0.5])
    for speed, is_kept in ((4.0, True), (8.0, False)):
        controls = applicable(SMOOTH, speed, np.zeros((5, 2)), before)
        assert keeps_its_grip(SMOOTH, rollout(np.array([0, 0, speed, 0]), controls, 2.7, 0.0), controls) == is_kept
