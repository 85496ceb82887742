import math
from dataclasses import replace

import numpy as np
import pytest

from svep_core.safety.occupancy_map import Squeezes
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.stop import STANDSTILL
from svep_core.safety.vehicles.borders import Territory
from svep_core.safety.verify import Unsafe, Verifier, occupancy_map_of
from tests.core.safety.road_users.sightings import person, seeing
from tests.core.safety.street import (
    CAR,
    NORTH,
    answer,
    declared,
    held_for,
    ledger_of,
    obstacle,
    state,
    station,
)

GO = held_for(20, acceleration=3)  # from rest, it stands again after 9.3 m


def verifier_of(ledger, *known, cycle=0, clock_error=0.0):
    """With every vehicle's answer to this cycle."""
    for name in ledger.vehicles:
        answer(ledger, name, cycle)
    tracker = Tracker(0.1)
    tracker.obstacles.replace(known)
    return Verifier(ledger, tracker, cycle + 1, clock_error)


def before_a_crossing():
    return ledger_of(east=declared(x=-8), north=declared(y=-8, route=NORTH))


def threats(verifier, name, plan):
    return [other.name for other in verifier.conflicts(name, plan)]


def test_a_candidate_begins_on_the_plan_held_and_keeps_the_limits():
    ledger = ledger_of(a=declared(speed=10))
    plan = verifier_of(ledger).candidate("a", held_for(9, acceleration=50), 4)
    assert (plan.start, plan.agreed) == (1, 4)
    assert plan.states[0].tolist() == ledger["a"].acknowledged.state_at(1).tolist()
    assert plan.stations[0] == pytest.approx(station(plan.states[0, 0]))
    assert plan.before == pytest.approx([-5.4, 0])
    assert plan.controls[:5, 0] == pytest.approx([3, 3, 3, 3, -5.4])


def test_a_candidate_may_brake_harder_if_asked():
    assert verifier_of(ledger_of(a=declared(speed=10))).candidate("a", GO, 0, 1.0).controls[0, 0] == -6


def test_controls_that_follow_the_line_are_not_the_vehicles_own():
    controls = np.vstack([held_for(3, 1), held_for(4, 1, math.nan)])
    assert verifier_of(ledger_of(a=declared())).candidate("a", controls, 7).agreed == 3


def test_there_is_no_candidate_without_an_answer_whose_time_is_to_come():
    ledger = ledger_of(a=declared())
    with pytest.raises(Unsafe, match="a has given no answer"):
        Verifier(ledger, Tracker(0.1), 1, 0.0).candidate("a", GO, 0)
    answer(ledger, "a", 0)
    with pytest.raises(Unsafe, match="a has given no answer"):
        Verifier(ledger, Tracker(0.1), 2, 0.0).candidate("a", GO, 0)


def test_a_plan_that_passes_is_offered_with_its_past():
    ledger = ledger_of(a=declared())
    verifier = verifier_of(ledger, cycle=30)
    verifier.commit(plan := verifier.candidate("a", GO, 20))
    assert verifier.committed == {"a": plan}
    assert (ledger["a"].offered.cycle, ledger["a"].offered.start, ledger["a"].offered.end) == (30, 21, plan.end)


def test_a_new_plan_counts_for_those_that_are_checked_after_it():
    verifier = verifier_of(before_a_crossing())
    east, north = (verifier.candidate(name, GO, 20) for name in ("east", "north"))
    assert threats(verifier, "north", north) == []
    verifier.commit(east)
    assert threats(verifier, "north", north) == ["east"]
    with pytest.raises(Unsafe, match="has not passed"):
        verifier.commit(north)
    assert verifier.ledger["north"].offered is None


def test_the_old_plan_counts_until_the_new_one_is_known_to_be_held():
    ledger = ledger_of(east=declared(x=0), north=declared(y=-12, route=NORTH))
    verifier = verifier_of(ledger)
    verifier.commit(verifier.candidate("east", GO, 20))
    assert threats(verifier, "north", verifier.candidate("north", GO, 20)) == ["east"]
    ledger.confirm("east", 0)
    verifier = verifier_of(ledger, cycle=1)
    verifier.commit(verifier.candidate("north", GO, 20))
    assert list(verifier.committed) == ["north"]


def test_a_vehicles_own_plans_are_not_in_its_way_and_an_obstacle_is():
    verifier = verifier_of(ledger_of(a=declared()), obstacle("post", (0, 8, 0, 0)))
    assert threats(verifier, "a", verifier.candidate("a", GO, 2)) == []
    assert threats(verifier, "a", verifier.candidate("a", GO, 20)) == ["post"]


