"""The speed profile under each kind of constraint, and a source of constraints that the planner has never heard of."""

import math

import numpy as np
import pytest

from svep_core.protocol.messages import Round
from svep_core.roadside.constraints.form import KEEP_CLEAR, SLOW, STOP, Constraint
from svep_core.simulation.run import Simulation
from tests.core.roads import car, path, scenario

LEAD_IN = 30.0  # m of a line before its route
SMOOTH = {"limits": {"jerk": 2.0}}


def under(*constraints, **fields):
    """A car at 10 m/s along +x from 0, with constraints whose stations are values of x."""
    simulation = Simulation(scenario([car("a", path(0, 170), **fields)]))

    def source(fleet):
        for vehicle in fleet.admitted.values():
            for kind, terms in constraints:
                stations = {name: terms[name] + LEAD_IN for name in ("begin", "end") if name in terms}
                yield Constraint(vehicle, kind, "the test", **terms | stations)

    simulation.zone._coordinator.constraint_sources.append(source)
    return simulation


def first_profile(simulation):
    """Its x at each step, and the whole record."""
    simulation.advance(-0.05)
    profile = simulation.zone._coordinator.schedule._timetable.profiles[0]
    return profile["curve"][np.isfinite(profile["curve"])] - LEAD_IN, profile


def driven(simulation):
    simulation.advance(math.inf)
    result = simulation.result()
    assert result.status == "succeeded", result.reasons
    return np.array(result.vehicles[0].states)[:, [0, 2]].T


def test_a_vehicle_that_has_to_wait_slows_early_and_passes_at_speed():
    x, profile = first_profile(under((STOP, {"begin": 60.0, "until": 89})))
    assert 59.9 < x[:90].max() <= 60
    assert x[91] - x[90] > 0.9
    assert profile["finish"] == pytest.approx(8.9 + 10.75, abs=0.3)


def test_a_stop_that_is_too_near_is_met_with_hard_braking_and_owned_up_to():
    _, profile = first_profile(under((STOP, {"begin": 5.0, "until": 1000})))
    assert profile["overshoot"] == pytest.approx(10**2 / (2 * 5.4) - 5, abs=0.1)


@pytest.mark.parametrize(
    "constraint",
    [
        (STOP, {"begin": 60.0, "margin": 1.0}),
        (STOP, {"begin": 60.0, "until": 120, "margin": 1.0}),
        (STOP, {"begin": 60.0, "until": 250, "margin": 1.0}),
        (SLOW, {"speed": 4.0}),
        (SLOW, {"begin": 70.0, "end": 90.0, "speed": 2.0}),
        (SLOW, {"since": 80, "until": 120, "speed": 3.0}),
    ],
)
def test_the_profile_keeps_within_acceleration_and_jerk(constraint):
    x, _ = first_profile(under(constraint, **SMOOTH))
    assert np.diff(x).min() < 0.6, "it was slowed"
    assert -1.51 < np.diff(x, 2).min() / 0.1**2 <= np.diff(x, 2).max() / 0.1**2 < 3.01
    assert np.abs(np.diff(x, 3)).max() / 0.1**3 < 2.1


@pytest.mark.parametrize("fields", [{}, SMOOTH])
def test_a_new_source_slows_a_vehicle_over_a_stretch_and_is_named(fields):
    simulation = under((SLOW, {"begin": 70.0, "end": 90.0, "speed": 3.0}), **fields)
    simulation.advance(7.0)
    assert simulation.zone.hindrance("a") == "the test"
    x, speed = driven(simulation)
    assert speed[(x > 70) & (x < 88)].max() < 3.2
    assert min(speed[x < 25].min(), speed[-1]) > 9.9


@pytest.mark.parametrize(("since", "waits"), [(50, True), (90, False)])
def test_a_vehicle_passes_before_a_stretch_closes_if_it_can(since, waits):
    x, speed = driven(under((STOP, {"begin": 60.0, "end": 70.0, "since": since, "until": 130, "margin": 0.5})))
    assert not ((x[since:131] > 60) & (x[since:131] < 70)).any()
    assert (speed.min() < 9.9) == waits


def test_a_stretch_is_kept_clear_until_the_way_out_is_free():
    def seconds_standing_in_it(*constraints):
        x, speed = driven(under((STOP, {"begin": 66.0, "until": 280, "margin": 1.0}), *constraints))
        return 0.1 * ((x > 45) & (speed < 0.5)).sum()

    junction = {"begin": 45.0, "end": 70.0, "speed": 0.7, "headway": 20}
    assert seconds_standing_in_it((KEEP_CLEAR, junction)) <= 2 < 10 < seconds_standing_in_it()


def test_a_vehicle_that_nothing_holds_back_is_advised_no_speed():
    rounds = []
    simulation = under((STOP, {"begin": 60.0, "end": 70.0, "since": 200, "until": 230}))
    simulation._tap = lambda _, message, __: rounds.append(message) if isinstance(message, Round) else None
    driven(simulation)
    assert all(request.pace is None for request in rounds)
