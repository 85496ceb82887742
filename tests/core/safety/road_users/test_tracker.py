import math

import numpy as np
import pytest

from svep_core.model.plan import Plan
from svep_core.safety.road_users.reachable import SEEN_AT
from svep_core.safety.road_users.scans import Scan
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.vehicles.ledger import LedgerVehicle
from tests.core.safety.road_users.sightings import STREETS, driver, person, scan, seeing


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
    assert bool(seeing(one).reachable.names) == counts
    assert seeing(one, streets=None).reachable.names == [one.id]


def test_a_person_does_not_stop_counting_for_one_noisy_scan():
    tracker, counted = seeing(person("a", -40, -8, 0, 0.9)), []
    for step in range(1, 15):
        tracker.see(scan(step / 10, person("a", -40, -8 + 0.06 * step, 0, 0.6)))
        tracker.watch(step, {})
        counted.append(bool(tracker.reachable.names))
    assert counted == [True] * 10 + [False] * 4


def test_a_driver_may_take_any_turn_until_it_has_clearly_taken_one():
    assert len(seeing(driver("a", -30, -1.75, 10)).reachable.names) == 3
    assert len(seeing(driver("a", 0, -1.75, 10)).reachable.names) == 1
    assert len(seeing(driver("off the map", 40, 40, 10)).reachable.names) == 1


def test_a_car_that_stands_beside_the_lane_is_one_parked_obstacle_whatever_the_noise():
    tracker, rng = seeing(driver("a", -40, -3.4, 0.01)), np.random.default_rng(0)
    (parked,) = tracker.obstacles.parked
    for step in range(1, 20):
        tracker.see(scan(step / 10, driver(f"a{step}", *np.add([-40, -3.4], rng.uniform(-0.1, 0.1, 2)), 0.2)))
        tracker.watch(step, {})
        assert tracker.obstacles.parked == (parked,)
    assert not tracker.reachable.names
    tracker.see(scan(2, driver("a19", -39.9, -3.4, 0.5)))
    tracker.watch(20, {})
    assert not tracker.obstacles.parked
    assert tracker.reachable.names


def test_a_car_that_stands_in_its_lane_may_set_off():
    tracker = seeing(driver("a", -40, -1.75, 0.01))
    assert tracker.reachable.names
    assert not tracker.obstacles.parked


def test_a_late_duplicate_is_no_road_user_even_once_its_vehicle_has_left():
    tracker = Tracker(0.1, streets=STREETS)
    for step in range(10):
        tracker.watch(step, {"car": connected()})
    others = driver("follower", -50.6, -1.75, 10), driver("oncoming", -45, 1.75, 10, math.pi)
    tracker.see(scan(0.5, driver("duplicate", -45.3, -1.6, 10), person("in its way", -44, -1.75), *others))
    tracker.watch(10, {})
    assert set(tracker.reachable.names) == {"follower", "oncoming", "in its way"}


@pytest.mark.parametrize(("speed", "others"), [(0, []), (1, []), (4, ["a"])])
def test_a_driver_who_drives_through_a_standing_vehicle_is_not_taken_for_its_duplicate(speed, others):
    states = np.tile([-50, -1.75, 0, 0], (40, 1))
    standing = LedgerVehicle(0, 2.25, 0.9, 0.1, Plan(0, states, np.zeros((39, 2)), states[:, 0], exits=False))
    tracker = Tracker(0.1, streets=STREETS)
    tracker.see(scan(0, driver("a", -50.5, -1.75, speed)))
    tracker.watch(0, {"car": standing})
    assert [one.seen.id for one in tracker.tracked] == others


def test_a_driver_who_connects_does_not_haunt_itself():
    tracker = seeing(driver("a", -50, -1.75, 10))
    tracker.see(scan(0.1, driver("a", -49, -1.75, 10)))
    tracker.watch(1, {"car": connected()})
    assert not tracker.tracked


def test_each_sensor_answers_for_its_own_others():
    tracker = seeing(person("a", -40, 0))
    tracker.see(scan(5, person("b", -20, 0), sensor="other"))
    tracker.watch(50, {})
    assert tracker.reachable.names == ["a", "b"]
    tracker.forget("mast")
    tracker.watch(51, {})
    assert tracker.reachable.names == ["b"]


@pytest.mark.parametrize(("stamp", "times"), [(9.7, [9.7]), (10.05, [10]), (7, [7, 10]), (13, [9.5, 10])])
def test_a_scan_counts_from_every_time_at_which_it_may_have_been_made(stamp, times):
    tracker = Tracker(0.1)
    tracker.see(Scan.received("mast", stamp, 10, [person("a", 0, 0)]))
    tracker.watch(100, {})
    assert sorted(tracker.reachable.rows[:, SEEN_AT]) == times