def test_so_is_a_stranger_who_could_reach_it_while_it_moves():
    ledger = ledger_of(a=declared())
    answer(ledger, "a", 0)
    verifier = Verifier(ledger, seeing(person("child", 8, 4), streets=None), 1, 0.0)
    assert threats(verifier, "a", verifier.candidate("a", GO, 2)) == []
    assert threats(verifier, "a", verifier.candidate("a", GO, 20)) == ["child"]


def test_the_clock_error_counts():
    def is_clear(clock_error):
        ledger = ledger_of(ahead=declared(x=4.85, speed=10), behind=declared(speed=10))
        ledger.squeezes = Squeezes()
        verifier = verifier_of(ledger, clock_error=clock_error)
        return not verifier.conflicts("behind", verifier.candidate("behind", GO, 0))

    assert is_clear(0.0)
    assert not is_clear(0.01)


def test_two_that_were_placed_too_close_can_part():
    verifier = verifier_of(ledger_of(ahead=declared(x=4.6), behind=declared()))
    verifier.commit(verifier.candidate("ahead", GO, 20))
    assert threats(verifier, "behind", verifier.candidate("behind", GO, 20)) == ["ahead"]


def test_only_a_plan_that_it_built_itself_is_committed():
    verifier = verifier_of(ledger_of(a=declared()))
    with pytest.raises(Unsafe):
        verifier.commit(replace(verifier.candidate("a", GO, 20)))


def test_a_plan_that_leaves_the_lane_is_not_committed():
    verifier = verifier_of(ledger_of(a=declared(speed=5)))
    plan = verifier.candidate("a", held_for(10, steering=0.2), 10)
    assert not verifier.is_drivable(plan)
    with pytest.raises(Unsafe):
        verifier.commit(plan)


def test_one_that_was_placed_outside_its_lane_may_drive():
    verifier = verifier_of(ledger_of(a=declared(y=1.2)))
    assert verifier.is_drivable(verifier.candidate("a", GO, 20))


@pytest.mark.parametrize(("speed", "is_drivable"), [(0, True), (STANDSTILL, False)])
def test_a_plan_must_end_at_a_standstill(speed, is_drivable):
    verifier = verifier_of(ledger_of(a=declared()))
    plan = verifier.candidate("a", GO, 20)
    plan.states[-1, 2] = speed
    assert verifier.is_drivable(plan) == is_drivable


def test_or_at_the_end_of_the_route():
    verifier = verifier_of(ledger_of(a=declared(x=34)))
    plan = verifier.candidate("a", GO, 20)
    assert plan.states[-1, 2] > 3
    assert verifier.is_drivable(plan)


def test_wheels_that_cannot_turn_back_in_time_must_not_lose_their_grip():
    def is_drivable(steering):
        ledger = ledger_of()
        ledger.join("a", declared(car=CAR._replace(steering_rate=0.01, lateral=0.1)), None)
        ledger.place("a", 0, state(0), None, None, np.array([0.0, steering]))
        verifier = verifier_of(ledger)
        return verifier.is_drivable(verifier.candidate("a", GO, 10))

    assert is_drivable(0.02)
    assert not is_drivable(0.05)


@pytest.mark.parametrize(("steps", "is_drivable"), [(499, True), (500, False)])
def test_a_plan_must_not_outlast_what_is_known_of_the_obstacles(steps, is_drivable):
    verifier = verifier_of(ledger_of(a=declared()), obstacle("post", (0, 30, 30, 0)))
    assert verifier.is_drivable(verifier.candidate("a", held_for(steps), steps)) == is_drivable


def test_the_picture_leaves_out_only_obstacles_that_have_gone():
    tracker, ledger = Tracker(0.1), ledger_of()
    tracker.obstacles.replace([obstacle("post", (0, 5, 5, 0)), obstacle("walker", (0, 0, 0, 0), (1, 1, 0, 0))])
    assert occupancy_map_of(ledger, tracker, 4, 0.0).occupancies[1].track.start == 3
    present = [[one.name for one in occupancy_map_of(ledger, tracker, first, 0.0).occupancies] for first in (11, 12)]
    assert present == [["post", "walker"], ["post"]]


