import numpy as np
import pytest

from svep_core.model.actuator import Actuator


@pytest.mark.parametrize(("lag", "delay", "rate"), [(0.2, 0.05, np.inf), (0.1, 0.24, 0.4), (0.0, 0.0, 0.4)])
def test_the_closed_form_is_the_limit_of_small_steps(lag, delay, rate):
    commands, actuator, value = np.random.default_rng(2).uniform(-0.1, 0.1, 12), Actuator(lag, delay, rate), 0.0
    fine = np.r_[np.zeros(round(delay * 1e4)), commands.repeat(1000)]
    for command, targets in zip(commands, fine[:12_000].reshape(12, 1000), strict=True):
        actuator.command(command)
        values = [value := value + np.clip((to - value) / max(lag, 1e-4), -rate, rate) * 1e-4 for to in targets]
        assert (actuator.run(0.1), actuator.value) == pytest.approx((np.mean(values), value), abs=2e-4)
