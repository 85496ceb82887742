import math

import numpy as np
import pytest

from svep_core.model.plan import Plan
from svep_core.model.road_users import Bounds
from svep_core.safety.road_users import tracker as module
from svep_core.safety.road_users.reachable import AT_X, IS_HIDDEN, SEEN_AT
from svep_core.safety.road_users.scans import Seen
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.road_users.unseen import Disc, Hider, UnseenGround, View
from svep_core.safety.vehicles.ledger import LedgerVehicle
from tests.core.safety.road_users.sightings import STREETS, driver, person, scan, seeing
from tests.core.safety.street import cruise, held_for, state


def connected():
    """It drives east at 10 m/s, and is at x = -50 at time 0."""
    return {"car": LedgerVehicle(0, 2.25, 0.9, 0.1, cruise(39, y=-1.75, x=-50, exits=True))}


def by_hand(step, x, speed=10.0, yaw=0.0):
    report = Plan(step, state(x, -1.75, speed, yaw)[None], held_for(0), np.zeros(1), exits=False)
    return {"car": LedgerVehicle(0, 2.25, 0.9, 0.15, manual=report)}


def after(tracker, step, *seen, vehicles=None, **fields):
    tracker.see(scan(step / 10, *seen, **fields))
    tracker.watch(step, vehicles or {})
    return tracker


def test_each_road_user_has_its_rows_and_those_on_the_pavement_are_bystanders():
    seen = person("aside", -40, -5), driver("d", -30, -1.75, 10), person("p", -40, 0), person("too", -44, -5)
    tracker = seeing(*seen, driver("parked", -60, -4))
    assert tracker.reachable.names == ["d", "d", "d", "p"]
    assert tracker.reachable.ways is tracker.roads.ways
    assert [tracker.reachable.rows[tracker.rows_of(one), AT_X].tolist() for one in tracker.tracked] == [
        [], [-30] * 3, [-40], [], []
    ]  # fmt: skip
    assert (tracker.bystanders[:, AT_X].tolist(), tracker.bystanders.dtype) == ([-40, -44], float)
    assert [(one.name, one.tolerance) for one in tracker.obstacles.from_step(0)] == [("parked", 0.1)]


def test_its_bounds_are_the_zones():
    tracker = after(Tracker(0.1, Bounds(memory=0)), 0, person("a", 0, 0))
    assert after(tracker, 1).tracked == []


def test_a_person_does_not_stop_counting_for_one_noisy_scan():
    tracker = seeing(person("a", -40, -8, 0, 0.9))
    counted = [after(tracker, k, person("a", -40, -8 + 0.06 * k, 0, 0.6)).reachable.names for k in range(1, 15)]
    assert counted == [["a"]] * 10 + [[]] * 4


def test_one_who_is_lost_counts_as_it_did():
    tracker = after(seeing(person("on", -40, 0), person("off", -40, -5)), 15)
    assert (tracker.reachable.names, [one.counts_until for one in tracker.tracked]) == (["on"], [1, -math.inf])


def test_every_scan_counts_and_only_from_the_next_cycle():
    tracker = seeing()
    revision = tracker.revision
    tracker.see(scan(0.01, person("glimpsed", 0, 0)))
    tracker.see(scan(0.02))
    assert tracker.tracked == []
    tracker.watch(1, {})
    tracker.watch(2, {})
    assert (tracker.reachable.names, tracker.revision, Tracker(0.1).revision) == (["glimpsed"], revision + 1, 0)


def test_each_sensor_answers_for_its_own():
    tracker = after(seeing(person("a", -40, 0)), 50, person("b", -20, 0), sensor="other")
    assert tracker.reachable.names == ["a", "b"]
    tracker.see(scan(5.1, person("late", -30, 0)))
    tracker.see(scan(5.1, person("c", -20, 0), sensor="other"))
    tracker.forget("mast")
    tracker.forget("never heard of")
    assert tracker.reachable.names == ["b"]
    tracker.watch(51, {})
    assert tracker.reachable.names == ["c"]


def test_it_is_blind_while_a_scan_is_overdue():
    tracker = seeing(valid_until=0.5)
    assert [tracker.is_blind(step) for step in (5, 6)] == [False, True]
    tracker.see(scan(0.6, sensor="other"))
    assert tracker.is_blind(6)
    tracker.see(scan(0.6, valid_until=1))
    assert not tracker.is_blind(6)


