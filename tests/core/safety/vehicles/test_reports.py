import pytest

from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle
from svep_core.safety.vehicles.reports import Doubt, Impossible, greatest_jump, reason_to_doubt, require_physical
from tests.core.safety.street import CAR, answer, cruise, declared, state

PLAN = cruise(60, start=5, cycle=4)  # it is at x = step - 5


def driving(plan=PLAN):
    ledger = Ledger({"a": LedgerVehicle(1, 2.25, 0.9, 0.1, plan)})
    ledger.join("a", declared(), 4)
    return ledger


def report(ledger, step, ahead=0.0, left=0.0):
    ledger.take_report("a", step, 4, state(step - 5 + ahead, left, speed=10))
    return ledger["a"]


@pytest.mark.parametrize("measured", [state(1e8, -1e8, 1), state(0, speed=-0.9), state(0, speed=70)])
def test_a_report_may_be_a_second_early_and_a_little_below_zero(measured):
    assert require_physical(20, measured, 1.0) is None


@pytest.mark.parametrize(
    ("step", "measured"),
    [(21, state(0)), (0, state(0, speed=-1)), (0, state(0, speed=500)), (0, state(-2e8)), (0, state(0, -2e8))],
)
def test_but_no_more(step, measured):
    with pytest.raises(Impossible, match="not physical"):
        require_physical(step, measured, 1.0)


def test_a_jump_may_be_longer_for_a_larger_car_a_wider_tolerance_and_a_longer_time():
    assert greatest_jump(CAR._replace(scale=0.5), 0.3, 20) == pytest.approx(0.5 + 0.6 + 4 * 9.81)


@pytest.mark.parametrize(("ahead", "is_believed"), [(1.29, True), (1.31, False)])
def test_a_small_jump_is_believed_at_once(ahead, is_believed):
    ledger = driving()
    report(ledger, 6)
    vehicle = report(ledger, 7, ahead)
    assert (bool(vehicle.drifts), vehicle.must_restart, not vehicle.doubt) == (is_believed,) * 3
    assert vehicle.is_off_plan


def test_one_of_exactly_the_greatest_length_is_small():
    assert reason_to_doubt(None, [PLAN], CAR, 0.0, 5, 0, state(0, 1)) is None


def test_both_places_are_kept_clear_while_a_jump_is_in_doubt_and_one_after_it_is_over():
    ledger = driving()
    report(ledger, 6)
    vehicle = report(ledger, 7, 30)
    assert (vehicle.doubt.since, vehicle.doubt.jumped) == pytest.approx((7, 30 - 0.0981))
    assert [one.plan.state_at(8)[0] for one in ledger.occupancies()] == pytest.approx([3, 33])
    assert not report(ledger, 8).is_off_plan
    assert [one.plan for one in ledger.occupancies()] == [PLAN]


def test_a_jump_to_the_end_of_the_route_is_no_arrival():
    ledger = driving(cruise(20, start=5, cycle=4))
    for step in range(6, 40):
        ledger.take_report("a", step, 4, state(39 + (step - 6), speed=10) if step < 12 else state(20))
        assert not ledger["a"].has_left_by(step + 100)


def test_nor_is_the_end_of_the_plan_while_the_vehicle_says_that_it_is_elsewhere():
    ledger = driving(cruise(20, start=5, cycle=4, exits=True))
    ledger.take_report("a", 6, 4, state(-20))
    assert not ledger["a"].has_left_by(99)


@pytest.mark.parametrize(("left", "believed_at"), [(5.0, 17), (5.2, None)])
def test_a_jump_of_a_cars_length_is_believed_once_it_has_lasted_a_second_and_a_longer_one_never(left, believed_at):
    ledger = driving()
    report(ledger, 6)
    believed = [step for step in range(7, 30) if not report(ledger, step, left=left).doubt]
    assert believed == ([] if believed_at is None else list(range(believed_at, 30)))
    assert ledger["a"].must_restart == bool(believed)


def test_jumps_add_up():
    before, car = Doubt(7, 1.0, cruise(60, y=3, start=5)), CAR._replace(scale=0.5)
    assert reason_to_doubt(before, [PLAN], car, 0.0, 17, 0, state(12, 3.5)) is None
    assert reason_to_doubt(before, [PLAN], car, 0.0, 16, 0, state(11, 3.5)) == (7, 1.0)
    assert reason_to_doubt(before, [PLAN], car, 0.0, 17, 0, state(12, 4.5)) is None
    assert reason_to_doubt(before, [PLAN], car, 0.0, 17, 0, state(12, 4.75)) == (7, 2.75)


def test_after_a_silence_a_far_place_is_believed_only_once_it_has_lasted():
    ledger = driving()
    report(ledger, 6)
    assert report(ledger, 36, -2.0).doubt is None
    ledger = driving()
    assert report(ledger, 35, -25).doubt[:2] == (35, 0)
    assert [not report(ledger, step, -25).doubt for step in range(36, 46)] == [False] * 9 + [True]
    assert report(driving(), 35, -2.2).doubt


def test_a_vehicle_that_drifts_off_bit_by_bit_is_believed_however_far_it_gets():
    ledger = driving()
    assert not any(report(ledger, step, 1.2 * (5 - step)).doubt for step in range(6, 60))


class TestTakingOver:
    def test_it_has_no_plans_but_has_not_left(self):
        ledger = driving()
        answer(ledger, "a", 6)
        ledger.offer("a", cruise(5, start=7, x=2), 7)
        report(ledger, 6, left=0.5)
        report(ledger, 7, 30)
        answer(ledger, "a", 8)
        ledger.offer("a", cruise(5, start=9, x=4), 9)
        ledger.ask("a", 9, 10)
        measured = state(3, 1, 9)
        ledger.take_over("a", 8, measured)
        measured[0] = 99
        manual = ledger["a"].manual
        assert vars(ledger["a"]) == vars(LedgerVehicle(1, 2.25, 0.9, 0.1, manual=manual))
        assert (manual.start, manual.end, manual.states.tolist(), manual.exits) == (8, 8, [[3, 1, 9, 0]], False)
        assert (manual.controls.shape, manual.stations.tolist()) == ((0, 2), [0])
        assert not ledger["a"].has_left_by(99)
        assert ledger.promised("a") is ledger.take_answer("a", 9, None) is None

    def test_the_answer_that_it_gave_before_earns_no_commit(self):
        ledger = driving()
        answer(ledger, "a", 6)
        ledger.take_over("a", 6, state(1))
        assert ledger.promised("a") is None

    def test_the_latest_report_counts(self):
        ledger = driving()
        ledger.take_over("a", 4, state(1))
        assert ledger["a"].manual is None
        ledger.take_over("a", 5, state(2))
        assert [ledger.take_report("a", step, None, state(step)) for step in (9, 8)] == [0, 0]
        assert ledger["a"].manual.states[0, 0] == 9
