"""People and human drivers, seen through a real sensor's faults. None of them looks out for our cars.

People keep to 2.5 m/s and 2 m/s^2. Drivers keep to their lanes, and to -8 and 3 m/s^2.
"""

import math
from collections import deque

import numpy as np

from benchmarks.judges import scenarios, world
from benchmarks.judges.referee import DT
from benchmarks.judges.scenarios import Json, car, lane
from benchmarks.judges.world import RoadUser

KERB, LANE, CROSSING = 3.5, -1.75, -12.0
MAP = {
    "kind": "four-way",
    "arm_length": 220,
    "crossings": [[[CROSSING + dx, dy] for dx, dy in ((-2, -KERB), (2, -KERB), (2, KERB), (-2, KERB))]],
}
MOST_DELAY = {  # s, on average
    "crosses": 5,
    "jaywalks": 5,
    "steps-out": 6.5,
    "hesitates": 6.5,
    "pavement": 0.3,
    "flickers": 14,
    "leader-brakes": 8,
    "turns-across": 4,
    "pulls-out": 3,
    "only-echoes": 1.2,
}
MOST_PASSING_SPEED = 4.0  # m/s within a metre of a person
HARD_BRAKING = 4.0  # m/s^2; no car needs it where nobody comes onto the road


class Sensor:
    """It is 0.1 s late and noisy. It loses a track now and then for up to 0.5 s, and finds it under a new id."""

    def __init__(self, seed: int, blind: range | set[int] = range(0)) -> None:
        self._rng, self._blind, self._late = np.random.default_rng(seed), blind, deque[Json]()
        self._errors: dict[str, np.ndarray] = {}
        self._found_at: dict[str, int] = {}
        self._numbers: dict[str, int] = {}

    def __call__(self, step: int, visible: list[tuple[RoadUser, np.ndarray]]) -> Json | None:
        rng, sightings = self._rng, []
        for who, row in visible:
            fresh = rng.normal(size=4)
            error = self._errors[who.id] = 0.82 * self._errors.get(who.id, fresh) + 0.57 * fresh
            if step > max(self._found_at.get(who.id, 0), 10) and rng.random() < 0.02:
                self._found_at[who.id] = step + int(rng.integers(1, 6))
            if step < self._found_at.get(who.id, 0) or step in self._blind:
                self._numbers.pop(who.id, None)
                continue
            x, y, vx, vy = row[:4] + np.clip(error, -2, 2) * [0.05, 0.05, 0.1, 0.1]
            sightings.append(
                {
                    "id": f"track{self._numbers.setdefault(who.id, int(rng.integers(10**9)))}",
                    "kind": who.kind,
                    "length": who.length,
                    "width": who.width,
                    "x": x,
                    "y": y,
                    "yaw": row[4] + rng.normal(0, 0.01),
                    "velocity": [vx, vy],
                }
            )
        self._late.append(
            {"time": step * DT, "valid_for": 1, "accuracy": {"position": 0.2, "velocity": 0.3}, "obstacles": sightings}
        )
        return self._late.popleft() if len(self._late) > 1 else self._late[0]


def person(name: str, path: np.ndarray) -> RoadUser:
    """`path` is x + iy at each step."""
    velocity = np.gradient(path, DT)
    return RoadUser(
        name, "pedestrian", 0.6, 0.6, np.c_[path.real, path.imag, velocity.real, velocity.imag, 0 * path.real]
    )


