"""Closed-loop driving over bad links, and with imperfect vehicles."""

import numpy as np
import pytest

from svep_core.simulation.link import SimulatedLink
from svep_core.simulation.scenario import Network
from tests.core.roads import car, columns, crossroads, drive, path, through

NOISE = {"acceleration": 0.15, "steering": 0.002, "position": 0.01, "speed": 0.03, "yaw": 0.002}


def test_a_link_delays_loses_and_cuts_but_keeps_the_order():
    outage = {"vehicle": "a", "from": 50, "to": 60}
    link = SimulatedLink(Network.model_validate({"round_trip_ms": [20, 600], "loss": 0.3, "outages": [outage]}), "a", 0)
    sent = np.arange(0, 100, 0.1)
    pairs = np.array([(time, at) for time in sent if (at := link.arrival(time, to_zone=True)) is not None])
    assert len(pairs) / len(sent) == pytest.approx(0.7 * 0.9, abs=0.05)
    assert (np.diff(pairs[:, 1]) >= 0).all()
    assert np.ptp(pairs, axis=1).min() >= 0.01 - 1e-9
    assert not ((pairs[:, 1] > 50) & (pairs[:, 0] < 60)).any()


@pytest.mark.parametrize("round_trip", [16, 54, 59, 70, 300, 1200])
def test_everybody_arrives_however_slow_the_link(round_trip):
    cycles = drive(crossroads("left"), network={"round_trip_ms": round_trip}, duration=120).cycles
    assert any(cycle.converged for cycle in cycles if cycle.vehicles == 4) == (round_trip < 55)


@pytest.mark.parametrize("seed", range(6))
def test_loss_and_outages_at_random_moments(seed):
    rng = np.random.default_rng(seed)
    cars = [
        car(f"car{n}", through(n % 4, rng.choice(["straight", "left", "right"])), enter=n // 4 * 2.0) for n in range(6)
    ]
    outages = [
        {"vehicle": c["id"], "from": (at := rng.uniform(0, 6)), "to": at + rng.uniform(0, 10)} for c in cars[::2]
    ]
    drive(
        cars, network={"round_trip_ms": [16, 30, 200, 16], "loss": 0.3, "seed": seed, "outages": outages}, duration=120
    )


def test_with_no_first_plan_the_car_brakes():
    result = drive(
        [car("a", path(0, 60))], network={"outages": [{"vehicle": "a", "from": 0, "to": 5}], "round_trip_ms": 250}
    )
    x, _, speed, *_ = columns(result.vehicles[0])
    assert speed[20:50] == pytest.approx(0, abs=1e-9)
    assert x[49] < 10


def test_a_silent_vehicle_holds_up_only_those_in_its_way():
    cars = [
        car("silent", through(0, before=45)),
        car("crossing", through(1, before=50)),
        car("behind", through(0, before=60)),
    ]
    result = drive(cars, network={"outages": [{"vehicle": "silent", "from": 0.2, "to": 15}]})
    delays = {trip.id: trip.delay for trip in result.vehicles}
    assert delays["crossing"] < 1
    assert delays["behind"] > 10
    assert [event.kind for event in result.events if event.vehicle == "silent"][1:3] == ["silent", "resumed"]
    assert any(cycle.fallbacks == ("silent",) for cycle in result.cycles)


def test_the_trajectory_does_not_flicker_when_every_third_reply_is_late():
    def roughness(network):
        result = drive(crossroads(), network=network)
        return result.mean_delay, sum(np.abs(np.diff(columns(trip)[4])).sum() for trip in result.vehicles)

    (delay, jerk), (perfect_delay, perfect_jerk) = roughness({"round_trip_ms": [16, 18, 120]}), roughness({})
    assert delay < perfect_delay + 0.1
    assert jerk < 1.5 * perfect_jerk


def test_ordinary_noise_stays_within_the_tracking_error():
    result = drive(crossroads("left"), noise=NOISE)
    assert "astray" not in {event.kind for event in result.events}


def test_a_vehicle_beyond_the_tracking_error_is_planned_for_from_where_it_is():
    result = drive(crossroads("left"), noise=NOISE | {"acceleration": 2.5, "steering": 0.03})
    assert "astray" in {event.kind for event in result.events}
