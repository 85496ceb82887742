import numpy as np
import pytest

from svep_core.model.bicycle import Car, rollout
from svep_core.model.specs import Chassis, Settings, Weights
from svep_core.protocol.messages import Round, Rows
from svep_core.vehicle.reference import papers_cost
from svep_core.vehicle.response import LocalProblem, update_penalty

STATE = np.array([0.0, 0, 10, 0])
pytestmark = pytest.mark.parametrize("solver", ["daqp", "osqp"])


def respond(solver, wanted_speed, gradient=(1, 0, 0), multiplier=0.0, offset=0.0, method="newton", number=1):
    """One row on the last step. Returns the response and its last pose."""
    reference = rollout(np.array([0.0, 0, wanted_speed, 0]), np.zeros((19, 2)), 2.7)[1:]
    settings, cost = Settings(solver=solver, method=method), papers_cost(reference, Weights())
    problem = LocalProblem("car", Car.of(Chassis()), STATE, cost, None, np.zeros((19, 2)), settings, 1e-7)
    rows = Rows(
        steps=(19,),
        gradients=np.array([gradient], float),
        offsets=np.array([offset]),
        multipliers=np.array([multiplier]),
    )
    response = problem.respond(Round(cycle=0, round=number, start=0, state=STATE, rows=rows, probes=(19,)))
    return response, rollout(STATE, response.controls, 2.7)[-1, [0, 1, 3]]


@pytest.mark.parametrize("wanted_speed", [10, 12.5])
def test_the_sensitivity_predicts_how_the_answer_moves(solver, wanted_speed):
    response, pose = respond(solver, wanted_speed)
    assert (response.controls[0, 0] == pytest.approx(3, abs=1e-5)) == (wanted_speed > 10)
    matrix = response.sensitivity[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    for price, predicted in zip(np.eye(3), matrix, strict=True):
        moved = respond(solver, wanted_speed, price, 0.05)[1] - pose
        assert -moved / 0.05 == pytest.approx(predicted, rel=0.15, abs=2e-4)


def test_no_price_takes_a_vehicle_beyond_its_limits(solver):
    response, _ = respond(solver, 10, (1, 0.2, 0), 3000.0)
    speeds = rollout(STATE, response.controls, 2.7)[:, 2]
    assert response.controls[:, 0].min() == pytest.approx(-6)
    assert speeds.min() >= -1e-9
    assert (speeds[:-1] ** 2 * np.abs(np.tan(response.controls[:, 1])) / 2.7).max() <= 4 + 1e-9


def test_the_papers_penalty_closes_in_on_the_constraint(solver):
    violations = [respond(solver, 10, offset=-18.0, method="paper", number=n)[1][0] - 18 for n in (1, 4, 9)]
    assert violations[0] > violations[1] > violations[2] > 0
    assert violations[2] < 1e-3
    assert [update_penalty(1.0, Settings(), updates) for updates in (3, 39)] == [64, 4**8]
    assert update_penalty(1.0, Settings(max_penalty=50), 3) == 50