def walk(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """Along +x from 0, with as much sway as recorded walkers have."""
    time = np.arange(0, seconds, DT)
    sway = sum(
        size * np.sin(rate * time + rng.uniform(0, 7)) for size, rate in ((0.15, 0.9), (0.04, 2.6), (0.08j, 1.3))
    )
    return rng.uniform(0.9, 1.7) * time + 1j * sway


def driver(line: np.ndarray, stations: np.ndarray) -> RoadUser:
    points = line @ [1, 1j]
    along = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    stations = stations[stations < along[-1] - 1]
    behind, path, ahead = (np.interp(stations + offset, along, points) for offset in (-0.5, 0, 0.5))
    yaw = np.unwrap(np.angle(ahead - behind))
    speed = np.gradient(stations, DT)
    return RoadUser(
        "human", "vehicle", 4.5, 1.8, np.c_[path.real, path.imag, speed * np.cos(yaw), speed * np.sin(yaw), yaw]
    )


def _dip(speed: float, low: float, braking: float, hold: float) -> tuple[np.ndarray, float]:
    """Stations for a driver who is down to `low` after 12 s and stays so for `hold` s; and the station at 12 s."""
    time = np.arange(0, 50, DT) - 12
    stations = np.cumsum(np.minimum(low + np.maximum(-braking * time, 2.5 * (time - hold)).clip(0), speed)) * DT
    return stations, stations[120]


def make(case: str, seed: int) -> tuple[Json, list[RoadUser], Sensor]:
    rng, sensor = np.random.default_rng([seed, list(MOST_DELAY).index(case)]), Sensor(seed)
    speed, time = rng.uniform(10, 13.9), np.arange(0, 30, DT)

    def due(x: float, seconds: float) -> list[Json]:
        """A car whose nose would be at `x` after so many seconds."""
        return [car("car", lane(0, "straight", 2.25 - x + speed * seconds, 30), speed)]

    road_users: list[RoadUser] = []
    if case in ("crosses", "jaywalks"):
        x, path = CROSSING if case == "crosses" else rng.uniform(-50, -25), walk(rng, 16) * rng.choice([1j, -1j])
        vehicles, road_users = due(x, 8 + rng.uniform(-2, 2)), [person("person", path - path[80] + complex(x, LANE))]
    elif case == "steps-out":
        notice, y = (
            rng.uniform(2, 25),
            -KERB - rng.uniform(0.5, 1.5) + np.cumsum(np.clip(2 * (time - 0.2), 0, 1.4)) * DT,
        )
        vehicles, road_users = due(CROSSING, 6), [person("person", CROSSING + 1j * y[y < 9])]
        road_users[0].cue = 0, lambda now, cars: now > 9 or any(CROSSING - x - 2.25 < notice for x, *_ in cars.values())
    elif case == "hesitates":
        y = (
            np.cumsum(np.clip(2 * (6.35 - time), 0, 1.4) + rng.choice([1, -1]) * np.clip(2 * (time - 9.35), 0, 1.4))
            * DT
        )
        vehicles, road_users = (
            due(CROSSING, rng.uniform(6.5, 9.5)),
            [person("person", CROSSING + 1j * (y - y[80] + LANE)[:170])],
        )
    elif case == "pavement":
        vehicles = due(CROSSING, 7)
        for n in range(6):
            path = walk(rng, 12) * rng.choice([1, -1])
            path += -path.real.max() - rng.uniform(18, 60) + 1j * (KERB + rng.uniform(0.6, 1.3) - path.imag.min())
            road_users.append(person(f"person{n}", path if n % 2 else path.conj()))
    elif case == "flickers":
        path = -30 + 1j * (LANE - np.cumsum(np.clip(2 * (time - 13), 0, 1.4)) * DT)
        vehicles, road_users = due(-30, 5), [person("person", path[:200])]
        sensor = Sensor(seed, {step for step in range(30, 130) if (step + seed) % 30 < 10})
    elif case == "leader-brakes":
        stations, _ = _dip(speed - 2, 0, rng.uniform(4, 8), 1)
        road_users = [driver(lane(0, "straight", 150, 200), stations)]
        vehicles = [car("car", lane(0, "straight", 180, 40), speed)]
    elif case in ("turns-across", "pulls-out"):
        turns = case == "turns-across"
        stations, slowest = _dip(speed, 5.4, 2.5, 2.8) if turns else _dip(speed, 0, 3, rng.uniform(0.5, 2))
        line = lane(2, "left", slowest + 8, 60) if turns else lane(1, "straight", slowest + 11, 60)
        road_users = [driver(line, stations[50:])]
        meeting = np.argmin(np.abs(road_users[0].rows[:, 1] - LANE)) * DT
        vehicles = due(0, meeting + rng.uniform(-1.5, 1.5))
    else:
        vehicles = scenarios.paper(list(scenarios.SITUATIONS)[seed % 4], seed)["vehicles"]
    return scenarios.scenario(f"{case}-{seed}", vehicles, 60, map=MAP), road_users, sensor


def check(planner: world.Planner, case: str, made: list[tuple[Json, list[RoadUser], Sensor]]) -> tuple[bool, str]:
    outcomes = [
        world.play(planner, scenario, road_users=road_users, sensor=sensor) for scenario, road_users, sensor in made
    ]
    clean, delay, words = world.tally(outcomes)
    passing = max(outcome.passing for outcome in outcomes)
    hard = sum(np.diff(speeds).min() < -HARD_BRAKING * DT for outcome in outcomes for speeds in outcome.speeds)
    is_calm = case != "pavement" or hard <= math.floor(0.05 * len(made))
    holds = clean and delay <= MOST_DELAY[case] and passing <= MOST_PASSING_SPEED and is_calm
    bumps = sum(outcome.bumps for outcome in outcomes)
    return (
        holds,
        f"{case}: {words}, {passing:.1f} m/s near a person, {hard} braked hard, {bumps} run into while standing",
    )
