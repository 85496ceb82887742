import math

import numpy as np
import pytest

from svep_core.model.bicycle import Car
from svep_core.model.specs import Vehicle
from svep_core.simulation.bodies import RealBody
from svep_core.simulation.scenario import Noise
from svep_core.vehicle.estimator import COMPLIANCE, DRIVE_BIAS, Estimator
from tests.core.real import BMW
from tests.core.roads import car, path

VEHICLE = Vehicle.model_validate(car("a", path(0, 100), 8, **BMW))


def slalom(slope=0.0):
    """The filter after 20 s, and the distance of each estimate and of each measurement from the truth."""
    body, errors = RealBody(VEHICLE, Noise(), 0), []
    estimator = Estimator(Car.of(VEHICLE), VEHICLE.response, body.measure())
    for step in range(200):
        steering = 0.12 * math.sin(step / 8)
        estimator.motion.drive.command(slope)
        estimator.motion.wheels.command(steering)
        body.move(0.0, steering)
        measured = body.measure()
        measured[3] = math.remainder(measured[3] + math.tau * step, math.tau) - math.tau * (step % 2)
        estimator.update(0.1, measured)
        errors.append([math.dist(body.state[:2], seen[:2]) for seen in (estimator.state, measured)])
    return estimator, np.array(errors)


def test_the_estimate_is_nearer_than_the_sensors_and_learns_the_slip_however_the_yaw_wraps():
    estimator, errors = slalom()
    assert errors[:, 0].mean() < 0.6 * errors[:, 1].mean()
    assert estimator.motion.mean[COMPLIANCE] == pytest.approx(1 / (21.92 * 9.81), abs=0.0012)


def test_a_slope_is_learnt():
    assert slalom(slope=0.3)[0].motion.mean[DRIVE_BIAS] == pytest.approx(-0.3, abs=0.06)


def test_a_jump_is_believed_at_once():
    estimator, _ = slalom()
    pushed = estimator.motion.after(0.1).mean[:4] + np.array([0, 0.5, 0, 0])
    estimator.update(0.1, pushed)
    assert estimator.state == pytest.approx(pushed)
