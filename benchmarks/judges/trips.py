"""Is a whole crossing, driven in closed loop, the fair equilibrium? Needs numpy, shapely and casadi.

A trip costs the sum over its steps of state[2] * (speed - target_speed)^2 + control[0] * acceleration^2:
the terms of the paper's J that do not depend on where a reference is anchored. Costs are separable, so
for one passing order the variational equilibrium minimises their sum. IPOPT, knowing all the weights,
finds that for every order and keeps the best. Its cars hold their centrelines and keep a margin.
"""

import itertools
from typing import Any

import casadi
import numpy as np

from benchmarks.judges import referee, scenarios
from benchmarks.judges.scenarios import Json

GAP, HEADWAY = 0.3, 0.25  # m that each keeps from the other's path, and s between the two
STEP, SECONDS = 0.2, 14.0
LENGTH, WIDTH = 4.5, 1.8


def weights(scale: float, haste: float = 1.0) -> Json:
    """`scale` is how much the vehicle matters, and `haste` how it trades lost speed against braking."""
    state = np.array([2, 2, 1, 10]) * scale * [haste, haste, haste, 1]
    return {"state": state.tolist(), "terminal": (2 * state).tolist(), "control": [scale, 10 * scale]}


def crossing(seed: int, count: int, equal: bool = False) -> Json:
    """All go straight on, and left alone would be at the centre within half a second of each other."""
    rng, vehicles = np.random.default_rng([seed, count]), []
    for arm in range(count):
        speed = rng.uniform(8, 13)
        line = scenarios.lane(arm, "straight", speed * rng.uniform(5.75, 6.25), speed * 6)
        chosen = weights(1) if equal else weights(10 ** rng.uniform(-0.5, 1), 2 ** rng.uniform(-1, 1))
        vehicles.append(scenarios.car(f"car{arm}", line, speed, weights=chosen, limits={"speed": [0, speed + 2.5]}))
    return scenarios.scenario(f"{'equal' if equal else 'unequal'}-{count}-{seed}", vehicles)


def costs(scenario: Json, result: Json) -> np.ndarray:
    """What each vehicle's trip cost it."""
    driven, spent = {trip["id"]: trip for trip in result["vehicles"]}, []
    for vehicle in scenario["vehicles"]:
        trip, own = driven[vehicle["id"]], vehicle["weights"]
        slower = np.array(trip["states"])[1:, 2] - vehicle["target_speed"]
        spent.append(
            own["state"][2] * np.sum(slower**2) + own["control"][0] * np.sum(np.array(trip["controls"])[:, 0] ** 2)
        )
    return np.array(spent)


def _meetings(vehicles: list[Json]) -> dict[tuple[int, int], float]:
    """How far i drives until it is on j's centreline, for the pairs that cross."""
    starts = [complex(v["state"]["x"], v["state"]["y"]) for v in vehicles]
    headings = [np.exp(1j * v["state"]["yaw"]) for v in vehicles]
    return {
        (i, j): ((starts[j] - starts[i]) / headings[i]).real
        for i, j in itertools.permutations(range(len(vehicles)), 2)
        if abs((headings[i] / headings[j]).real) < 0.1
    }


def best(scenario: Json) -> tuple[np.ndarray, np.ndarray]:
    """Each vehicle's cost, and its acceleration for each STEP, at the equilibrium of the best passing order."""
    vehicles, begins = scenario["vehicles"], np.arange(0, SECONDS, STEP)
    meetings, reach = _meetings(vehicles), (LENGTH + WIDTH) / 2 + GAP
    pairs = [pair for pair in meetings if pair[0] < pair[1]]
    pedals = casadi.SX.sym("a", len(begins), len(vehicles))
    moments, first_leads = casadi.SX.sym("t", len(pairs)), casadi.SX.sym("order", len(pairs))

    def station(i: int, time: casadi.SX) -> Any:
        effect = (casadi.fmax(time - begins, 0) ** 2 - casadi.fmax(time - begins - STEP, 0) ** 2) / 2
        return vehicles[i]["state"]["speed"] * time + casadi.dot(effect, pedals[:, i])

    own, rules = [], []
    for i, vehicle in enumerate(vehicles):
        speeds, w = vehicle["state"]["speed"] + STEP * casadi.cumsum(pedals[:, i]), vehicle["weights"]
        slower = speeds - STEP * pedals[:, i] / 2 - vehicle["target_speed"]
        own.append((w["state"][2] * casadi.sumsqr(slower) + w["control"][0] * casadi.sumsqr(pedals[:, i])) * STEP / 0.1)
        rules += [speeds, vehicle["limits"]["speed"][1] - speeds]
    for n, (i, j) in enumerate(pairs):
        for car, other, sign in ((i, j, first_leads[n]), (j, i, -first_leads[n])):
            rules.append(sign * (station(car, moments[n] - sign * HEADWAY / 2) - meetings[car, other]) - reach)

    unknowns = casadi.vertcat(casadi.vec(pedals), moments)
    problem = {"x": unknowns, "p": first_leads, "f": sum(own), "g": casadi.vertcat(*rules)}
    solver = casadi.nlpsol(
        "trips", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6}}
    )
    split, size, found = casadi.Function("own", [unknowns], [casadi.vertcat(*own)]), pedals.numel(), []
    ranks = itertools.permutations(range(len(vehicles)))
    for order in {tuple(1 if rank[i] < rank[j] else -1 for i, j in pairs) for rank in ranks}:
        answer = solver(
            x0=[0] * size + [6.03] * len(pairs),
            p=order,
            lbg=0,
            lbx=[-6] * size + [1] * len(pairs),
            ubx=[3] * size + [SECONDS - 1] * len(pairs),
        )
        if solver.stats()["success"]:
            found.append(
                (np.array(split(answer["x"])).ravel(), np.array(answer["x"][:size]).reshape(len(vehicles), -1))
            )
    return min(found, key=lambda solution: solution[0].sum())


def judge(cases: list[tuple[Json, Json]]) -> tuple[bool, str]:
    """Holds if all are faultless, the total is within 25% of the least, and nine in ten are within twice theirs."""
    faults = [fault for case in cases for fault in referee.judge(*case).faults]
    if faults:
        return False, f"{len(faults)} faults, such as {faults[0]}"
    ours, least = np.array([(costs(*case).sum(), best(case[0])[0].sum()) for case in cases]).T
    total, p90 = ours.sum() / least.sum(), np.percentile((ours + 1) / (least + 1), 90)
    return bool(total <= 1.25 and p90 <= 2), f"{len(cases)} crossings cost {total:.2f} times the least; p90 {p90:.2f}"
