"""The game of `POST /v1/plans`, solved centrally by IPOPT: the yardstick for accuracy and speed.

Each vehicle's cost depends on its own trajectory alone, so the variational equilibria are the
KKT points of the summed cost under all constraints. Needs casadi and numpy.
"""

import itertools
import math
import time
from typing import Any

import casadi as ca
import numpy as np

Json = dict[str, Any]
DT, STEPS = 0.1, 19
MAX_DISTANCE = 0.05  # m between the reply and the nearest equilibrium
MAX_VIOLATION = 1e-3


def game(seed: int, count: int) -> Json:
    """Up to four cars whose references conflict near the end of the horizon."""
    rng = np.random.default_rng([seed, count])
    while True:
        vehicles = [_crossing_car(rng, arm) for arm in range(count)]
        references = [np.array(v["reference"]) for v in vehicles]
        depth = max(
            float(ca.mmax(_overlap(vehicles[i], vehicles[j], references[i], references[j])))
            for i, j in itertools.combinations(range(count), 2)
        )
        if 0.03 < depth < 0.35:
            return {"planner": {"collision": "superellipse"}, "vehicles": vehicles}


def _crossing_car(rng: np.random.Generator, arm: int) -> Json:
    yaw, speed = arm * math.pi / 2, rng.uniform(5, 15)
    ahead = np.array([math.cos(yaw), math.sin(yaw)])
    start = -ahead * (speed * rng.uniform(1.6, 2.1) + 2) + 2 * np.array([ahead[1], -ahead[0]])
    reference = [[*(start + ahead * speed * DT * k), speed, yaw] for k in range(1, STEPS + 1)]
    position = rng.uniform(0.5, 2)
    return {
        "id": f"car{arm}",
        "state": {"x": start[0], "y": start[1], "speed": speed, "yaw": yaw},
        "length": 4.5,
        "width": 1.8,
        "wheelbase": 4.5,
        "limits": {"speed": [0, 20], "acceleration": [-6, 3], "steering": [-0.6, 0.6], "lateral_acceleration": None},
        "weights": {
            "state": [position, position, 1.0, 1.0],
            "terminal": [2 * position, 2 * position, 1.0, 1.0],
            "control": [rng.uniform(0.5, 2), 200.0],
        },
        "reference": reference,
    }


def _overlap(first: Json, second: Json, a: Any, b: Any) -> Any:
    """One minus the 6-norm of `second`'s centre in `first`'s superellipse; positive inside."""
    a, b = (ca.DM(s) if isinstance(s, np.ndarray) else s for s in (a, b))
    diagonal = math.hypot(second["length"], second["width"])
    dx, dy, cos, sin = b[:, 0] - a[:, 0], b[:, 1] - a[:, 1], ca.cos(a[:, 3]), ca.sin(a[:, 3])
    along = (cos * dx + sin * dy) / ((first["length"] + diagonal) / 2)
    across = (cos * dy - sin * dx) / ((first["width"] + diagonal) / 2)
    return 1 - (along**6 + across**6) ** (1 / 6)


def _step(x: Any, u: Any, wheelbase: float) -> Any:
    arc = x[2] * DT + u[0] * DT**2 / 2
    half = arc * ca.tan(u[1]) / wheelbase / 2
    chord = arc * (1 - half**2 / 6 + half**4 / 120)
    heading = x[3] + half
    return x + ca.horzcat(chord * ca.cos(heading), chord * ca.sin(heading), u[0] * DT, 2 * half)


class Oracle:
    """One request as a nonlinear program. Building it is not part of any timing."""

    def __init__(self, request: Json) -> None:
        self.vehicles = request["vehicles"]
        plans = [ca.SX.sym(v["id"], STEPS, 6) for v in self.vehicles]
        cost: Any = 0
        dynamics, lower, upper = [], [], []
        for v, plan in zip(self.vehicles, plans, strict=True):
            x: Any = ca.DM([[v["state"][key] for key in ("x", "y", "speed", "yaw")]])
            for k in range(STEPS):
                dynamics.append((plan[k, :4] - _step(x, plan[k, 4:], v["wheelbase"])).T)
                x = plan[k, :4]
                weights = v["weights"]["terminal" if k == STEPS - 1 else "state"]
                cost += (x - ca.DM([v["reference"][k]])) ** 2 @ ca.DM(weights) / 2
                cost += plan[k, 4:] ** 2 @ ca.DM(v["weights"]["control"]) / 2
            free, limits = [-math.inf, math.inf], v["limits"]
            box = np.array([free, free, limits["speed"], free, limits["acceleration"], limits["steering"]])
            lower.append(np.repeat(box[:, 0], STEPS))
            upper.append(np.repeat(box[:, 1], STEPS))
        overlaps = [
            _overlap(self.vehicles[i], self.vehicles[j], plans[i], plans[j])
            for i, j in itertools.combinations(range(len(plans)), 2)
        ]
        z, g = ca.vertcat(*map(ca.vec, plans)), ca.vertcat(*dynamics, *overlaps)
        self._evaluate = ca.Function("evaluate", [z], [cost, g])
        self._bounds = {
            "lbx": np.concatenate(lower),
            "ubx": np.concatenate(upper),
            "lbg": np.r_[np.zeros(4 * len(dynamics)), np.full(STEPS * len(overlaps), -np.inf)],
            "ubg": 0,
        }
        quiet: Json = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.tol": 1e-6}
        nearby: Json = {"ipopt.mu_init": 1e-5, "ipopt.bound_push": 1e-6, "ipopt.bound_frac": 1e-6}
        problem = {"x": z, "f": cost, "g": g}
        self._cold = ca.nlpsol("cold", "ipopt", problem, quiet)
        self._warm = ca.nlpsol("warm", "ipopt", problem, quiet | nearby)

    def solve(self, start: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """Plans (vehicle, step, state and control) and seconds; from the references by default."""
        solver = self._cold if start is None else self._warm
        if start is None:
            start = np.array([np.pad(v["reference"], ((0, 0), (0, 2))) for v in self.vehicles])
        began = time.perf_counter()
        found = solver(x0=start.transpose(0, 2, 1).ravel(), **self._bounds)
        seconds = time.perf_counter() - began
        if not solver.stats()["success"]:
            raise RuntimeError(f"IPOPT: {solver.stats()['return_status']}")
        return np.array(found["x"]).reshape(-1, 6, STEPS).transpose(0, 2, 1), seconds

    def judge(self, reply: Json) -> Json:
        """How far the reply is from being feasible, and from the equilibrium nearest to it."""
        by_id = {v["id"]: np.c_[v["states"][1:], v["controls"]] for v in reply["vehicles"]}
        plans = np.array([by_id[v["id"]] for v in self.vehicles])
        z = plans.transpose(0, 2, 1).ravel()
        cost, g = (np.array(value).ravel() for value in self._evaluate(z))
        bounds = self._bounds
        violation = np.r_[g, bounds["lbg"] - g, z - bounds["ubx"], bounds["lbx"] - z].max()
        nearest, _ = self.solve(plans)
        distance = np.linalg.norm((nearest - plans)[..., :2], axis=-1).max()
        return {
            "ok": bool(violation <= MAX_VIOLATION and distance <= MAX_DISTANCE),
            "violation": float(violation),
            "distance": float(distance),
            "cost": float(cost[0]),
        }
