import pytest

from svep_core.safety.vehicles.holding import Holding

ANSWERED = Holding().after_answering(5, 2)


def test_a_new_vehicle_answers_any_round_and_takes_no_commit():
    assert Holding().may_answer(-3, 1)
    assert not Holding().may_take(5, start=6, step=5)


@pytest.mark.parametrize(
    ("cycle", "number", "may"), [(4, 9, False), (5, 1, False), (5, 2, False), (5, 3, True), (6, 1, True)]
)
def test_only_a_later_round_is_answered(cycle, number, may):
    assert ANSWERED.may_answer(cycle, number) == may


@pytest.mark.parametrize(("cycle", "may"), [(2, False), (4, False), (5, True), (6, False)])
def test_only_the_commit_for_the_last_answer_is_taken(cycle, may):
    assert ANSWERED.may_take(cycle, start=9, step=5) == may


@pytest.mark.parametrize(("step", "may"), [(5, True), (6, False), (7, False)])
def test_a_late_commit_is_not_taken(step, may):
    assert ANSWERED.may_take(5, start=6, step=step) == may


def test_a_commit_closes_its_cycle():
    taken = ANSWERED.after_taking(5)
    assert taken == Holding(answered=(5, 2), cycle=5)
    assert not taken.may_take(5, start=9, step=5)
    assert not taken.may_answer(5, 3)
    assert taken.after_answering(6, 1) == Holding(answered=(6, 1), cycle=5)


def test_one_that_is_placed_anew_takes_no_commit_that_it_answered_from_elsewhere():
    for before in (ANSWERED, ANSWERED.after_taking(5)):
        placed = before.after_being_placed()
        assert placed.cycle is None and not placed.may_answer(5, 2)
        assert not placed.may_take(5, start=9, step=5)
        assert not placed.after_answering(5, 3).may_take(5, start=9, step=5)
        assert placed.after_answering(6, 1).may_take(6, start=9, step=6)
    assert Holding().after_being_placed() == Holding()
