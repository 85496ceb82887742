"""A local solver: svep run rush-hour --local-solver svep_app.plugins.examples.local_solver:gauss_newton --out out"""

import numpy as np
from numpy.typing import NDArray

from svep_core.plugins import Subproblem

ITERATIONS = 2
NUDGE = 1e-6  # of a control, for finite differences


def gauss_newton(problem: Subproblem) -> NDArray[np.float64]:
    """It knows nothing of the lane's edges, and keeps its limits by clipping."""
    cost, controls = problem.cost, problem.cost.controls
    prices = np.insert(problem.prices, 2, 0.0, axis=1)  # on x, y, speed and yaw
    nudges = NUDGE * np.eye(controls.size).reshape(-1, *controls.shape)
    for _ in range(ITERATIONS):
        states = problem.rollout(controls)
        jacobian = np.array([(problem.rollout(controls + nudge) - states).ravel() / NUDGE for nudge in nudges])
        by_states = cost.state_weights * (states - cost.states) + prices
        by_controls = cost.control_weights * (controls - cost.controls)
        gradient = jacobian @ by_states.ravel() + by_controls.ravel()
        hessian = (jacobian * cost.state_weights.ravel()) @ jacobian.T + np.diag(cost.control_weights.ravel())
        step = np.linalg.solve(hessian, -gradient).reshape(controls.shape)
        controls = np.clip(controls + step, problem.lower, problem.upper)
    return controls
