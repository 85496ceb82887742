"""Laboratory cars, on the crossroads shrunk to their size."""

import math

import numpy as np
import pytest

from svep_core.simulation.run import simulate
from tests.core.real import LABORATORY
from tests.core.roads import car, columns, least_gap, obstacle, path, scenario, through

TENTH = {"length": 0.5, "width": 0.27, "wheelbase": 0.33, "limits": {"speed": [0, 2], "acceleration": [-2, 1]}}
SERVOS = {
    "rear_overhang": 0.08,
    "tracking_error": 0.03,
    "limits": TENTH["limits"] | {"steering_rate": 3.0, "jerk": 5.0},
    "response": {"steering_lag": 0.05, "steering_delay": 0.02, "drive_lag": 0.1, "position_noise": 0.002},
}
FLEETS = {"1:18": (LABORATORY, 1 / 18, 0.01), "1:10": (TENTH, 1 / 7, 0.02), "real 1:10": (TENTH | SERVOS, 1 / 7, 0.02)}


def succeeded(vehicles, tracking_error, **fields):
    given = scenario(vehicles, planner={"tracking_error": tracking_error}, **fields)
    result = simulate(given)
    assert result.status == "succeeded", result.reasons
    assert not [event for event in result.events if event.kind in ("astray", "danger", "set_aside")]
    return given, result


@pytest.mark.parametrize(
    ("fleet", "turn"), [("1:18", "straight"), ("1:18", "right"), ("1:10", "left"), ("real 1:10", "left")]
)
def test_four_cross_and_end_within_one_and_a_half_lengths_of_their_goals(fleet, turn):
    kind, scale, error = FLEETS[fleet]
    cars = [car(f"car{arm}", scale * through(arm, turn, 25, 18), 1, 3.5 * scale, **kind) for arm in range(4)]
    given, result = succeeded(cars, error)
    assert least_gap(given, result) > error
    for vehicle, trip in zip(given.vehicles, result.vehicles, strict=True):
        assert math.dist(trip.states[-1][:2], vehicle.route.centerline[-1]) <= 1.5 * vehicle.length
    assert result.mean_delay < 2


def test_a_queue_stands_as_close_as_its_size_allows():
    cars = [car(f"car{n}", path(-0.8 * n, 4), 1, 0.19, **LABORATORY) for n in range(3)]
    barrier = obstacle("barrier", [0, 2, 0, 0], length=0.1, width=0.19)
    result = simulate(scenario(cars, obstacles=[barrier], planner={"tracking_error": 0.01}, duration=7))
    waiting = np.array([trip.states[-1][0] for trip in result.vehicles])
    assert waiting[0] > 2 - 1.5 * 0.22
    assert (-np.diff(waiting)).max() < 2 * 0.22


def test_one_steers_round_a_box_in_a_wide_lane():
    box = obstacle("box", [0, 2, -0.06, 0], length=0.1, width=0.1)
    _, result = succeeded([car("a", path(0, 4), 1, 0.4, **LABORATORY)], 0.01, obstacles=[box])
    assert columns(result.vehicles[0])[2].min() > 0.8
