"""Cars that the planner did not model, in closed loop."""

import re
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

from svep_app.formats import load_scenario
from svep_core.model.library import CARS, STEERING_RATE
from svep_core.protocol.messages import Commit
from svep_core.simulation.run import simulate
from tests.core.real import BMW, DRIVE_BY_WIRE, RESPONSE
from tests.core.roads import car, columns, crossroads, drive, least_gap, path, scenario, through


def troubles(result):
    return [event for event in result.events if event.kind in ("astray", "danger", "set_aside")]


@pytest.mark.parametrize("model", CARS)
def test_the_table_of_cars_is_the_librarys(model):
    ours, theirs = CARS[model], setup_vehicle_parameters(CARS[model].number)
    assert ours[1:] == pytest.approx((theirs.l, theirs.w, theirs.a + theirs.b, theirs.b), abs=1e-5)
    assert theirs.steering.v_max == STEERING_RATE


def test_slipping_cars_turn_in_their_lanes_in_comfort_beside_an_ideal_one():
    vehicles = crossroads("right", 40)
    for vehicle, model in zip(vehicles, CARS, strict=False):
        vehicle |= BMW | {"plant": BMW["plant"] | {"model": model}}
    result = drive(vehicles)
    assert troubles(result) == []
    for trip in result.vehicles[:3]:
        acceleration = columns(trip)[4]
        assert np.abs(acceleration[5:] - acceleration[:-5]).max() / 0.5 < 4.5


def test_a_car_that_hides_how_late_it_is_goes_astray():
    late = {"model": "bmw", "response": {"steering_lag": 0.27, "steering_delay": 0.24, "drive_lag": 0.2}}
    honest = car("a", through(0, "left"), **BMW | {"plant": late, "response": late["response"]})
    assert troubles(drive([honest])) == []
    hiding = simulate(scenario([honest | {"response": {"drive_lag": 0.2}}], duration=8))
    assert "astray" in {event.kind for event in troubles(hiding)}


def test_every_commit_keeps_the_steering_rate_and_all_but_its_stop_the_jerk():
    commits = []
    network = {"round_trip_ms": [20, 20, 20, 200], "loss": 0.2, "outages": [{"vehicle": "car1", "from": 2, "to": 6}]}
    result = drive(crossroads("left", **BMW)[:3], lambda _, sent, now: commits.append(sent), network=network)
    assert troubles(result) == []
    for commit in (commit for commit in commits if isinstance(commit, Commit)):
        changes = np.abs(np.diff(commit.controls, axis=0)) / 0.1
        assert changes[:, 1].max(initial=0) <= 0.4 + 1e-9
        assert changes[: max(commit.agreed - 1, 0), 0].max(initial=0) <= 3.5 + 1e-6


def test_each_vehicles_own_error_is_kept_clear():
    def gap_in_a_queue(error):
        cars = [car(name, path(start, 60), 5, 5, tracking_error=error) for name, start in (("a", 0), ("b", -12))]
        cars[0]["route"]["stops"] = [{"at": 20, "dwell": 5}]
        return least_gap(scenario(cars), drive(cars))

    assert gap_in_a_queue(1.0) > 2.0 > gap_in_a_queue(0.1)


def test_the_wheels_keep_still_while_a_noisy_car_stands_in_a_bend():
    waiting = car("a", through(0, "right", 15), 4, **BMW)
    waiting["route"]["stops"] = [{"at": 12, "dwell": 6}]
    x, y, speed, _, _, steering = columns(drive([waiting]).vehicles[0])
    standing = np.flatnonzero(speed < 1e-6)[10:-10]
    assert len(standing) > 30
    assert np.ptp(steering[standing]) < 0.005
    assert np.ptp(x[standing]) + np.ptp(y[standing]) < 1e-6


def test_a_car_that_starts_outside_its_lane_steers_back():
    outside = car("a", path(0, 60), 4)
    outside["state"]["y"] = 1.08
    assert abs(simulate(scenario([outside])).vehicles[0].states[-1][1]) < 0.1


@pytest.mark.parametrize(
    ("declared", "route", "cause"),
    [
        ({"rear_overhang": 2.0}, {}, "front axle beyond the length"),
        ({"rear_overhang": 0.0, "length": 7.0}, {}, r"route: the bend .* too tight"),
        ({"limits": {"steering_rate": 0.005}}, {}, r"limits.steering_rate: .* only below"),
        ({"tracking_error": 0.9}, {}, r"tracking_error: .* does not fit"),
        ({"tracking_error": 0.03}, {}, r"tracking_error: .* sensors"),
        ({"response": RESPONSE | {"drive_lag": 1.0}}, {}, "drive_delay and drive_lag add up to 1.05"),
        ({"limits": {"speed": [2, 20]}}, {"stops": [{"at": 30}]}, r"route.stops: .* no less than 2"),
        ({}, {"stops": [{"at": 3}]}, "braking from 10 m/s takes 8.3 m"),
    ],
)
def test_a_declaration_that_no_plan_can_satisfy_is_refused_with_its_cause(declared, route, cause):
    vehicle = car("a", through(0, "right"), **DRIVE_BY_WIRE | declared)
    vehicle["route"] |= route
    with pytest.raises(ValidationError, match=cause):
        scenario([vehicle])


@pytest.mark.parametrize("number", [1, 2], ids=["plants", "laboratory"])
def test_the_manuals_scenarios_succeed(number):
    page = (Path(__file__).parents[3] / "docs/how-to/cars.md").read_text(encoding="utf-8")
    text = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[number]
    result = simulate(load_scenario(text.encode(), "example.yaml").scenario)
    assert (result.status, result.reasons, troubles(result)) == ("succeeded", [], [])
