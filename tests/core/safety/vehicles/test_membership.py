import numpy as np
import pytest

from svep_core.model.specs import Chassis
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle
from svep_core.safety.vehicles.membership import Claim, Membership, tolerance_of
from tests.core.safety.street import CAR, NORTH, cruise, declared, held_for, state

LONGER, WIDER = CAR._replace(half_length=3.0), CAR._replace(half_width=1.0)


def joined(claim, step=0):
    ledger = Ledger()
    membership = Membership(ledger)
    membership.join("a", claim, step)
    return ledger, membership


def holding(plan=None, **fields):
    """`a` holds commit 4 unless told otherwise, and so is at x = step - 5 from step 5 to step 25."""
    plan = plan or cruise(20, start=5, cycle=4)
    ledger = Ledger({"a": LedgerVehicle(1, 2.25, 0.9, 0.1, plan, **fields)})
    assert ledger.join("a", declared(), plan.cycle)
    return ledger, Membership(ledger)


def on_road(step, x, holding=None, manual=False, **fields):
    return Claim(declared(x, **fields), step, True, holding, manual=manual)


def test_the_room_for_a_vehicle_takes_in_the_noise_of_its_sensors():
    noisy = Chassis(tracking_error=0.25, response={"position_noise": 0.02})
    assert (tolerance_of(Chassis(), 0.1), tolerance_of(noisy, 0.1)) == pytest.approx((0.1, 0.31))


class TestASecondJoin:
    def test_of_somebody_unknown_absent_or_on_another_trip_is_news(self):
        ledger, membership = holding()
        assert membership.is_repeat("a", on_road(8, 3, 4))
        assert not membership.is_repeat("b", on_road(8, 3, 4))
        assert not membership.is_repeat("a", on_road(8, 3, 4, trip=2))
        assert not Membership(Ledger(ledger.vehicles)).is_repeat("a", on_road(8, 3, 4))

    def test_of_one_that_waits_is_news_if_anything_differs(self):
        _, membership = joined(Claim(declared(), 0))
        assert membership.is_repeat("a", Claim(declared(), 7))
        for other in (declared(x=1), declared(car=LONGER), declared(route=NORTH)):
            assert not membership.is_repeat("a", Claim(other, 7))

    @pytest.mark.parametrize("commit", [None, 3])
    def test_puts_one_that_was_waiting_on_the_road(self, commit):
        ledger, membership = joined(Claim(declared(), 0))
        assert ledger["a"].plans == []
        assert not membership.is_repeat("a", on_road(7, 12, commit))
        membership.join("a", on_road(7, 12, commit), 7)
        plan = ledger["a"].acknowledged
        assert (plan.start, plan.states[0, 0], plan.cycle) == (7, 12, commit)

    def test_that_asks_to_enter_does_not_take_a_vehicle_off_the_road(self):
        assert holding()[1].is_repeat("a", Claim(declared(x=30), 9))

    @pytest.mark.parametrize(
        ("claim", "is_repeat"),
        [
            (on_road(8, 30, 4), True),
            (on_road(8, 30, 3, route=NORTH), True),
            (on_road(4, 30, 4, route=NORTH), False),
            (on_road(8, 3, 5), False),
            (on_road(8, 3, 4, car=LONGER), False),
            (on_road(8, 3, 4, manual=True), False),
            (on_road(4, 30), True),
            (on_road(5, 30), False),
            (on_road(5, 0, y=0.1), True),
            (on_road(8, 3.11), False),
            (on_road(24, 19), True),
            (on_road(25, 20), False),
        ],
    )
    def test_is_passed_over_only_if_it_is_outdated_or_agrees_with_the_ledger(self, claim, is_repeat):
        assert holding()[1].is_repeat("a", claim) == is_repeat

    def test_of_one_that_holds_no_commit_is_judged_by_its_place(self):
        _, membership = holding(cruise(20, start=5))
        assert [membership.is_repeat("a", claim) for claim in (on_road(40, 20), on_road(40, 21))] == [True, False]
        assert [membership.is_repeat("a", on_road(step, 3, 9)) for step in (4, 8)] == [True, False]

    def test_confirms_the_commit_that_it_names(self):
        ledger, membership = holding(offered=cruise(20, start=7, cycle=6))
        assert membership.is_repeat("a", on_road(8, 3, 6))
        assert ledger["a"].holding == 6

    @pytest.mark.parametrize(
        ("claim", "keeps"),
        [
            (on_road(8, 3, 4, route=NORTH), True),
            (on_road(8, 3), True),
            (Claim(declared(x=30), 8), True),
            (on_road(8, 9), False),
            (on_road(8, 3, 4, car=LONGER), False),
            (on_road(8, 3, 4, car=WIDER), False),
        ],
    )
    def test_keeps_the_known_plans_only_if_the_vehicle_is_on_one(self, claim, keeps):
        ledger, membership = holding()
        plan = ledger["a"].acknowledged
        membership.join("a", claim, 8)
        assert (ledger["a"].acknowledged is plan, len(ledger["a"].plans)) == (keeps, 1)

    def test_after_a_restart_names_the_commit_that_it_holds(self):
        ledger, membership = holding(offered=cruise(20, start=7, cycle=6))
        membership.join("a", on_road(8, 3, 6), 8)
        assert [plan.cycle for plan in ledger["a"].plans] == [6]


