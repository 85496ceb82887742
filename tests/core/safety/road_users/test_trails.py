import numpy as np
import pytest

from svep_core.safety.road_users.standing import ReachableSets
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.road_users.trails import Trails
from tests.core.safety.road_users.sightings import person, seeing
from tests.core.safety.street import NO_WAYS, declared, held_for, ledger_of, state, vehicle, walker

OWN = vehicle("car", state(0))


def driving():
    """A metre in each step."""
    ledger = ledger_of(car=declared(-40))
    ledger.place("car", 0, state(-40, speed=10), 0, held_for(60))
    return ledger.vehicles


def test_a_trail_has_every_step_though_cycles_were_skipped():
    trails, vehicles = Trails(), driving()
    for step in (1, 2, 5, 6):
        trails.note(step, vehicles)
        assert (trails.of(OWN).start, trails.of(OWN).half_length) == (1, 2.25)
        assert trails.of(OWN).states[:, 0] == pytest.approx([-40 + k for k in range(1, step + 1)])


@pytest.mark.parametrize("steps", [(500,), (60, 120, 500), range(450, 501)])
def test_it_is_at_most_ten_seconds_long(steps):
    trails, vehicles = Trails(), driving()
    for step in steps:
        trails.note(step, vehicles)
    assert (trails.of(OWN).start, len(trails.of(OWN).states)) == (401, 100)


def test_a_vehicle_that_has_left_has_none():
    trails = Trails()
    assert trails.of(OWN) is OWN.track
    trails.note(1, driving())
    trails.note(2, {})
    assert trails.of(OWN) is OWN.track


def test_a_tracker_keeps_them_once_it_has_a_sensor():
    tracker = seeing(person("a", 0, 0))
    tracker.watch(3, driving())
    assert tracker.reachable.trail_of(OWN).states[:, 0] == pytest.approx([-39, -38, -37])


def test_a_tracker_with_no_sensor_keeps_none():
    tracker = Tracker(0.1)
    tracker.watch(3, driving())
    assert tracker.reachable.trail_of(OWN) is OWN.track


def test_the_trail_ends_the_excuse_of_one_who_was_seen_before_a_turn():
    own = vehicle("car", *(state(k, 0, 10) for k in range(21)), start=100)
    rider = np.array([walker(-3, 0, SEEN_AT=5, TOP_SPEED=10, SPEEDING_UP=3)])
    sets, turned = ReachableSets(["rider"], rider, NO_WAYS), own.track._replace(states=np.array([state(0, 0, 10, 0.3)]))
    assert not sets.contacts(own, 100, 0.0)
    assert sets._replace(trail_of=lambda _: turned).contacts(own, 100, 0.0)
