import math

import numpy as np
import pytest

from svep_core.model.bicycle import linearise, rollout, step_at


@pytest.mark.parametrize("pivot", [0.0, 1.3])
def test_held_steering_rolls_the_pivot_along_a_circle(pivot):
    radius = 2.7 / math.tan(0.3)
    states = rollout(np.array([pivot, 0, 8, 0]), np.tile([1.0, 0.3], (40, 1)), 2.7, pivot)
    rolling = states[:, 0] + 1j * states[:, 1] - pivot * np.exp(1j * states[:, 3])
    assert np.abs(rolling - 1j * radius) == pytest.approx(radius, abs=1e-9)
    assert states[-1, 2:] == pytest.approx([12, (8 * 4 + 4**2 / 2) / radius])


@pytest.mark.parametrize("pivot", [0.0, 1.3])
@pytest.mark.parametrize("steering", [0, 1e-5, 0.4])
def test_the_linearisation_matches_finite_differences(steering, pivot):
    rng = np.random.default_rng(1)
    state, controls = np.array([3.0, -2, 9, 2.5]), rng.uniform(-1, 1, (19, 2)) * [3, steering]
    jacobian = linearise(rollout(state, controls, 2.7, pivot), controls, 2.7, pivot)
    for column, nudge in enumerate(1e-6 * np.eye(38).reshape(38, 19, 2)):
        difference = rollout(state, controls + nudge, 2.7, pivot) - rollout(state, controls - nudge, 2.7, pivot)
        assert jacobian[:, :, column] == pytest.approx(difference / 2e-6, abs=1e-6)


@pytest.mark.parametrize("step", [-1, 0, 3, 7, 17_977_318_213])
def test_a_step_begins_at_its_own_time(step):
    assert (step_at(step * 0.1), step_at(step * 0.1 - 0.001)) == (step, step - 1)
