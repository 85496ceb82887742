from dataclasses import replace

import numpy as np
import pytest

from svep_core.model.specs import Route
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.vehicles.lane_tolerance import LaneTolerance
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle
from svep_core.safety.vehicles.reports import Impossible
from svep_core.safety.verify import Verifier
from tests.core.safety.street import EDGE, NORTH, answer, cruise, declared, held_for, ledger_of, state, station

WIDE = Route(centerline=((-40, 0), (40, 0)), width=9)


def known(acknowledged=None, offered=None, **fields):
    return LedgerVehicle(1, 2.25, 0.9, 0.1, acknowledged, offered, **fields)


def holding_4(**fields):
    """A ledger in which `a` is known to hold commit 4, and so to be at x = step - 5 until step 25."""
    plan = replace(cruise(20, start=5, cycle=4), controls=held_for(20) + np.outer(np.arange(20), [0, 1e-3]))
    ledger = Ledger({"a": known(plan, **fields)})
    assert ledger.join("a", declared(), 4)
    return ledger


def offer_6(ledger, y=0.5):
    answer(ledger, "a", 6)
    return ledger.offer("a", cruise(20, y, start=7, x=2), 7)


def waiting(**fields):
    ledger = Ledger()
    ledger.join("a", declared(**{"x": -30, "speed": 5} | fields), None)
    return ledger


def outset(beginning):
    return beginning.cycle, beginning.start, *beginning.state[:2], beginning.station - station(0), *beginning.before


def squeezed(ledger):
    Verifier(ledger, Tracker(0.1), 1, 0.0)
    return bool(ledger.squeezes.clearances)


class TestOneVehicle:
    def test_every_plan_that_it_might_follow_takes_up_ground(self):
        old, new, drift = cruise(1), cruise(2, start=3, exits=True), cruise(3)
        found = list(Ledger({"a": known(old, new, drifts=(drift,)), "b": known()}).occupancies())
        assert [(one.name, one.plan, one.tolerance) for one in found] == [
            ("a", plan, 0.1) for plan in (old, new, drift)
        ]
        assert found[1].track == (3, new.states, 2.25, 0.9, False)
        assert found[0].track.lasts

    def test_it_has_left_only_if_it_has_on_every_plan(self):
        leaves, leaves_later = cruise(3, exits=True), cruise(5, exits=True)
        assert [known(leaves, leaves_later).has_left_by(step) for step in (4, 5)] == [False, True]
        assert not known(leaves, cruise(3)).has_left_by(99)

    def test_what_it_most_likely_does_and_what_it_does_with_no_more_commits(self):
        old, new, drifts = cruise(1), cruise(2), (cruise(3), cruise(4))
        vehicles = (
            known(old),
            known(old, new),
            known(old, new, drifts=drifts),
            known(old, drifts=drifts, must_restart=True),
        )
        assert [vehicle.likeliest for vehicle in vehicles] == [old, new, new, drifts[0]]
        assert [vehicle.without_a_commit for vehicle in vehicles] == [old, old, drifts[0], drifts[0]]


