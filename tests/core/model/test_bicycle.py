import math

import numpy as np
import pytest

from svep_core.model.bicycle import Car, applicable, linearise, rollout, step_at
from svep_core.model.specs import Chassis


def test_held_steering_drives_a_circle():
    radius = 2.7 / math.tan(0.3)
    states = rollout(np.array([0.0, 0, 8, 0]), np.tile([1.0, 0.3], (40, 1)), 2.7)
    assert np.hypot(states[:, 0], states[:, 1] - radius) == pytest.approx(radius, abs=1e-9)
    assert states[-1, 2:] == pytest.approx([12, (8 * 4 + 4**2 / 2) / radius])


@pytest.mark.parametrize("steering", [0, 1e-5, 0.4])
def test_the_linearisation_matches_finite_differences(steering):
    rng = np.random.default_rng(1)
    state, controls = np.array([3.0, -2, 9, 2.5]), rng.uniform(-1, 1, (19, 2)) * [3, steering]
    jacobian = linearise(rollout(state, controls, 2.7), controls, 2.7)
    for column, nudge in enumerate(1e-6 * np.eye(38).reshape(38, 19, 2)):
        difference = rollout(state, controls + nudge, 2.7) - rollout(state, controls - nudge, 2.7)
        assert jacobian[:, :, column] == pytest.approx(difference / 2e-6, abs=1e-6)


def test_controls_are_brought_within_every_limit():
    car = Car.in_zone(Chassis())
    assert applicable(car, 10.0, np.array([[9.0, 0.5]]))[0] == pytest.approx([3, math.atan(4 * 2.7 / 100)])
    assert applicable(car, 0.2, np.array([[-6.0, -1], [-6, 0]])) == pytest.approx(np.array([[-2, -0.6], [0, 0]]))


@pytest.mark.parametrize("step", [-1, 0, 3, 7, 17_977_318_213])
def test_a_step_begins_at_its_own_time(step):
    assert (step_at(step * 0.1), step_at(step * 0.1 - 0.001)) == (step, step - 1)
