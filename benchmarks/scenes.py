"""Random mixed scenes in which everybody keeps to their bounds. None may raise `danger`, and nobody may be hit.

    python -m benchmarks.scenes                   300 scenes
    python -m benchmarks.scenes --scenes 20 --seed 700

Each has one to three connected cars at a crossroads, and up to two drivers, two pedestrians and a cyclist, who look out
for nobody. A faulty sensor sees them.
"""

import argparse
import sys

import numpy as np

from benchmarks.judges import people, report, scenarios, streets, world
from benchmarks.judges.referee import DT

_ARMS_ON = {"right": 1, "straight": 2, "left": 3}
_TIME = np.arange(0, 25, DT)


def scene(seed: int) -> tuple[scenarios.Json, list[world.RoadUser]]:
    """No driver has the arm or the exit of a car: it would drive through one that is slower, as no real driver can."""
    rng = np.random.default_rng([seed, 300])
    arms, count = rng.permutation(4).tolist(), int(rng.integers(1, 4))
    cars, exits = [], set()
    for arm in arms[:count]:
        speed, turn = rng.uniform(8, scenarios.TOWN_SPEED), str(rng.choice(list(_ARMS_ON)))
        cars.append(scenarios.car(f"car{arm}", scenarios.lane(arm, turn, speed * rng.uniform(5.5, 7.5), 25), speed))
        exits.add((arm + _ARMS_ON[turn]) % 4)
    others = []
    for arm in arms[count:][:2]:
        if turns := [turn for turn, on in _ARMS_ON.items() if (arm + on) % 4 not in exits]:
            others.append(_driver(rng, arm, str(rng.choice(turns))))
    others += [_pedestrian(rng, n) for n in range(rng.integers(3))]
    if rng.random() < 0.4:  # along the kerb, either way
        path = rng.uniform(4, 7) * (_TIME - rng.uniform(5, 9)) - 1j * (people.KERB + rng.uniform(0.3, 0.9))
        others.append(streets.cyclist(path * 1j ** int(rng.integers(4))))
    return scenarios.scenario(f"scene-{seed}", cars, 90, map=people.MAP), others


def _driver(rng: np.random.Generator, arm: int, turn: str) -> world.RoadUser:
    """It slows for the junction, or stops there, and then drives on."""
    cruise, slowest = rng.uniform(8, scenarios.TOWN_SPEED), max(rng.uniform(-2, 8 if turn == "straight" else 5), 0)
    since = _TIME - rng.uniform(5, 9)
    speeds = slowest + np.maximum(-rng.uniform(2, 5) * since, 2.5 * (since - rng.uniform(0.5, 3))).clip(0)
    stations = np.cumsum(speeds.clip(max=cruise)) * DT
    driver = people.driver(scenarios.lane(arm, turn, stations[since < 0][-1] + 11, 50), stations)
    driver.id = f"driver{arm}"
    return driver


def _pedestrian(rng: np.random.Generator, number: int) -> world.RoadUser:
    """It walks over the crossing."""
    path = people.walk(rng, 18) * rng.choice([1j, -1j])
    return people.person(f"person{number}", path - path[rng.integers(50, 110)] + people.CROSSING + rng.uniform(-1, 1))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenes", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    planner, outcomes = world.Planner(), []
    for seed in range(args.seed, args.seed + args.scenes):
        scenario, others = scene(seed)
        outcomes.append(outcome := world.play(planner, scenario, road_users=others, sensor=people.Sensor(seed)))
        if outcome.faults or outcome.events["danger"]:
            print(f"seed {seed}: {outcome.events['danger']} dangers", *outcome.faults, sep="; ", flush=True)
    is_faultless, _, words = world.tally(outcomes)
    dangers, bumps = sum(one.events["danger"] for one in outcomes), sum(one.bumps for one in outcomes)
    return report([(is_faultless and not dangers, f"{words}, {dangers} dangers, {bumps} run into while standing")])


if __name__ == "__main__":
    sys.exit(main())
