"""When a vehicle that waits comes onto the road."""

import numpy as np
import pytest

from tests.core.roads import car, columns, drive, path


@pytest.mark.parametrize(("leaders_speed", "by"), [(14, 0.9), (10, 1.4), (5, 5.6)])
def test_a_vehicle_falls_in_behind_its_leader_early_and_in_comfort(leaders_speed, by):
    road = path(0, 90)
    result = drive([car("leader", road, leaders_speed), car("follower", road, 14, enter=0.1)])
    assert result.vehicles[1].entered <= by
    assert np.min(columns(result.vehicles[1])[4]) > -4.5
    assert not any(cycle.fallbacks for cycle in result.cycles)