@pytest.mark.parametrize("cause", ["blind", "in doubt"])
def test_with_no_knowledge_of_what_it_would_meet_or_where_it_is_a_vehicle_gets_no_further(cause):
    ledger = ledger_of(a=declared(speed=5))
    ledger.place("a", 0, state(0, speed=5), None, held_for(10))
    ledger.join("waiting", declared(x=-30), None)
    tracker = seeing(valid_until=0.2 if cause == "in doubt" else 0.19)
    if cause == "in doubt":
        ledger.take_report("a", 1, None, state(30))
    for name in ledger.vehicles:
        answer(ledger, name, 2)
    verifier = Verifier(ledger, tracker, 3, 0.0)
    assert [verifier.is_drivable(verifier.candidate("a", held_for(19), steps)) for steps in (0, 7, 8)] == [
        True,
        True,
        False,
    ]
    just_beyond = verifier.candidate("a", held_for(19), 7)
    just_beyond.stations[-1] += 0.01
    assert not verifier.is_drivable(just_beyond)
    assert verifier.is_drivable(verifier.candidate("waiting", GO, 5)) == (cause == "in doubt")


@pytest.mark.parametrize(
    ("border", "has_promised", "is_drivable"), [(15, False, True), (14.9, False, False), (0, True, True)]
)
def test_only_a_vehicle_that_keeps_the_rule_for_borders_may_come_near_one(border, has_promised, is_drivable):
    sites = {"here": (border - 50, 0), "there": (border + 50, 0)}
    ledger = ledger_of(a=declared(sites=sites if has_promised else None))
    ledger.territory = Territory("here", sites)
    verifier = verifier_of(ledger, clock_error=0.055)
    assert verifier.is_drivable(verifier.candidate("a", GO, 20)) == is_drivable
    assert [ledger.territory.has(state(border + aside)) for aside in (-0.5, 0.5)] == [True, False]


def test_a_vehicle_that_has_just_been_taken_over_is_in_the_way_as_a_driver():
    ledger = ledger_of(a=declared(), b=declared(x=30))
    answer(ledger, "a", 0)
    ledger.take_over("b", 0, state(30, speed=9, yaw=math.pi))
    verifier = Verifier(ledger, Tracker(0.1), 1, 0.0)
    assert [(one.name, one.is_sighted) for one in verifier.conflicts("a", verifier.candidate("a", GO, 20))] == [
        ("b", True)
    ]


class TestInAnEmergency:
    @staticmethod
    def column(behind, follower_speed=8.0):
        """The leader holds two seconds at 8 m/s, and will not stop before a crate."""
        ledger = ledger_of(a=declared(), b=declared(x=-30))
        ledger.place("a", 0, state(0, speed=8), 0, held_for(20))
        ledger.place("b", 0, state(-behind, speed=follower_speed), 0, held_for(20))
        ledger.squeezes = Squeezes()
        return verifier_of(ledger, obstacle("crate", (0, 6, 0, 0)), cycle=1)

    def test_a_plan_need_not_be_clear_of_an_obstacle(self):
        verifier = self.column(30)
        verifier.commit_in_an_emergency(plan := verifier.candidate("a", GO, 0))
        assert (verifier.committed, verifier.ledger["a"].offered.cycle) == ({"a": plan}, 1)

    def test_but_must_be_its_own_and_clear_of_the_other_vehicles(self):
        for verifier, change in ((self.column(30), replace), (self.column(6), lambda plan: plan)):
            with pytest.raises(Unsafe, match="cut across"):
                verifier.commit_in_an_emergency(change(verifier.candidate("a", GO, 0)))

    def test_or_touch_one_that_is_in_its_way_already_no_sooner(self):
        verifier = self.column(8, follower_speed=11)
        steady = held_for(18)
        choices = (verifier.candidate("a", GO, 20), verifier.candidate("a", steady, 18), verifier.candidate("a", GO, 0))
        assert [verifier.spares_other_vehicles(plan) for plan in choices] == [True, True, False]

    def test_a_near_miss_is_not_made_a_touch(self):
        verifier = self.column(4.6)
        choices = (verifier.candidate("a", held_for(18), 18), verifier.candidate("a", held_for(18, -0.1), 18))
        assert [verifier.spares_other_vehicles(plan) for plan in choices] == [True, False]

    def test_others_can_be_made_to_keep_clear_of_a_plan_that_is_wanted(self):
        verifier = self.column(12)
        held = verifier.ledger["b"].acknowledged
        before = set(verifier.conflicts("b", held))
        wanted = verifier.keep_clear(verifier.candidate("a", GO, 0))
        assert (wanted.name, verifier.committed, len(before)) == ("a", {}, 1)
        assert wanted in verifier.conflicts("b", held)