def test_and_until_those_that_it_had_no_room_for_would_have_been_forgotten(monkeypatch):
    monkeypatch.setattr(module, "MOST_TRACKS", 2)
    tracker = after(seeing(person("a", 0, 0)), 1, person("b", 5, 0))
    assert not tracker.is_blind(1)
    assert after(tracker, 10, person("c", 9, 0), doubt=0.5).reachable.names == ["c", "c", "b"]
    assert [after(tracker, step).is_blind(step) for step in (34, 35)] == [True, False]


def test_a_connected_vehicle_is_no_road_user():
    others = driver("follower", -55.6, -1.75, 10), person("in its way", -49, -1.75)
    tracker = after(Tracker(0.1), 0, driver("duplicate", -50.3, -1.6, 10), *others, vehicles=connected())
    assert [one.seen.id for one in tracker.tracked] == ["follower", "in its way"]


def test_a_driver_who_connects_does_not_block_its_own_way_and_nobody_else_is_forgotten():
    seen = driver("a", -50, -1.75, 10), driver("follower", -55, -1.75, 10), person("p", -49, -1.75)
    through_it = driver("large", -49, -1.75, 10)._replace(length=9)
    tracker = after(seeing(*seen, through_it), 1, through_it._replace(x=-48.9), vehicles=connected())
    assert sorted(one.seen.id for one in tracker.tracked) == ["follower", "large", "p"]


def test_hidden_ground_has_rows_too():
    tracker = seeing(driver("van", -17.5, -5.4), person("p", -40, 0), viewpoint=(-45, -1))
    assert set(tracker.reachable.names[1:]) == {"the ground behind van"}
    assert tracker.reachable.rows[:, IS_HIDDEN].tolist() == [0] + [1] * (len(tracker.reachable.names) - 1)
    assert seeing(driver("van", -17.5, -5.4)).reachable.names == []


def test_vehicles_hide_whether_they_are_seen_lost_or_connected_and_people_may_be_behind_them(monkeypatch):
    told = []
    monkeypatch.setattr(UnseenGround, "update", lambda _, views, people: told.append((views, people)) or [])
    tracker = seeing(driver("lost", -20, -5), person("p", -12, 3))
    after(tracker, 2, sensor="other", viewpoint=(0, 0))
    after(tracker, 5, driver("own", -45, -1.75, 10), vehicles=connected(), viewpoint=(1, 2))
    hiders = [Hider("lost", (-20, -5, 0, 2.45, 1.1)), Hider("own", (-45, -1.75, 0, 2.45, 1.1))]
    assert told[-1] == ([View(0.5, 1 + 2j, hiders), View(0.2, 0j, [])], [Disc(-12 + 3j, pytest.approx(0.2 + 1.5))])
    after(tracker, 6, person("q", 0, 0), sensor="third")
    assert told[-1][1][1].radius == pytest.approx(0.2 + 0.5)


class TestAVehicleThatIsDrivenByHand:
    def test_it_is_a_driver_by_its_own_reports(self):
        tracker = Tracker(0.1, streets=STREETS)
        tracker.watch(9, by_hand(8, -50, yaw=0.1))
        (one,) = tracker.tracked
        velocity = 10 * math.cos(0.1), 10 * math.sin(0.1)
        assert (one.seen, one.time) == (Seen("car", "vehicle", 4.5, 1.8, -50, -1.75, 0.1, *velocity, 0.15), 0.8)
        assert tracker.reachable.names == ["car"] * 3

    def test_it_is_never_forgotten_for_being_silent_but_is_once_it_hands_back(self):
        tracker = seeing(person("p", 0, 0))
        for step, vehicles in ((0, by_hand(0, -50)), (1, by_hand(1, -49))):
            tracker.watch(step, vehicles)
        revision = tracker.revision
        tracker.watch(900, by_hand(1, -49))
        assert (tracker.reachable.rows[1:, SEEN_AT].tolist(), tracker.revision) == ([0.1] * 3, revision)
        tracker.watch(901, connected())
        assert tracker.reachable.names == ["p"]

    def test_a_takeover_in_the_middle_of_a_cycle_counts_at_once(self):
        tracker = Tracker(0.1)
        tracker.catch_up(connected())
        assert tracker.revision == 0
        for step in (3, 4):
            tracker.catch_up(by_hand(step, -50))
        assert tracker.reachable.rows[:, SEEN_AT].tolist() == [pytest.approx(0.3)]
