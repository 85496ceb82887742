"""Cars that declare nothing, judged by nuPlan's limits for comfort."""

import numpy as np
import pytest

from tests.core.roads import car, columns, crossroads, drive, obstacle, path


@pytest.mark.parametrize(
    ("vehicles", "obstacles"),
    [
        (crossroads("left", before=50), []),
        (crossroads(before=45, speed=13), []),
        ([car("a", path(-40, 10), 0, target_speed=12)], []),
        ([car("a", path(-70, 10), 12)], [obstacle("stalled", (0, 0, 0, 0), (8, 0, 0, 0), (12, 40, 0, 0))]),
    ],
    ids=["turning", "crossing", "pulling away", "waiting"],
)
def test_ordinary_driving_is_smooth(vehicles, obstacles):
    for trip in drive(vehicles, obstacles=obstacles).vehicles:
        *_, acceleration, _ = columns(trip)
        assert np.abs(np.diff(acceleration, prepend=0)).max() / 0.1 < 4.13
        assert acceleration.min() > -4.05


def test_a_car_that_declares_a_greater_jerk_uses_it():
    (trip,) = drive([car("a", path(-40, 10), 0, target_speed=12, limits={"jerk": 50})]).vehicles
    assert trip.controls[1][0] > 2.5
