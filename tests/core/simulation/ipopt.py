"""A game with superellipses as one nonlinear program. Costs are separable, so its optimum is the equilibrium."""

import itertools
import math

import casadi
import numpy as np


def nearest_equilibrium(request, found):
    """The states, indexed [vehicle, step], at which IPOPT ends when it starts from the controls found."""
    program, cost, paths = casadi.Opti(), 0, []
    for vehicle, trajectory in zip(request.vehicles, found.vehicles, strict=True):
        controls, (x, y, speed, yaw), states = program.variable(19, 2), vehicle.state.row(), []
        program.set_initial(controls, np.array(trajectory.controls))
        for column, (low, high) in enumerate((vehicle.limits.acceleration, vehicle.limits.steering)):
            program.subject_to(program.bounded(low, controls[:, column], high))
        for k, reference in enumerate(vehicle.reference):
            arc = 0.1 * speed + 0.005 * controls[k, 0]
            turn = arc * casadi.tan(controls[k, 1]) / vehicle.wheelbase
            chord = arc * (1 - turn**2 / 24)
            x, y = x + chord * casadi.cos(yaw + turn / 2), y + chord * casadi.sin(yaw + turn / 2)
            speed, yaw = speed + 0.1 * controls[k, 0], yaw + turn
            states.append(casadi.horzcat(x, y, speed, yaw))
            weights = vehicle.weights.terminal if k == 18 else vehicle.weights.state
            cost += (states[-1] - np.array([reference])) ** 2 @ np.array(weights)
            cost += controls[k, :] ** 2 @ np.array(vehicle.weights.control)
        paths.append(casadi.vertcat(*states))
    major, minor = (np.array([4.5, 1.8]) + math.hypot(4.5, 1.8)) / 2
    for a, b in itertools.combinations(paths, 2):
        dx, dy, cos, sin = b[:, 0] - a[:, 0], b[:, 1] - a[:, 1], casadi.cos(a[:, 3]), casadi.sin(a[:, 3])
        program.subject_to(
            (((cos * dx + sin * dy) / major) ** 6 + ((cos * dy - sin * dx) / minor) ** 6) ** (1 / 6) >= 1
        )
    program.minimize(cost)
    program.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes", "mu_init": 1e-5})
    solution = program.solve()
    return np.array([solution.value(states) for states in paths])
