"""The zone against clients that come, go and misbehave."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from svep_core.model.specs import Obstacle, Settings
from svep_core.protocol.messages import Commit, Error, Goodbye, Leave, Proposal, Report, Round, Welcome
from svep_core.protocol.records import Cycle, Event
from svep_core.protocol.zone import Zone
from tests.core.protocol.wiring import Wiring, at_once
from tests.core.roads import car, crossroads, obstacle, path, rectangles, through


def run_clear(wiring, steps):
    """Run, and check at each step that the plans followed are clear."""
    for _ in range(steps):
        wiring.run(1)
        on_road = [d for d in wiring.drivers.values() if d.control(wiring.step) and not d.has_finished(wiring.step)]
        bodies = rectangles(np.array([d.plan.state_at(wiring.step) for d in on_road]).reshape(-1, 4))
        assert (shapely.distance(bodies[:, None], bodies) + np.eye(len(bodies)) >= 0.2).all()


def tampering(kind, change):
    """car0's messages of one kind are changed."""
    return lambda name, message: [(0.0, change(message) if name == "car0" and isinstance(message, kind) else message)]


def records(wiring, kind):
    return [record for record in wiring.zone.take_records() if isinstance(record, kind)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p: replace(p, controls=p.controls + np.array([9, 0])), "acceleration"),
        (lambda p: replace(p, controls=p.controls + np.array([0, 0.7])), "steering"),
        (lambda p: replace(p, controls=p.controls[:5]), "expected 19 rows"),
        (lambda p: replace(p, holding=10**9), "holding"),
    ],
)
def test_a_client_with_impossible_trajectories_gets_no_plan_and_stalls_nobody(change, cause):
    wiring = Wiring(crossroads(), tampering(Proposal, change))
    run_clear(wiring, 120)
    assert wiring.finished() == {"car1", "car2", "car3"}
    assert not wiring.heard("car0", Commit)
    assert cause in wiring.heard("car0", Error)[0].detail


@pytest.mark.parametrize(
    ("change", "is_impossible"),
    [
        (np.negative, True),
        (lambda s: s[:-1], True),
        (lambda s: 1e3 * s, False),
        (np.zeros_like, False),
        (lambda s: None, False),
    ],
    ids=["negative", "too short", "exaggerated", "immovable", "left out"],
)
def test_no_sensitivity_gets_an_unsafe_plan_committed(change, is_impossible):
    def tampered(proposal):
        return proposal if proposal.sensitivity is None else replace(proposal, sensitivity=change(proposal.sensitivity))

    wiring = Wiring(crossroads(), tampering(Proposal, tampered))
    run_clear(wiring, 200)
    assert wiring.finished() == set(wiring.drivers)
    assert any(asked.probes for asked in wiring.heard("car0", Round))
    assert bool(wiring.heard("car0", Error)) == is_impossible


def test_a_client_that_ignores_pace_and_prices_is_held_to_the_order():
    def deaf(name, message):
        return [(0.0, replace(message, pace=None, rows=None) if isinstance(message, Round) else message)]

    wiring = Wiring(crossroads("left"), deaf)
    run_clear(wiring, 250)
    assert wiring.finished() == set(wiring.drivers)


def test_a_client_that_steers_off_the_road_is_stopped_on_it():
    wiring = Wiring(
        [car("car0", path(0, 80))], tampering(Proposal, lambda p: replace(p, controls=0 * p.controls + [0, 0.05]))
    )
    wiring.run(60)
    assert np.abs(shapely.bounds(rectangles(wiring.drivers["car0"].plan.states))[:, [1, 3]]).max() < 1.8


def test_one_silent_client_cancels_nobodys_plan():
    wiring = Wiring(crossroads(), lambda name, message: [] if name == "car0" else [(0.008, message)])
    run_clear(wiring, 120)
    assert wiring.finished() == {"car1", "car2", "car3"}
    assert sum(cycle.timed_out for cycle in records(wiring, Cycle)) <= 4
    assert [vehicle.status for vehicle in wiring.zone.vehicles()] == ["silent"]


def test_last_cycles_reply_is_not_taken_for_this_cycles():
    wiring = Wiring([car("car0", path(0, 80))])
    wiring.run(5)
    stale, commits = wiring.heard("car0", Proposal)[-1], len(wiring.heard("car0", Commit))
    wiring.carry = tampering(Proposal, lambda _: stale)
    wiring.run(10)
    assert len(wiring.heard("car0", Commit)) == commits


def test_vehicles_join_and_leave_in_the_middle_of_a_round():
    wiring, done = Wiring(crossroads(), lambda name, message: [(0.01, message)]), []

    def interrupt():
        if not done and wiring.now > 1.505:
            done.append(wiring.now)
            del wiring.drivers["car1"]
            assert ("car1", Goodbye(reason="arrived")) in wiring.zone.receive("car1", Leave(), wiring.now)
            wiring.add(car("newcomer", through(1), enter=1.5))

    wiring.run(16, interrupt)
    run_clear(wiring, 120)
    assert done == [pytest.approx(1.51)]
    assert wiring.finished() == {"car0", "car2", "car3", "newcomer"}


