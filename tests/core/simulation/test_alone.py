"""`time_lost` and `gave_up` are what others cost a vehicle, and a mean says whom it leaves out."""

import pytest

from svep_core.simulation.alone import with_time_lost
from svep_core.simulation.run import simulate
from tests.core.roads import car, crossroads, obstacle, path, scenario, through


def test_a_bend_is_a_delay_and_no_time_lost():
    (trip,) = simulate(scenario([car("a", through(0, "left"), 13)])).vehicles
    assert trip.delay > 1 and (trip.time_lost, trip.gave_up) == (0, 0)


def test_vehicles_that_never_meet_lose_nothing_whenever_and_wherever_they_set_out():
    cars = [car(f"car{arm}", through(arm, "left") + 200 * arm, 13, enter=1.23 * arm) for arm in range(3)]
    for trip in simulate(scenario(cars)).vehicles:
        assert trip.delay > 1 and (trip.time_lost, trip.gave_up) == pytest.approx((0, 0), abs=0.01)


def test_time_lost_is_the_delay_less_that_of_the_same_scenario_with_nobody_else():
    cars = [car("a", through(0, "left"), 10), car("b", through(1, before=40), 10, enter=0.5)]
    cut = {"outages": [{"vehicle": "b", "from": 1.0, "to": 4.5}]}
    result = simulate(scenario(cars, network=cut))
    alone = [simulate(scenario(cars[:1])).mean_delay, simulate(scenario(cars[1:], network=cut)).mean_delay]
    lost = [trip.delay - own for trip, own in zip(result.vehicles, alone, strict=True)]
    assert min(alone) > 0.5 and [trip.time_lost for trip in result.vehicles] == pytest.approx(lost, abs=0.01)
    assert result.mean_time_lost == pytest.approx(sum(lost) / 2, abs=0.01)


def test_the_wait_to_enter_is_time_lost_and_not_given_up_on_the_road():
    standing = obstacle("van", (0, 0, 0, 0), (3, 0, 0, 0))
    (trip,) = simulate(scenario([car("a", path(0, 40), enter=1)], obstacles=[standing])).vehicles
    assert trip.time_lost == pytest.approx(trip.entered - 1, abs=0.05) and trip.time_lost > 2
    assert trip.gave_up == pytest.approx(0, abs=0.05)


def test_the_same_trip_from_each_arm_is_driven_alone_once():
    given, runs = scenario(crossroads("right", before=20)), []
    with_time_lost(given, simulate(given, time_lost=False), lambda one: runs.append(one) or simulate(one))
    assert len(runs) == 1


def test_a_mean_names_those_that_never_arrived_and_a_mean_of_none_is_none():
    cars = [car("near", path(0, 15)), car("far", path(20j, 20j + 90))]
    some, none = (simulate(scenario(cars, duration=seconds)) for seconds in (2, 0.5))
    assert some.not_arrived == ["far"] and some.mean_delay == some.vehicles[0].delay
    assert (some.vehicles[1].time_lost, some.vehicles[1].gave_up) == (None, None)
    assert (none.not_arrived, none.mean_delay, none.mean_time_lost) == (["near", "far"], None, None)
