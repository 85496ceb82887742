"""Each kind of plug-in is obeyed, and its example runs."""

import dataclasses
import inspect
import itertools

import numpy as np
import pytest

from svep_app.plugins.examples import cost, local_solver, order, price_update
from svep_app.research import load, run
from svep_core.simulation import simulate
from tests.core.roads import car, crossroads, least_gap, scenario, through
from tests.core.simulation.test_baselines import passing_order

EXAMPLES = {
    "order": order.soonest_first,
    "price_update": price_update.dual_ascent,
    "cost": cost.gentle,
    "local_solver": local_solver.gauss_newton,
}
# So near that the schedule cannot part them in time, and the game has to.
CLOSE = [car("east", through(0, before=17, after=10)), car("north", through(1, before=21, after=10))]


def states_of(result):
    return np.concatenate([trip.states for trip in result.vehicles])


@pytest.mark.parametrize("kind", EXAMPLES)
def test_each_example_is_short_is_called_and_is_recorded(kind):
    example, given, calls = EXAMPLES[kind], scenario(CLOSE), []
    assert len(inspect.getsource(inspect.getmodule(example)).splitlines()) < 40
    name = f"{example.__module__}:{example.__name__}"
    result = run(given, time_lost=False, **{kind: name})
    assert result.status == "succeeded" and least_gap(given, result) > 0.1
    record = result.made_by.plugins[kind]
    assert record.name == name == getattr(result.made_by.scenario.planner, kind) and record.source

    as_an_object = run(given, time_lost=False, **{kind: lambda asked: calls.append(asked) or example(asked)})
    assert len(calls) == record.calls > 0
    assert np.array_equal(states_of(result), states_of(as_an_object))


@pytest.mark.parametrize("wanted", list(itertools.permutations(["east", "north", "west"]))[1::3])
def test_vehicles_pass_in_the_order_that_is_asked_for(wanted):
    paths = {"east": through(0, before=55), "north": through(1, before=55), "west": through(2, "left", before=55)}
    vehicles = [car(name, points) for name, points in paths.items()]
    result = run(
        scenario(vehicles),
        order=lambda traffic: sorted((vehicle.id for vehicle in traffic.vehicles), key=wanted.index),
        time_lost=False,
    )
    assert passing_order(result) == list(wanted)


def test_one_that_is_put_first_takes_those_ahead_of_it_along():
    vehicles = [
        car("cross", through(1, before=50)),
        car("ahead", through(0, before=50)),
        car("bus", through(0, before=60)),
    ]
    seen = []

    def bus_first(traffic):
        seen.append(traffic)
        return sorted((vehicle.id for vehicle in traffic.vehicles), key=["bus", "cross", "ahead"].index)

    assert passing_order(run(scenario(vehicles), order=bus_first, time_lost=False)) == ["ahead", "bus", "cross"]
    bus = next(vehicle for vehicle in seen[0].vehicles if vehicle.id == "bus")
    assert (seen[0].time, bus.x, bus.y, bus.speed, bus.length, bus.since) == pytest.approx((0, -60, -1.75, 10, 4.5, 0))
    assert bus.distance == pytest.approx(60 + 1.75 - 0.9 - 2.25, abs=1)
    settled = [(one.leader, one.follower) for one in seen[0].conflicts if not one.can_swap]
    assert settled == [("ahead", "bus")]


@pytest.mark.parametrize("method", ["newton", pytest.param("paper", marks=pytest.mark.full)])
def test_plugins_that_hand_back_what_they_are_given_change_nothing(method):
    given = scenario(CLOSE, planner={"method": method})
    plugged = run(
        given,
        price_update=lambda game: game.suggested,
        cost=lambda situation: situation.cost,
        local_solver=lambda problem: problem.suggested,
        time_lost=False,
    )
    assert states_of(plugged) == pytest.approx(states_of(simulate(given, time_lost=False)), abs=1e-9)


def test_vehicles_pay_the_multipliers_that_an_update_returns():
    paid = set()
    run(
        scenario(CLOSE, duration=1),
        price_update=lambda game: paid.update(game.multipliers.ravel()) or np.full(game.multipliers.shape, 0.125),
        local_solver=lambda problem: problem.suggested,
    )
    assert paid == {0.0, 0.125}


def test_a_cost_changes_how_its_vehicle_drives():
    def at_the_edge(situation):
        return dataclasses.replace(situation.cost, states=situation.cost.states + np.array([0, 0.5, 0, 0]))

    result = run(scenario([car("east", through(0))]), cost=at_the_edge)
    assert result.vehicles[0].states[-1][1] == pytest.approx(-1.25, abs=0.05)


def test_the_example_solver_finds_what_our_own_does_where_no_limit_binds():
    errors, prices = [], []

    def compare(problem):
        errors.append(np.abs(problem.rollout(local_solver.gauss_newton(problem)) - problem.rollout(problem.suggested)))
        prices.append(np.abs(problem.prices).max())
        return problem.suggested

    abrupt = [one | {"limits": {"jerk": 1000}} for one in CLOSE]
    run(scenario(abrupt, duration=1.5), local_solver=compare, time_lost=False)
    assert max(prices) > 0 and np.median([error.max() for error, p in zip(errors, prices, strict=True) if p]) < 0.02


def test_a_class_is_made_anew_for_each_run():
    counts = []

    class Counting:
        calls = 0

        def __call__(self, traffic):
            self.calls += 1
            counts.append(self.calls)
            return [vehicle.id for vehicle in traffic.vehicles]

    for _ in range(2):
        run(scenario(crossroads(), duration=0.2), order=Counting)
    assert counts.count(1) == 2 < len(counts)


@pytest.mark.full
@pytest.mark.parametrize("kind", EXAMPLES)
@pytest.mark.parametrize("name", ["paper-merge-3", "roundabout", "rush-hour"])
def test_each_example_takes_real_traffic_through(kind, name):
    given = load(name, changes={"flows.0.end": 12} if name != "paper-merge-3" else {})
    result = run(given, time_lost=False, **{kind: EXAMPLES[kind]})
    assert result.status == "succeeded", result.reasons
    assert least_gap(given, result) > 0