class TestJoining:
    def test_a_newcomer_is_off_the_road(self):
        ledger, declaration = Ledger(), declared(trip=7, tolerance=0.3)
        assert not ledger.join("a", declaration, None)
        assert vars(ledger["a"]) == vars(LedgerVehicle(7, 2.25, 0.9, 0.3))
        assert (ledger.declared("a"), ledger.absent, ledger.promised("a")) == (declaration, [], None)

    @pytest.mark.parametrize(("holding", "known_to_hold"), [(None, 4), (3, 4), (4, 4), (6, 6)])
    def test_after_a_restart_its_plans_are_known(self, holding, known_to_hold):
        ledger = Ledger({"a": known(cruise(1, cycle=4), cruise(1, cycle=6))})
        assert ledger.absent == ["a"]
        assert ledger.join("a", declared(), holding)
        assert (ledger.absent, ledger["a"].holding) == ([], known_to_hold)

    @pytest.mark.parametrize(
        ("before", "trip", "holding"),
        [
            (known(cruise(1, cycle=4)), 2, 4),
            (known(cruise(1, cycle=4)), 1, 5),
            (known(cruise(1)), 1, 5),
            (known(drifts=(cruise(0),)), 1, None),
        ],
        ids=["another trip", "a later commit", "a first commit", "only its place was stored"],
    )
    def test_or_else_it_is_taken_at_its_own_word(self, before, trip, holding):
        ledger = Ledger({"a": before})
        assert not ledger.join("a", declared(trip=trip), holding)
        assert ledger["a"].plans == []

    def test_two_that_were_placed_too_close_just_before_a_restart_can_still_part(self):
        ledger = Ledger(ledger_of(a=declared(), b=declared(x=4.6)).vehicles)
        ledger.join("a", declared(), None)
        assert squeezed(ledger)

    def test_but_a_restart_squeezes_nobody_who_holds_a_commit(self):
        ledger = Ledger({"a": known(cruise(0, cycle=4)), "b": known(cruise(0, x=4.6))})
        ledger.join("a", declared(), 4)
        assert not squeezed(ledger)

    def test_an_entry_outside_the_lane_earns_room_but_a_new_trip_earns_no_more(self):
        ledger = waiting(y=EDGE + 0.3)
        assert ledger["a"].lane_tolerance == pytest.approx((0.3, 1.3))
        ledger.join("a", declared(y=EDGE + 0.9, trip=2), None)
        assert ledger["a"].lane_tolerance == pytest.approx((0.9, 1.3))

    @pytest.mark.parametrize("leaves_first", [False, True])
    def test_what_an_earlier_trip_was_asked_or_reported_is_forgotten(self, leaves_first):
        ledger = holding_4()
        answer(ledger, "a", 6)
        ledger.take_report("a", 20, 4, state(15))
        if leaves_first:
            ledger.remove("a")
            assert (ledger.vehicles, ledger.promised("a")) == ({}, None)
        ledger.join("a", declared(trip=2), None)
        assert ledger.promised("a") is ledger.take_answer("a", 6, None) is None
        ledger.place("a", 0, state(0), None, None)
        assert ledger.take_report("a", 1, None, state(1)) == 1

    def test_one_that_is_removed_is_squeezed_no_more(self):
        ledger = ledger_of(a=declared(), b=declared(x=4.6))
        assert squeezed(ledger)
        ledger.remove("a")
        assert (list(ledger.vehicles), ledger.squeezes.clearances) == (["b"], {})

    def test_one_that_is_absent_can_be_removed(self):
        ledger = Ledger({"a": known(cruise(1))})
        ledger.remove("a")
        assert list(ledger.occupancies()) == []


class TestPlacing:
    def test_with_no_controls_it_brakes_at_once(self):
        ledger = waiting()
        answer(ledger, "a", 0)
        ledger.place("a", 3, state(10, speed=5.4), None, None)
        plan = ledger["a"].acknowledged
        assert (plan.start, plan.end, plan.cycle, ledger.promised("a")) == (3, 13, None, None)
        assert (plan.states[-1, 0], plan.stations[0]) == pytest.approx((12.7, station(10)))

    def test_the_controls_that_it_holds_count_but_earn_no_room(self):
        ledger = waiting()
        ledger.place("a", 3, state(0, speed=5), 2, held_for(10, steering=0.2), np.array([1, 0.1]))
        plan = ledger["a"].acknowledged
        assert (plan.cycle, plan.agreed, plan.before.tolist()) == (2, 10, [1, 0.1])
        assert plan.states[:, 1].max() > EDGE
        assert ledger["a"].lane_tolerance == LaneTolerance()

    def test_a_stop_that_cannot_keep_the_lane_does(self):
        ledger = waiting(car=declared().car._replace(steering_rate=0.01))
        ledger.place("a", 0, state(0, speed=8), None, None, np.array([0, 0.15]))
        assert ledger["a"].lane_tolerance.unavoidable > 0.5


class TestItsLane:
    def test_steering_round_an_obstacle_bends_its_line(self):
        ledger = waiting(route=WIDE)
        ledger.steer_round("a", iter([(0.0, -0.5, 0.0, 1.0, 1.0)]))
        assert ledger.declared("a").lane.line[:, 1].max() > 1
        assert ledger.declared("a").route is WIDE

    def test_a_new_route_leaves_the_plans_that_it_might_hold(self):
        ledger = holding_4()
        ledger.steer_round("a", [(0.0, -0.5, 0.0, 1.0, 1.0)])
        before = ledger["a"]
        ledger.change_route("a", WIDE)
        assert (ledger.declared("a").route, ledger.declared("a").standing, ledger["a"]) == (WIDE, (), before)


