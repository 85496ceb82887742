import numpy as np
import pytest

from svep_core.solvers.relaxation import aitken_share


@pytest.mark.parametrize(("gain", "share"), [(2.0, 0.5), (8.0, 0.125), (100.0, 0.05), (0.5, 1.0), (0.0, 0.05)])
def test_it_finds_the_share_that_would_end_a_linear_iteration_at_once(gain, share):
    """The step is -gain * x, so 1 / gain of it leads to zero."""
    last_step = np.array([3.0, -4.0])
    assert aitken_share(0.7, last_step, last_step * (1 - 0.7 * gain), 0.05) == pytest.approx(share)
