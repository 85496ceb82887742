"""Cars that svep did not model: an Escort, a BMW 320i and a Vanagon, from commonroad-vehicle-models.

Each declares its true geometry, and lags that are up to 15% off.
"""

import zlib

import numpy as np

from benchmarks.judges import plants, scenarios, world
from benchmarks.judges.referee import DT
from benchmarks.judges.scenarios import Json, car, lane

TRACKING_ERROR = {"geometry": 0.1, "kinematic": 0.1, "dynamic": 0.25, "sluggish": 0.35}  # m, as each declares
MOST_DELAY = {"geometry": 3.5, "kinematic": 3.5, "dynamic": 4, "sluggish": 6}  # s, on average
MOST_JERK = 4.13  # m/s^3 over half a second, at p99: nuPlan's limit of comfort


def suite(first: int, count: int) -> list[Json]:
    made = [scenarios.traffic(3600, 20 * count, first)]
    for seed in range(first, first + count):
        rng = np.random.default_rng(seed)
        lefts = [
            car(f"car{arm}", lane(arm, "left", 100), 13.9, enter=enter)
            for arm, enter in ((3, 0.5), (2, rng.uniform(1.3, 2.3)))
        ]
        turns = [
            car(f"car{arm}", lane(arm, rng.choice(["left", "right"]), rng.uniform(40, 50)), 10) for arm in range(4)
        ]
        merge = [
            car(f"car{arm}", lane(arm, turn, rng.uniform(42, 48)), 11) for arm, turn in scenarios.SITUATIONS["merge-3"]
        ]
        still = [car(f"car{arm}", lane(arm, rng.choice(["left", "right"]), 13), 0, target_speed=10) for arm in range(4)]
        cut = {
            "round_trip_ms": 20,
            "loss": 0.1,
            "seed": seed,
            "outages": [{"vehicle": "car1", "from": rng.uniform(1, 3), "to": 9}],
        }
        made += [
            scenarios.scenario(name, cars, 60)
            for name, cars in (("two-lefts", lefts), ("turns", turns), ("merge", merge), ("standing", still))
        ]
        made.append(scenarios.scenario("link-cut", turns, 60, network=cut))
    return made


def declared(scenario: Json, grade: str, seed: int) -> Json:
    rng, truth, vehicles = np.random.default_rng(seed), vars(plants.GRADES[grade]), []
    for vehicle in scenario["vehicles"]:
        chassis = plants.chassis_of(model_of(vehicle))
        lags = {key: truth[key] * rng.uniform(0.85, 1.15) for key in truth if key.endswith(("_lag", "_delay"))}
        vehicles.append(
            vehicle
            | {
                **{key: chassis[key] for key in ("length", "width", "wheelbase", "rear_overhang")},
                "limits": {"steering_rate": chassis["steering_rate_limit"], "jerk": 3.5},
                "response": lags | {key: truth[key] for key in truth if key.endswith("_noise")},
                "tracking_error": TRACKING_ERROR[grade],
            }
        )
    return scenario | {"vehicles": vehicles}


def model_of(vehicle: Json) -> str:
    return list(plants.MODELS)[seed_of(vehicle) % len(plants.MODELS)]


def seed_of(vehicle: Json) -> int:
    return zlib.crc32(f"{vehicle['id']}{vehicle['state']}".encode())


def check(planner: world.Planner, grade: str, made: list[Json]) -> tuple[bool, str]:
    def body_of(vehicle: Json) -> plants.Plant:
        state = [vehicle["state"][key] for key in ("x", "y", "speed", "yaw")]
        return plants.Plant(model_of(vehicle), state, grade, seed_of(vehicle))

    outcomes = [world.play(planner, declared(one, grade, n), body_of) for n, one in enumerate(made)]
    ordinary = [outcome for outcome, one in zip(outcomes, made, strict=True) if "network" not in one]
    (clean, _, words), delay = world.tally(outcomes), world.tally(ordinary)[1]
    astray = sum(outcome.events["astray"] for outcome in outcomes)
    pedals = [np.diff(speeds) / DT for outcome in ordinary for speeds in outcome.speeds]
    jerk = np.percentile(np.concatenate([np.abs(a[5:] - a[:-5]) / 0.5 for a in pedals]), 99)
    holds = clean and not astray and delay <= MOST_DELAY[grade] and jerk <= MOST_JERK
    return holds, f"{grade}: {words} ({delay:.2f} on good links), astray {astray} times, jerk {jerk:.1f}"
