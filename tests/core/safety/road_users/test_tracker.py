import math

import numpy as np
import pytest

from svep_core.model.plan import Plan
from svep_core.model.road_users import Accuracy
from svep_core.roadside.road_users.yielding import Lookout
from svep_core.safety.road_users.reachable import SEEN_AT
from svep_core.safety.road_users.scans import Scan
from svep_core.safety.vehicles.ledger import LedgerVehicle
from tests.core.safety.road_users.sightings import STREETS, driver, person, scan


def seeing(*seen, streets=STREETS):
    lookout = Lookout(streets=streets)
    lookout.see(scan(0, *seen))
    lookout.watch(0, [])
    return lookout


def connected():
    """It drives east at 10 m/s, and is at x = -50 at time 0."""
    states = np.array([[-50 + step, -1.75, 10, 0] for step in range(40)], float)
    return LedgerVehicle(0, 2.25, 0.9, 0.1, Plan(0, states, np.zeros((39, 2)), states[:, 0], exits=True))


@pytest.mark.parametrize(
    ("one", "counts"),
    [
        (person("on the road", -40, 3), True),
        (person("with a foot on the road", -40, -3.7), True),
        (person("along the pavement", -40, -4.2, 1.5, 0.4), False),
        (person("heading for the kerb", -40, -8, 0, 0.9), True),
        (person("leaving the kerb", -40, -4.5, 0, -1.4), False),
        (person("by the crossing", -12, -5.4), True),
        (person("well back from the crossing", -12, -6), False),
    ],
    ids=lambda value: getattr(value, "id", None),
)
def test_who_may_step_onto_the_road(one, counts):
    assert bool(seeing(one).strangers.names) == counts
    assert seeing(one, streets=None).strangers.names == [one.id]


def test_a_person_does_not_stop_counting_for_one_noisy_scan():
    lookout, counted = seeing(person("a", -40, -8, 0, 0.9)), []
    for step in range(1, 15):
        lookout.see(scan(step / 10, person("a", -40, -8 + 0.06 * step, 0, 0.6)))
        lookout.watch(step, [])
        counted.append(bool(lookout.strangers.names))
    assert counted == [True] * 10 + [False] * 4


def test_a_driver_may_take_any_turn_until_it_has_clearly_taken_one():
    assert len(seeing(driver("a", -30, -1.75, 10)).strangers.names) == 3
    assert len(seeing(driver("a", 0, -1.75, 10)).strangers.names) == 1
    assert len(seeing(driver("off the map", 40, 40, 10)).strangers.names) == 1


def test_a_car_that_stands_beside_the_lane_is_one_parked_obstacle_whatever_the_noise():
    lookout, rng = seeing(driver("a", -40, -3.4, 0.01)), np.random.default_rng(0)
    (parked,) = lookout.parked
    for step in range(1, 20):
        lookout.see(scan(step / 10, driver(f"a{step}", *np.add([-40, -3.4], rng.uniform(-0.1, 0.1, 2)), 0.2)))
        lookout.watch(step, [])
        assert lookout.parked == (parked,)
    assert not lookout.strangers.names
    lookout.see(scan(2, driver("a19", -39.9, -3.4, 0.5)))
    lookout.watch(20, [])
    assert not lookout.parked
    assert lookout.strangers.names


def test_a_car_that_stands_in_its_lane_may_set_off():
    lookout = seeing(driver("a", -40, -1.75, 0.01))
    assert lookout.strangers.names
    assert not lookout.parked


def test_a_late_echo_is_no_stranger_even_once_its_vehicle_has_left():
    lookout = Lookout(streets=STREETS)
    for step in range(10):
        lookout.watch(step, [connected()])
    others = driver("follower", -50.6, -1.75, 10), driver("oncoming", -45, 1.75, 10, math.pi)
    lookout.see(scan(0.5, driver("echo", -45.3, -1.6, 10), person("in its way", -44, -1.75), *others))
    lookout.watch(10, [])
    assert set(lookout.strangers.names) == {"follower", "oncoming", "in its way"}


@pytest.mark.parametrize(("speed", "strangers"), [(0, []), (1, []), (4, ["a"])])
def test_a_driver_who_drives_through_a_standing_vehicle_is_not_taken_for_its_echo(speed, strangers):
    states = np.tile([-50, -1.75, 0, 0], (40, 1))
    standing = LedgerVehicle(0, 2.25, 0.9, 0.1, Plan(0, states, np.zeros((39, 2)), states[:, 0], exits=False))
    lookout = Lookout(streets=STREETS)
    lookout.see(scan(0, driver("a", -50.5, -1.75, speed)))
    lookout.watch(0, [standing])
    assert [one.seen.id for one in lookout.tracked] == strangers


def test_a_driver_who_connects_does_not_haunt_itself():
    lookout = seeing(driver("a", -50, -1.75, 10))
    lookout.see(scan(0.1, driver("a", -49, -1.75, 10)))
    lookout.watch(1, [connected()])
    assert not lookout.tracked


def test_each_sensor_answers_for_its_own_strangers():
    lookout = seeing(person("a", -40, 0))
    lookout.see(scan(5, person("b", -20, 0), sensor="other"))
    lookout.watch(50, [])
    assert lookout.strangers.names == ["a", "b"]
    lookout.forget("mast")
    lookout.watch(51, [])
    assert lookout.strangers.names == ["b"]


@pytest.mark.parametrize(("stamp", "times"), [(9.7, [9.7]), (10.05, [10]), (7, [7, 10]), (13, [9.5, 10])])
def test_a_scan_counts_from_every_time_at_which_it_may_have_been_made(stamp, times):
    lookout = Lookout()
    lookout.see(Scan.received("mast", stamp, 10, [person("a", 0, 0)], Accuracy()))
    lookout.watch(100, [])
    assert sorted(lookout.strangers.rows[:, SEEN_AT]) == times
