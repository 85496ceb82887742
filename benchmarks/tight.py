"""Single games that are far tighter than the oracle's own, to see how many of them settle.

    python -m benchmarks.tight

It exits with 1 if a game that says it has converged is not at the oracle's equilibrium.
"""

import argparse
import math
import statistics
import sys
from typing import Any

import numpy as np

from benchmarks.judges import oracle, scenarios
from svep_core.simulation.single_game import GameRequest, play

Json = dict[str, Any]

_SLOW = 5  # rounds; the oracle takes long, and judges only the games that needed more than this


def nimble(seed: int) -> Json:
    """One of the oracle's games, with each car up to 0.3 s further on, and steering as cheap as svep's default."""
    rng, game = np.random.default_rng(seed), oracle.game(seed, 2 + seed % 3)
    for car in game["vehicles"]:
        state = car["state"]
        dx, dy = rng.uniform(0, 0.3) * state["speed"] * np.array([math.cos(state["yaw"]), math.sin(state["yaw"])])
        state["x"], state["y"] = state["x"] + dx, state["y"] + dy
        car["reference"] = np.add(car["reference"], [dx, dy, 0, 0]).tolist()
        car["weights"]["control"][1] = 10.0
    return game


def in_lanes(seed: int) -> Json:
    """Two to four cars straight on, each about 2 s from the centre."""
    rng, cars = np.random.default_rng(seed), []
    for arm in range(2 + seed % 3):
        speed = rng.uniform(5, 15)
        cars.append(
            scenarios.car(f"car{arm}", scenarios.lane(arm, "straight", speed * rng.uniform(1.6, 2.1) + 2), speed)
        )
    return {"vehicles": cars}


def turning(seed: int) -> Json:
    """Two to four slow cars at the mouth of the junction, on any turn. Some of these may have no solution."""
    rng, cars = np.random.default_rng(seed), []
    for arm in range(2 + seed % 3):
        speed, turn = rng.uniform(4, 8), str(rng.choice(["straight", "left", "right"]))
        cars.append(scenarios.car(f"car{arm}", scenarios.lane(arm, turn, max(speed * rng.uniform(1.3, 2), 8.5)), speed))
    return {"vehicles": cars}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--games", type=int, default=200, help="of each kind (default: 200)")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    args, wrong = parser.parse_args(), 0
    for kind in (nimble, in_lanes, turning):
        requests = [kind(seed) for seed in range(args.seed, args.seed + args.games)]
        replies = [play(GameRequest.model_validate(request)) for request in requests]
        converged, rounds = sum(reply.converged for reply in replies), [reply.rounds for reply in replies]
        print(f"{kind.__name__}: {converged}/{args.games} converged, median {statistics.median(rounds):g} rounds")
        if kind is nimble:  # the oracle knows no lanes
            slow = [
                pair for pair in zip(requests, replies, strict=True) if pair[1].converged and pair[1].rounds > _SLOW
            ]
            verdicts = [oracle.Oracle(request).judge(reply.model_dump()) for request, reply in slow]
            wrong = sum(not verdict["ok"] for verdict in verdicts)
            furthest = 1e3 * max((verdict["distance"] for verdict in verdicts), default=0.0)
            print(f"  {len(slow) - wrong}/{len(slow)} slow ones at the equilibrium, within {furthest:.1f} mm")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
