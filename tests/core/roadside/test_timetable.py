import math

import numpy as np
import pytest

from svep_core.model.bicycle import Car
from svep_core.model.lane import lane_of
from svep_core.model.specs import Chassis, Route
from svep_core.roadside.ordering.timetable import STEPS, drive

CAR = Car.of(Chassis())
CEILING = lane_of(Route(centerline=((0, 0), (300, 0)), width=3.5), CAR).ceiling


def held_until(step, line, eager=False):
    bounds = np.where(np.arange(STEPS) < step, line, math.inf) * np.ones((2, 1))
    return drive(CAR, CEILING, 10.0, 200.0, np.array([30.0]), 10.0, bounds, eager)


def test_a_vehicle_that_has_to_wait_slows_early_and_passes_at_speed():
    patient, eager = held_until(90, 90.0), held_until(90, 90.0, eager=True)
    assert max(patient.curve[:90].max(), eager.curve[:90].max()) == pytest.approx(90, abs=0.01)
    assert patient.curve[91] - patient.curve[90] > 0.9 > 3 * (eager.curve[91] - eager.curve[90])
    assert patient.finish == pytest.approx(9 + 11, abs=0.3)
    assert patient.finish < eager.finish - 1


def test_a_bound_that_is_too_near_is_met_with_hard_braking_and_owned_up_to():
    driven = held_until(STEPS, 35.0)
    assert driven.overshoot == pytest.approx(10**2 / (2 * 5.4) - 5, abs=0.1)
