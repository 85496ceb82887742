"""Speed limits, planned stops and final speeds, for the paper's bicycle, a real car and a laboratory one."""

import numpy as np
import pytest

from svep_core.simulation.run import simulate
from tests.core.real import DRIVE_BY_WIRE, LABORATORY
from tests.core.roads import car, columns, drive, path, scenario, through

KINDS = pytest.mark.parametrize("kind", [{}, DRIVE_BY_WIRE], ids=["ideal", "real"])


def along(end, route, speed=13.9, **fields):
    vehicle = car("a", path(0, end), speed, **fields)
    return vehicle | {"route": vehicle["route"] | route}


def standstills(trip, below=0.02):
    """Where each stands, and for how many seconds."""
    x, _, speed, *_ = columns(trip)
    edges = np.flatnonzero(np.diff(np.r_[False, speed < below, False])).reshape(-1, 2)
    return [(x[last - 1], (last - 1 - first) / 10) for first, last in edges]


@KINDS
def test_a_car_slows_before_a_sign_and_speeds_up_after_the_limit_ends(kind):
    signs = [{"at": 80, "speed": 4}, {"at": 110, "speed": None}]
    x, _, speed, *_ = columns(drive([along(170, {"speed_limits": signs}, **kind)]).vehicles[0])
    assert 3.8 < speed[(x > 80) & (x < 110)].max() <= (4.08 if kind else 4 + 1e-6)
    assert speed[x < 35].min() > 13.5
    assert speed[x > 160].min() > 13.5


@KINDS
def test_a_car_that_starts_too_fast_for_the_limit_comes_down_to_it(kind):
    x, _, speed, *_ = columns(drive([along(60, {"speed_limits": [{"at": 0, "speed": 5}]}, **kind)]).vehicles[0])
    assert speed[x > 35].max() < 5.1


@KINDS
def test_a_car_stands_at_each_stop_for_its_dwell(kind):
    stops = [{"at": 50, "dwell": 3}, {"at": 70, "dwell": 1}]
    found = standstills(drive([along(100, {"stops": stops}, 10, **kind)]).vehicles[0])
    assert [at for at, _ in found] == pytest.approx([50, 70], abs=0.3)
    assert [seconds for _, seconds in found] == pytest.approx([3.3, 1.3], abs=0.31)


@KINDS
def test_a_trip_may_begin_and_end_at_a_stop(kind):
    route = {"stops": [{"at": 0, "dwell": 2}, {"at": 30, "dwell": 2}]}
    found = standstills(drive([along(30, route, 0, target_speed=8, **kind)]).vehicles[0])
    assert [seconds for _, seconds in found] == pytest.approx([2.3, 2.3], abs=0.31)


@KINDS
def test_a_route_ends_at_a_standstill_on_its_last_point(kind):
    x, _, speed, *_ = columns(drive([along(50, {"final_speed": 0}, 10, **kind)]).vehicles[0])
    assert x[-1] == pytest.approx(50, abs=0.3)
    assert speed[-1] < 0.03


@KINDS
def test_a_route_ends_at_its_final_speed(kind):
    speed = columns(drive([along(60, {"final_speed": 3}, 10, **kind)]).vehicles[0])[2]
    assert speed[-1] == pytest.approx(3, abs=0.15)


def test_a_follower_waits_behind_a_stop_and_crossing_traffic_does_not():
    bus = car("bus", through(0, before=45), 8)
    bus["route"]["stops"] = [{"at": 28, "dwell": 8}]
    result = drive([bus, car("behind", through(0, before=60), 8), car("across", through(1, before=70), 8)])
    delays = {trip.id: trip.delay for trip in result.vehicles}
    assert delays["behind"] > 8
    assert delays["across"] < 0.5


def test_a_stop_is_made_once_whatever_the_link_loses():
    network = {"round_trip_ms": [20, 20, 300], "loss": 0.2, "outages": [{"vehicle": "a", "from": 7, "to": 8}]}
    found = standstills(drive([along(70, {"stops": [{"at": 40, "dwell": 2}]}, 10)], network=network).vehicles[0])
    assert [seconds >= 2 for at, seconds in found if abs(at - 40) < 0.6] == [True]


def test_a_laboratory_car_keeps_limits_and_stops_at_its_own_scale():
    route = {"speed_limits": [{"at": 3, "speed": 0.4}], "stops": [{"at": 1.5, "dwell": 1}], "final_speed": 0}
    result = simulate(scenario([along(4, route, 1, lane=0.15, **LABORATORY)], planner={"tracking_error": 0.01}))
    assert result.status == "succeeded", result.reasons
    x, _, speed, *_ = columns(result.vehicles[0])
    assert [at for at, _ in standstills(result.vehicles[0], 0.004)] == pytest.approx([1.5, 4], abs=0.03)
    assert speed[x > 3].max() <= 0.4 + 1e-6