def test_a_join_brings_its_controls_and_what_came_before_them_within_its_limits():
    for before, possible in ((None, [0, 0]), (np.array([9, -9.0]), [3, -0.6]), (np.array([-9, 9.0]), [-6, 0.6])):
        ledger, _ = joined(Claim(declared(speed=5), 3, True, 2, held_for(10), before))
        assert (ledger["a"].acknowledged.agreed, ledger["a"].acknowledged.before.tolist()) == (10, possible)


class TestObjections:
    def test_a_vehicle_cannot_be_on_the_road_from_a_time_to_come(self):
        _, membership = holding()
        assert membership.objection("a", on_road(110, 0, trip=2), 10) is None
        assert "step" in membership.objection("a", on_road(111, 0, trip=2), 10)

    def test_an_id_may_wait_again_once_its_last_trip_is_over(self):
        _, membership = holding(cruise(20, start=5, cycle=4, exits=True))
        assert "still be on the road" in membership.objection("a", Claim(declared(trip=2), 0), 24)
        assert membership.objection("a", Claim(declared(trip=2), 0), 25) is None
        assert membership.objection("a", Claim(declared(), 0), 24) is None
        assert membership.objection("b", Claim(declared(), 0), 24) is None

    def test_one_that_is_driven_by_hand_is_on_the_road(self):
        _, membership = joined(on_road(8, 3, manual=True))
        assert "still be on the road" in membership.objection("a", Claim(declared(), 0), 999)
        assert "on_road" in membership.objection("b", Claim(declared(), 0, manual=True), 0)


def test_a_safety_driver_hands_back_only_by_a_join_on_the_road_that_is_not_outdated():
    ledger, membership = joined(on_road(8, 3, manual=True))
    assert (ledger["a"].manual.start, ledger["a"].manual.states[0, 0], ledger["a"].plans) == (8, 3, [])
    claims = on_road(9, 3, manual=True), Claim(declared(), 9), on_road(7, 3), on_road(8, 3)
    assert [membership.is_repeat("a", claim) for claim in claims] == [True, True, True, False]
    membership.join("a", on_road(8, 3), 8)
    assert (ledger["a"].manual, len(ledger["a"].plans)) == (None, 1)


class TestLeaving:
    def test_it_counts_only_for_its_own_trip(self):
        _, membership = holding()
        assert [membership.objection_to_leave("a", trip, 8) for trip in (1, None)] == [None, None]
        assert "trip 2" in membership.objection_to_leave("a", 2, 8)

    @pytest.mark.parametrize("manual", [False, True])
    @pytest.mark.parametrize("leaves_first", [False, True])
    def test_one_with_no_number_does_not_end_a_trip_that_has_only_just_followed_another(self, leaves_first, manual):
        ledger, membership = holding()
        if leaves_first:
            membership.remove("a", 10)
            assert ledger.vehicles == {}
        membership.join("a", on_road(10, 0, trip=2, manual=manual), 10)
        membership.remove("b", 34)
        assert "just ended" in membership.objection_to_leave("a", None, 34)
        assert membership.objection_to_leave("a", 2, 34) is membership.objection_to_leave("a", None, 35) is None
        membership.remove("b", 35)
        assert list(membership._ended) == ["b"]

    def test_a_join_for_the_same_trip_ends_none(self):
        _, membership = holding()
        membership.join("a", on_road(10, 30), 10)
        assert membership.objection_to_leave("a", None, 11) is None

    def test_one_that_waits_may_always_leave(self):
        _, membership = holding()
        membership.remove("a", 10)
        membership.join("a", Claim(declared(trip=2), 10), 10)
        assert membership.objection_to_leave("a", None, 11) is None

    @pytest.mark.parametrize("offered", [False, True])
    def test_one_whose_place_is_in_doubt_may_leave_only_at_the_end_of_its_plan(self, offered):
        exits = cruise(20, start=5, cycle=6, exits=True)
        ledger, membership = holding(offered=exits) if offered else holding(exits)
        ledger.take_report("a", 6, ledger["a"].holding, state(30))
        assert "in doubt" in membership.objection_to_leave("a", 1, 14)
        assert membership.objection_to_leave("a", 1, 15) is None
        assert not holding()[1].is_at_its_exit("a", 99)
