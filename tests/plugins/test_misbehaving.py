"""A plug-in that fails gives a clear error, one that is merely bad gives a bad run, and neither gives a collision."""

import dataclasses
import itertools
import sys
import threading

import numpy as np
import pytest

from svep_app.research import PluginError, load, run
from tests.core.roads import crossroads, least_gap, scenario
from tests.plugins.test_kinds import CLOSE
from tests.service.wire import eventually


def ids(traffic):
    return [vehicle.id for vehicle in traffic.vehicles]


def spin(_):
    while True:
        pass


def changed(**fields):
    return lambda situation: dataclasses.replace(situation.cost, **{k: f(situation.cost) for k, f in fields.items()})


class Unprintable(BaseException):
    def __str__(self):
        raise ValueError


def throw(error):
    raise error


FAULTS = [
    ("order", lambda _: 1 / 0, r"raised ZeroDivisionError: division by zero \(line \d+ of .*test_misbehaving\)"),
    ("order", lambda _: None, "returned None, and not a list of ids"),
    ("order", lambda t: set(ids(t)), "and not a list of ids"),
    ("order", lambda t: t.vehicles, r"returned Arrival\(.*, which is not the id"),
    ("order", lambda t: [*ids(t), "ghost"], "returned 'ghost', which is not the id"),
    ("order", lambda t: itertools.cycle(ids(t)), "returned 'east' twice, which makes a circle"),
    ("order", lambda t: ids(t)[:1], "left out 'north'"),
    ("order", lambda t: setattr(t.vehicles[0], "id", "north"), "raised dataclasses.FrozenInstanceError"),
    ("order", lambda: [], "raised TypeError.*takes 0 positional arguments"),
    ("price_update", lambda g: g.multipliers * np.nan, r"returned nan for multipliers\[0, 0\]"),
    ("price_update", lambda g: g.multipliers - 1e6, "which must be from 0 to"),
    ("price_update", lambda g: g.multipliers[0], r"of the shape \(19,\), and not \(1, 19\)"),
    ("price_update", lambda g: g.multipliers.fill(1), "read-only"),
    ("price_update", lambda _: sys.exit(0), "raised SystemExit: 0"),
    ("cost", lambda s: s.cost.states, "and not a Cost"),
    ("cost", changed(states=lambda c: c.states + np.inf), r"returned inf for states\[0, 0\]"),
    ("cost", changed(control_weights=lambda c: 0 * c.control_weights), "returned 0.0 for control_weights"),
    ("cost", lambda _: throw(Unprintable()), "Unprintable"),
    ("local_solver", lambda p: p.suggested[1:], r"of the shape \(18, 2\), and not \(19, 2\)"),
    ("local_solver", lambda p: p.suggested * 1j, "which is no array of numbers"),
    ("local_solver", lambda _: [[1], [1, 2]], "which is no array of numbers"),
    ("local_solver", lambda p: p.rollout(np.zeros(3)), "raised ValueError: cannot reshape"),
]


def failure_of(kind, plugin, cause, **options):
    given = scenario(CLOSE)
    with pytest.raises(PluginError, match=f"the plug-in for {kind}, .*, failed at [0-9.]+ s: it .*{cause}") as caught:
        run(given, time_lost=False, **{kind: plugin}, **options)
    result = caught.value.result
    assert (result.status, result.reasons, result.not_arrived) == ("failed", [str(caught.value)], [])
    assert result.made_by.plugins[kind].failure == result.reasons[0] and least_gap(given, result) > 0.1
    return caught.value


@pytest.mark.parametrize(("kind", "plugin", "cause"), FAULTS)
def test_a_fault_is_named_and_our_own_planner_takes_everybody_through(kind, plugin, cause):
    failure_of(kind, plugin, cause)


def test_one_that_hangs_is_given_up_and_ended():
    failure_of("local_solver", spin, "gave no answer within 0.2 s", timeout=0.2)
    eventually(lambda: "plug-in" not in [thread.name for thread in threading.enumerate()])


def test_one_that_fails_late_is_called_no_more_and_its_error_is_the_cause():
    times = []

    def late(problem):
        times.append(problem.time)
        return problem.suggested if problem.time < 1 else throw(KeyError("lost"))

    error = failure_of("local_solver", late, "raised KeyError: 'lost'", timeout=None)
    assert isinstance(error.__cause__, KeyError) and f"at {max(times)} s" in str(error) and sorted(times)[-2] < 1


def test_to_force_a_change_on_what_it_is_given_reaches_nothing():
    def scribble(problem):
        controls = problem.suggested.copy()
        for array in (problem.state, problem.prices, problem.suggested, *vars(problem.cost).values()):
            array.flags.writeable = True
            array.fill(np.nan)
        return controls

    assert run(scenario(CLOSE), local_solver=scribble, time_lost=False).status == "succeeded"


def hostile(chance):
    def wild(shape):
        return 10 ** chance.uniform(-9, 12, shape)

    return {
        "shuffled": {"order": lambda t: chance.permutation(ids(t))},
        "reversed": {"order": lambda t: ids(t)[::-1]},
        "free": {"price_update": lambda g: 0 * g.multipliers},
        "dear": {"price_update": lambda g: wild(g.multipliers.shape)},
        "flat out": {"local_solver": lambda p: p.suggested + np.array([1e9, 0])},
        "swerving": {"local_solver": lambda p: chance.normal([2, 0], [3, 0.3], p.suggested.shape)},
        "far away": {"cost": changed(states=lambda c: c.states + chance.choice([-1e11, 30, 1e11], 4))},
        "lopsided": {"cost": changed(state_weights=lambda _: wild((19, 4)), control_weights=lambda _: wild((19, 2)))},
    }


def drive_badly(given, **plugins):
    try:
        result = run(given, time_lost=False, **plugins)
    except PluginError as error:
        result = error.result
    assert least_gap(given, result) > 0
    assert [reason for reason in result.reasons if not any(word in reason for word in ("goal", "never", "plug"))] == []


@pytest.mark.parametrize(
    "how", ["shuffled", *(pytest.param(how, marks=pytest.mark.full) for how in ("flat out", "lopsided"))]
)
def test_the_commit_check_keeps_vehicles_apart_whatever_is_proposed(how):
    drive_badly(scenario(crossroads(before=28), duration=4), **hostile(np.random.default_rng(0))[how])


@pytest.mark.full
@pytest.mark.parametrize("how", hostile(None))
@pytest.mark.parametrize(
    "changes", [{}, {"map": "roundabout", "network.loss": 0.2}, {"planner.method": "paper", "flows.0.end": 5}]
)
def test_it_does_so_in_traffic(how, changes):
    changes = {"duration": 20, "map.arm_length": 40, "flows.0.per_hour": 4000} | changes
    drive_badly(load("four-way-flows", changes=changes, seed=2), **hostile(np.random.default_rng(1))[how])