class TestAnswers:
    def test_one_that_waits_begins_at_its_entry(self):
        ledger = waiting()
        beginning = answer(ledger, "a", 6, lead=3)
        assert outset(beginning) == pytest.approx((6, 9, -30, 0, -30, 0, 0))
        assert (ledger.promised("a"), beginning.is_restart) == (beginning, False)
        assert ledger.offer("a", cruise(5, start=9), 7).start == 9

    def test_one_that_holds_no_commit_begins_on_its_stop_whatever_was_offered(self):
        ledger = ledger_of(a=declared(speed=5.4))
        answer(ledger, "a", 0)
        ledger.offer("a", cruise(20, y=0.5, start=1), 1)
        beginning = ledger.ask("a", 4, 5)
        assert outset(beginning) == pytest.approx((4, 5, 2.025, 0, 2.025, -5.4, 0))
        assert ledger.take_answer("a", 4, None) is beginning

    def test_an_offer_counts_beside_the_old_plan_and_keeps_a_second_of_it(self):
        ledger = holding_4()
        old = ledger["a"].acknowledged
        answer(ledger, "a", 19)
        offered = ledger.offer("a", cruise(5, y=0.5, start=20, x=15), 20)
        assert ledger["a"].plans == [old, offered]
        assert (offered.cycle, offered.start, offered.states[9:11, 1].tolist()) == (19, 10, [0, 0.5])

    def test_one_answer_earns_one_offer(self):
        ledger = holding_4()
        offer_6(ledger)
        assert ledger.take_answer("a", 6, 4) is ledger.promised("a") is None
        assert len(ledger["a"].plans) == 2

    def test_an_answer_that_names_the_offer_settles_that_it_was_taken(self):
        ledger = holding_4()
        offered = offer_6(ledger)
        ledger.ask("a", 7, 8)
        assert outset(ledger.take_answer("a", 7, 6)) == pytest.approx((7, 8, 3, 0.5, 3, 0, 0))
        assert ledger["a"].plans == [offered]

    def test_an_answer_that_names_the_old_plan_settles_that_it_never_will_be(self):
        ledger = holding_4()
        old, _ = ledger["a"].acknowledged, offer_6(ledger)
        assert ledger.ask("a", 7, 8).state[1] == 0.5
        beginning = ledger.take_answer("a", 7, 4)
        assert outset(beginning) == pytest.approx((7, 8, 3, 0, 3, 0, 0.002))
        assert (ledger["a"].plans, ledger.promised("a"), beginning.is_restart) == ([old], beginning, False)

    def test_no_other_message_settles_that(self):
        ledger = holding_4()
        offer_6(ledger)
        ledger.ask("a", 8, 9)
        ledger.confirm("a", 4)
        ledger.take_report("a", 7, 4, state(2))
        assert ledger.take_answer("a", 7, 4) is ledger.take_answer("a", 9, 4) is None
        assert len(ledger["a"].plans) == 2

    def test_an_answer_that_names_a_commit_which_it_cannot_hold_is_impossible(self):
        ledger = holding_4()
        ledger.ask("a", 7, 8)
        with pytest.raises(Impossible, match="holding: 5"):
            ledger.take_answer("a", 7, 5)

    def test_its_extra_room_ends_when_it_follows_a_plan_in_its_lane_and_is_not_astray(self):
        back, astray = (
            holding_4(lane_tolerance=LaneTolerance(0.3, 1.3)),
            holding_4(lane_tolerance=LaneTolerance(0.3, 1.3), drifts=(cruise(1),)),
        )
        for ledger in (back, astray):
            answer(ledger, "a", 6)
        assert (back["a"].lane_tolerance, astray["a"].lane_tolerance) == (LaneTolerance(), LaneTolerance(0.3, 1.3))


