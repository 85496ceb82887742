"""The closed forms, against the same cost minimised numerically."""

import numpy as np
import pytest

from svep_core.model.lateness import KNOT_TIMES, Haste, lateness_rates, sensitivity_to_prices


def least_cost_rates(haste, time, step=0.01, span=30):
    """l' at each `step` under a unit toll at `time`, from the finite differences of the cost."""
    count = round(span / step)
    change = (np.eye(count) - np.eye(count, k=-1)) / step
    hessian = haste.stiffness * (np.eye(count) + haste.settling**2 * change.T @ change)
    return np.linalg.solve(hessian, -np.clip(time / step - 0.5 - np.arange(count), 0, 1))


@pytest.mark.parametrize("haste", [Haste(1000.0, 1.0), Haste(30.0, 2.2)])
def test_a_toll_moves_a_vehicle_as_its_cost_says(haste):
    step, knot = 0.025, 7
    rates = np.r_[0, least_cost_rates(haste, KNOT_TIMES[knot], step)]
    ours = lateness_rates(haste, KNOT_TIMES[knot : knot + 1], np.ones(1), 150)
    assert ours == pytest.approx(rates[:601:4], abs=1e-3 / haste.stiffness)
    lateness = np.r_[0, np.cumsum(rates[1:] + rates[:-1]) * step / 2]
    earlier = -np.interp(KNOT_TIMES, step * np.arange(len(lateness)), lateness)
    assert sensitivity_to_prices(haste, KNOT_TIMES)[knot] == pytest.approx(earlier, abs=2e-3 / haste.stiffness)
