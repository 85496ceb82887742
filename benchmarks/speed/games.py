"""Single games, against the central solvers. Ours and theirs take turns, so that both meet the same machine."""

import copy
import json
import time
from collections.abc import Iterator
from statistics import median
from typing import Any

import httpx

from benchmarks.judges import oracle
from benchmarks.speed import Figure, joint
from svep_app.service.launch import local_server
from svep_core.simulation.single_game import GameRequest, play

Json = dict[str, Any]
SIZES = (2, 3, 4, 8, 16, 32, 64)

_APART = 200.0  # m between the junctions of a large game
_VARIANTS: dict[str, Json] = {
    "`newton` with DAQP": {},
    "`newton` with OSQP": {"solver": "osqp"},
    "`paper` with DAQP": {"method": "paper"},
    "`paper` with OSQP": {"method": "paper", "solver": "osqp"},
    "`paper` with a `penalty_growth` of 1.4": {"method": "paper", "penalty_growth": 1.4},
    "`central`": {"mode": "central"},
}


def against_ipopt(count: int) -> Iterator[Figure]:
    ipopt, critical, whole = [], [], []
    with local_server("--log-level", "error") as server, httpx.Client(base_url=server.url, trust_env=False) as http:
        for seed in range(count):
            request = oracle.game(seed, 4)
            peer = oracle.Oracle(request)
            # Building the peer takes a second and empties the caches, so each side's first solve is not timed.
            ipopt.append(1e3 * [peer.solve()[1] for _ in range(2)][-1])
            for _ in range(2):
                began = time.perf_counter()
                reply = http.post("/v1/plans", json=request).raise_for_status().json()
            whole.append(1e3 * (time.perf_counter() - began))
            critical.append(reply["critical_ms"])
    for name, ours, target in (("`critical_ms`", critical, 20), ("the whole `POST /v1/plans`", whole, 5)):
        ratio = median(ipopt) / median(ours)
        measured = f"{ratio:.1f} ({median(ipopt):.1f} ms over {median(ours):.2f} ms)"
        yield Figure(f"Four-car games: IPOPT over {name}", measured, f"at least {target}", ratio >= target)


def variants(count: int) -> Iterator[Figure]:
    games = [oracle.game(seed, 4) for seed in range(count)]
    judges = [oracle.Oracle(game) for game in games]
    for name, settings in _VARIANTS.items():
        requests = [game | {"planner": game["planner"] | settings} for game in games]
        played = [play(GameRequest.model_validate(request), time.perf_counter) for request in requests]
        exact = sum(judge.judge(one.model_dump())["ok"] for judge, one in zip(judges, played, strict=True))
        measured = (
            f"{median(one.critical_ms for one in played):.2f} ms, {median(one.rounds for one in played):g} rounds; "
            f"of {count}, {sum(one.converged for one in played)} converged and {exact} at the equilibrium"
        )
        yield Figure(f"Four-car games: {name}", measured)


def by_size(count: int) -> dict[str, list[float]]:
    """Milliseconds for each of `SIZES`. Beyond four cars, a game is several junctions side by side."""
    times: dict[str, list[float]] = {"svep, critical": [], "joint QP": [], "joint QP, by junction": []}
    for size in SIZES:
        rows = []
        for seed in range(count):
            parts = [_shifted(oracle.game(100 * seed + n, min(size, 4)), n) for n in range(max(size // 4, 1))]
            whole = GameRequest.model_validate(parts[0] | {"vehicles": [v for part in parts for v in part["vehicles"]]})
            by_junction = sum(joint.solve_ms(GameRequest.model_validate_json(json.dumps(part))) for part in parts)
            rows.append((play(whole, time.perf_counter).critical_ms, joint.solve_ms(whole), by_junction))
        for series, values in zip(times.values(), zip(*rows, strict=True), strict=True):
            series.append(median(values))
    return times


def _shifted(game: Json, number: int) -> Json:
    game = copy.deepcopy(game)
    for vehicle in game["vehicles"]:
        vehicle["id"] += f"-{number}"
        vehicle["state"]["x"] += number * _APART
        for row in vehicle["reference"]:
            row[0] += number * _APART
    return game