class TestReports:
    @pytest.mark.parametrize(("off", "is_astray"), [(0.1, False), (0.11, True)])
    def test_it_is_off_plan_as_soon_as_it_is_outside_the_room_that_is_kept_for_it(self, off, is_astray):
        ledger = holding_4()
        assert ledger.take_report("a", 5, 4, state(0, off, speed=10)) == off
        assert (len(ledger["a"].drifts), ledger["a"].must_restart) == (is_astray, is_astray)

    def test_where_it_is_heading_counts_until_it_is_back_on_a_plan(self):
        ledger = holding_4()
        ledger.take_report("a", 8, 4, state(3, EDGE + 0.3, speed=10))
        (drift,) = ledger["a"].drifts
        assert (drift.start, drift.states[0, 1], drift.controls[0, 0]) == (8, EDGE + 0.3, 0)
        assert ledger["a"].lane_tolerance.turning_back == pytest.approx(1.3)
        ledger.take_report("a", 8, 4, state(3))
        assert (ledger["a"].drifts, ledger["a"].must_restart) == ((), False)

    def test_its_next_plan_begins_where_it_is_heading(self):
        ledger = holding_4()
        ledger.take_report("a", 8, 4, state(3, 0.5, speed=10))
        (drift,) = ledger["a"].drifts
        beginning = answer(ledger, "a", 8, lead=2)
        assert (beginning.is_restart, beginning.state.tolist()) == (True, drift.state_at(10).tolist())
        offered = ledger.offer("a", cruise(5, start=10, x=5), 9)
        assert (offered.start, offered.states[0, 1], ledger["a"].must_restart) == (8, 0.5, False)
        assert drift in ledger["a"].plans

    def test_so_does_that_of_one_which_holds_no_commit(self):
        ledger = ledger_of(a=declared())
        ledger.take_report("a", 1, None, state(1))
        assert answer(ledger, "a", 1).state[0] == 1

    def test_an_answer_from_before_it_went_astray_is_no_restart(self):
        ledger = holding_4()
        answer(ledger, "a", 8)
        ledger.take_report("a", 8, 4, state(3, 0.5, speed=10))
        assert ledger.offer("a", cruise(5, start=9, x=4), 9).state_at(8)[1] == 0
        assert ledger["a"].must_restart

    def test_a_report_that_names_the_offer_confirms_it(self):
        ledger = holding_4()
        offered = offer_6(ledger)
        assert ledger.take_report("a", 8, 6, state(3, 0.5)) == 0
        assert ledger["a"].plans == [offered]

    def test_one_that_names_the_old_plan_is_judged_by_that_alone(self):
        ledger = holding_4()
        offer_6(ledger)
        assert ledger.take_report("a", 8, 4, state(3, 0.5)) == 0.5

    @pytest.mark.parametrize("holding", [None, 3, 99])
    def test_one_that_names_an_unexpected_commit_is_believed_all_the_same(self, holding):
        ledger = holding_4()
        offer_6(ledger)
        assert ledger.take_report("a", 8, holding, state(3, 0.5)) == ledger.take_report("a", 8, holding, state(3)) == 0
        assert ledger.take_report("a", 8, holding, state(3, 0.75, speed=10)) == 0.25
        carries_on, stops = ledger["a"].drifts
        assert (carries_on.controls[0, 0], stops.controls[0, 0], stops.start) == (0, -5.4, 8)

    def test_one_that_is_as_near_to_both_plans_is_no_error(self):
        ledger = holding_4()
        offer_6(ledger)
        assert ledger.take_report("a", 8, 99, state(3, 0.25)) == 0.25

    def test_it_is_ignored_if_it_is_from_before_the_plan_or_before_the_last_report(self):
        ledger = holding_4()
        assert ledger.take_report("a", 4, 4, state(9)) == 0
        ledger.take_report("a", 8, 4, state(3))
        assert ledger.take_report("a", 7, 4, state(9)) == 0
        assert ledger["a"].drifts == ()

    def test_a_plan_that_has_yet_to_begin_explains_no_report(self):
        ledger = holding_4(offered=cruise(5, y=0.5, start=9, x=3, cycle=6))
        assert ledger.take_report("a", 8, 99, state(3, 0.5)) == 0.5

    def test_or_from_after_it_has_left(self):
        ledger = Ledger({"a": known(cruise(3, exits=True, cycle=4))})
        ledger.join("a", declared(), 4)
        assert ledger.take_report("a", 3, 4, state(9)) == 0

    def test_one_from_far_away_is_impossible_and_is_not_believed(self):
        ledger = holding_4()
        with pytest.raises(Impossible, match="51 m from the plan"):
            ledger.take_report("a", 9, 4, state(4, 51))
        assert (ledger["a"].drifts, ledger["a"].doubt.place.states.tolist()) == ((), [[4, 51, 0, 0]])
        assert ledger.take_report("a", 10, 4, state(5, 50)) == 50
        assert len(ledger["a"].doubt.place.controls) > 0

    def test_one_that_waits_may_report_from_anywhere(self):
        ledger = waiting()
        assert ledger.take_report("a", 8, None, state(0, 900)) == 0
        assert ledger["a"].plans == []

    def test_unless_it_says_that_it_drives_on_a_commit(self):
        ledger, measured = waiting(), state(20, 0.5, speed=-0.2)
        with pytest.raises(Impossible, match="60 m from the plan"):
            ledger.take_report("a", 8, 7, state(20, -60))
        assert ledger.take_report("a", 8, 7, measured) == 0
        plan = ledger["a"].acknowledged
        assert (plan.start, plan.cycle, plan.states.tolist(), measured[2]) == (8, None, [[20, 0.5, 0, 0]], -0.2)

    def test_how_far_that_is_off_its_route_is_measured_from_where_it_is_along_it(self):
        ledger = waiting(route=NORTH)
        with pytest.raises(Impossible, match="60 m from the plan"):
            ledger.take_report("a", 8, 7, state(60, 5))