@pytest.mark.parametrize("has_snapshot", [True, False])
@pytest.mark.parametrize("moment", [10, 25, 35])
def test_when_the_zone_dies_every_plan_ends_safely_and_the_vehicles_rejoin(moment, has_snapshot):
    wiring = Wiring(crossroads("left"))
    run_clear(wiring, moment)
    wiring.carry = lambda name, message: []
    run_clear(wiring, 15)
    snapshot = wiring.zone.snapshot() if has_snapshot else None
    wiring.zone, wiring.carry = Zone(Settings(), snapshot=snapshot, opens_at=wiring.now + 1), at_once
    for name, driver in wiring.drivers.items():
        wiring.send(name, driver.join(wiring.step))
    run_clear(wiring, 200)
    assert wiring.finished() == set(wiring.drivers)


def test_a_platoon_stops_for_an_obstacle_that_nobody_foresaw():
    wiring = Wiring([car(f"car{n}", path(-10 * n, 120)) for n in range(4)])
    wiring.run(20)
    ahead = wiring.drivers["car0"].plan.state_at(wiring.step)[0] + 16
    wiring.zone.observe([Obstacle(**obstacle("child", (0, ahead, 0, 0), length=0.5, width=0.5))])
    run_clear(wiring, 60)
    assert wiring.drivers["car0"].plan.states[-1, 0] < ahead - 2.5 - 0.2
    assert any(event.kind == "danger" and "child" in event.detail for event in records(wiring, Event))


def test_a_vehicle_that_is_not_where_it_should_be_restarts_from_where_it_is():
    wiring = Wiring([car("car0", path(0, 80))])
    wiring.run(10)
    wiring.carry = tampering(Report, lambda report: replace(report, state=report.state + np.array([0, 0.4, 0, 0])))
    wiring.run(1)
    wiring.carry = at_once
    assert [vehicle.status for vehicle in wiring.zone.vehicles()] == ["astray"]
    wiring.run(1)
    assert wiring.heard("car0", Round)[-1].restart
    assert wiring.heard("car0", Commit)[-1].state[1] == pytest.approx(0.4, abs=0.05)


def test_joins_that_make_no_sense_are_refused():
    wiring = Wiring([car("a", path(0, 80))])
    join = wiring.drivers["a"].join(1)
    for name, change, cause in [
        ("a", {"trip": 7, "on_road": False}, "may still be on the road"),
        ("b", {"step": 10**6}, "ping for the zone's time"),
        ("b", {"state": np.array([0, 500.0, 5, 0])}, "500 m from the route"),
        ("b", {"state": np.array([0, 0, -5.0, 0])}, "speed"),
    ]:
        [(_, answer)] = wiring.zone.receive(name, replace(join, **change), 0.0)
        assert (answer.code, cause in answer.detail) == ("refused", True)
    assert wiring.zone.receive("a", join, 0.0) == [("a", Welcome(planner=Settings(), numbered_leave=True))]


def test_a_round_that_does_not_fit_the_horizon_is_left_unanswered():
    wiring = Wiring([car("a", path(0, 80))])
    asked = Round(cycle=5, round=1, start=6, state=np.array([0.0, 0, 10, 0]))
    for change in ({"probes": (20,)}, {"probes": (0,)}, {"pace": np.ones(3)}):
        assert wiring.drivers["a"].receive(replace(asked, **change), 0.5) is None
    assert wiring.drivers["a"].receive(asked, 0.5).cycle == 5


def test_a_join_cannot_claim_a_plan_beyond_its_limits():
    wiring = Wiring([car("a", path(0, 80))])
    wiring.zone.receive("b", replace(wiring.drivers["a"].join(1), controls=np.array([[1e5, 0.0]])), 0.0)
    plan = wiring.zone.vehicles()[-1].plan
    assert (plan.exits, plan.controls[0, 0]) == (False, 3)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_goes_by_what_vehicles_hold_and_not_by_what_they_were_sent(seed):
    """Most commits are lost, so vehicles stop and start all over the junction, behind what the zone expects."""
    rng = np.random.default_rng(seed)

    def lossy(name, message):
        return [] if isinstance(message, Commit) and rng.random() < 0.95 else [(0.0, message)]

    cars = [
        car(f"car{n}", through(n % 4, rng.choice(["straight", "left"]), 25 + 20 * (n // 4), 14), 8) for n in range(8)
    ]
    wiring = Wiring(cars, lossy)
    run_clear(wiring, 150)
    wiring.carry = at_once
    run_clear(wiring, 200)
    assert wiring.finished() == set(wiring.drivers)


def test_a_follower_waits_well_clear_of_a_leader_that_stands_in_the_junction():
    cars = [car("car0", path(-12, 30), 6), car("car1", path(-25j, 30j))]
    wiring = Wiring(cars, lambda name, m: [] if name == "car0" and getattr(m, "cycle", 0) > 0 else [(0.0, m)])
    run_clear(wiring, 80)
    assert shapely.distance(*(rectangles(d.plan.states[-1])[0] for d in wiring.drivers.values())) > 1.3


def test_while_the_zone_asks_nothing_only_a_vehicle_that_stops_reporting_is_silent():
    wiring = Wiring(crossroads(2))
    wiring.run(3)
    wiring.zone.opens_at = float("inf")
    wiring.carry = lambda name, message: [] if name == "car0" else [(0.0, message)]
    wiring.run(15)
    assert [event.vehicle for event in records(wiring, Event) if event.kind == "silent"] == ["car0"]
