import itertools

import pytest

from svep_core.emergency.escape import Emergency
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.verify import Verifier
from tests.core.safety.road_users.sightings import cyclist, person, seeing
from tests.core.safety.street import answer, declared, held_for, ledger_of, obstacle, state


def column(*places):
    """Cars at 8 m/s, each with two seconds of plan and then a stop of 5.9 m."""
    ledger = ledger_of(**{f"car{n}": declared() for n in range(len(places))})
    for n, x in enumerate(places):
        ledger.place(f"car{n}", 0, state(x, speed=8), 0, held_for(20))
    return ledger


def with_a_crate_at(x):
    tracker = Tracker(0.1)
    tracker.obstacles.replace([obstacle("crate", (0, x, 0, 0))])
    return tracker


def one_cycle(ledger, tracker, cycle, silent=(), steps=(19, 10, 0)):
    """Each car that is not clear takes the first plan that is, or else escapes. Returns the commits and the dangers."""
    names = [name for name in ledger.vehicles if name not in silent]
    for name in names:
        answer(ledger, name, cycle)
    verifier = Verifier(ledger, tracker, cycle + 1, 0.0)
    emergency, dangers = Emergency(verifier), {}
    for name in names:
        choices = [verifier.candidate(name, held_for(19), agreed) for agreed in steps]
        if verifier.conflicts(name, held := ledger[name].acknowledged):
            if clear := [plan for plan in choices if not verifier.conflicts(name, plan)]:
                verifier.commit(clear[0])
            else:
                dangers[name] = emergency.escape(name, held, choices)
    return verifier.committed, dangers


def least_gap(ledger):
    """Between any two plans that neighbours in the column might hold."""
    vehicles = list(ledger.vehicles.values())
    return min(
        ahead.state_at(step)[0] - behind.state_at(step)[0] - 4.5
        for leader, follower in itertools.pairwise(vehicles)
        for ahead in leader.plans
        for behind in follower.plans
        for step in range(3, 60)
    )


def test_a_column_brakes_from_its_tail_and_no_lost_commit_makes_two_touch():
    ledger, tracker, order = column(0, -6, -12), with_a_crate_at(14), []
    for cycle in range(1, 4):
        committed, dangers = one_cycle(ledger, tracker, cycle)
        assert least_gap(ledger) >= 0.2
        assert "car0" in committed or dangers["car0"] == {"crate"}
        assert not any(found - {"crate"} for found in dangers.values())
        order += committed
        for name in committed:
            ledger.confirm(name, cycle)
    assert list(dict.fromkeys(order)) == ["car2", "car1", "car0"]
    assert ledger["car0"].acknowledged.states[-1, 0] < 14 - 0.5 - 2.25 - 0.2


def test_nobody_brakes_into_the_plan_of_a_follower_that_cannot_be_reached():
    ledger, tracker = column(0, -6), with_a_crate_at(14)
    assert one_cycle(ledger, tracker, 1, silent=["car1"]) == ({}, {"car0": {"crate"}})


def test_a_contact_that_cannot_be_avoided_is_put_off_for_as_long_as_it_can_be():
    committed, dangers = one_cycle(column(0), with_a_crate_at(8), 1)
    assert (committed["car0"].agreed, dangers) == (0, {"car0": {"crate"}})


@pytest.mark.parametrize(
    ("child", "brakes", "dangers"),
    [
        (person("child", 8, 2, 0, -1.5), True, {"child"}),
        (person("child", 6, 1.6), True, set()),
        (cyclist("rider", 4, -1.7, 6, 0), True, set()),
    ],
    ids=["on course", "within reach", "alongside"],
)
def test_a_surprise_is_braked_for_but_is_a_danger_only_if_it_is_on_course(child, brakes, dangers):
    committed, found = one_cycle(column(0), seeing(child, streets=None), 1)
    assert (bool(committed), found) == (brakes, {"car0": dangers})


@pytest.mark.parametrize(("error", "brakes"), [(0.0, True), (2.0, False)])
def test_a_plan_is_not_given_up_for_what_a_sensors_error_can_explain(error, brakes):
    walker = person("walker", 6, 1.7)._replace(position_error=error)
    committed, dangers = one_cycle(column(0), seeing(walker, streets=None), 1)
    assert (bool(committed), dangers) == (brakes, {"car0": set()})


def test_nor_for_one_who_is_on_course_only_if_the_sensor_is_exact():
    """The plan stands at x = 21.9 from 3.5 s. At its top speed, the runner would meet its nose just before that."""
    runner = person("runner", 24.5 + 2.5 * 3.5, 0, -2.5, 0)
    assert one_cycle(column(0), seeing(runner, streets=None), 1, steps=(19,))[1] == {"car0": set()}
    exact = runner._replace(position_error=0.0, velocity_error=0.0)
    assert one_cycle(column(0), seeing(exact, streets=None), 1, steps=(19,))[1] == {"car0": {"runner"}}


def test_nobody_tries_to_outrun_a_road_user():
    ledger = ledger_of(car0=declared(speed=8))
    committed, _ = one_cycle(ledger, seeing(cyclist("rider", -6, 1.3, 10, -0.3), streets=None), 1, steps=(19, 10))
    assert committed == {}


def test_nor_does_it_go_further_within_a_road_users_reach_to_get_away_from_an_obstacle():
    ledger, tracker = ledger_of(car0=declared(speed=8)), seeing(cyclist("rider", -6, 1.3, 10, -0.3), streets=None)
    tracker.obstacles.replace([obstacle("trolley", (0, -20, 0, 0), (10, 40, 0, 0))])
    committed, dangers = one_cycle(ledger, tracker, 1, steps=(19, 10))
    assert committed == {}
    assert "trolley" in dangers["car0"]
