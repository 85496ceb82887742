"""Seeded scenarios as plain JSON. Needs numpy.

python -m benchmarks.judges.scenarios paper OUT FIRST_SEED COUNT     the paper's four situations
python -m benchmarks.judges.scenarios hard OUT                       cases that break planners
python -m benchmarks.judges.scenarios traffic OUT PER_HOUR SECONDS SEED
python -m benchmarks.judges.scenarios junction OUT COMMONROAD.xml FIRST_SEED COUNT
"""

import json
import math
import sys
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np

Json = dict[str, Any]
BOX = 8.0  # m from the junction's centre to where the turns begin
TOWN_SPEED = 13.9
SITUATIONS = {
    "straight-2": [(0, "straight"), (1, "straight")],
    "straight-3": [(0, "straight"), (1, "straight"), (2, "straight")],
    "straight-4": [(arm, "straight") for arm in range(4)],
    "merge-3": [(0, "straight"), (1, "right"), (3, "left")],
}


def rotated(points: np.ndarray, angle: float) -> np.ndarray:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.asarray(points @ np.array([[cos, sin], [-sin, cos]]))


def lane(arm: int, turn: str, before: float, after: float = 35, width: float = 3.5) -> np.ndarray:
    """A centreline through a four-way junction. Arm 0 heads east, arm 1 north, and so on."""
    y = -width / 2
    if turn == "straight":
        points = [(-before, y), (after, y)]
    else:
        side = 1 if turn == "left" else -1
        radius = BOX - side * y
        arc = [
            (-BOX + radius * math.sin(a), side * (BOX - radius * math.cos(a))) for a in np.linspace(0, math.pi / 2, 19)
        ]
        points = [(-before, y), *arc, (arc[-1][0], side * after)]
    return rotated(np.array(points), arm * math.pi / 2)


def car(name: str, line: np.ndarray, speed: float, lane_width: float = 3.5, **rest: Any) -> Json:
    dx, dy = line[1] - line[0]
    return {
        "id": name,
        "state": {"x": line[0, 0], "y": line[0, 1], "speed": speed, "yaw": math.atan2(dy, dx)},
        "target_speed": speed,
        "route": {"centerline": line.round(4).tolist(), "width": lane_width},
        **rest,
    }


def scenario(name: str, vehicles: list[Json], duration: float = 40, **rest: Any) -> Json:
    return {"name": name, "duration": duration, "vehicles": vehicles, **rest}


def moved(original: Json, angle: float = 0, shift: tuple[float, float] = (0, 0)) -> Json:
    """The same scenario elsewhere on the plane."""
    copy: Json = json.loads(json.dumps(original))
    for vehicle in copy["vehicles"]:
        state, route = vehicle["state"], vehicle["route"]
        state["x"], state["y"] = rotated(np.array([state["x"], state["y"]]), angle) + shift
        state["yaw"] += angle
        route["centerline"] = (rotated(np.array(route["centerline"]), angle) + shift).tolist()
    for obstacle in copy.get("obstacles", []):
        rows = np.array(obstacle["trajectory"], dtype=float)
        rows[:, 1:3] = rotated(rows[:, 1:3], angle) + shift
        rows[:, 3] += angle
        obstacle["trajectory"] = rows.tolist()
    return copy


def paper(situation: str, seed: int) -> Json:
    """Speeds from U[5, 15] m/s. Every car reaches the centre in under 3 s, and can still stop."""
    rng = np.random.default_rng([seed, list(SITUATIONS).index(situation)])
    vehicles = []
    for arm, turn in SITUATIONS[situation]:
        speed = rng.uniform(5, 15)
        vehicles.append(car(f"car{arm}", lane(arm, turn, speed * rng.uniform(2.6, 3.0)), speed))
    return scenario(f"{situation}-{seed}", vehicles)


def hard() -> list[Json]:
    def four(turn: str, before: float = 35, speed: float = 10, **rest: Any) -> list[Json]:
        return [car(f"car{arm}", lane(arm, turn, before), speed, **rest) for arm in range(4)]

    def crossing() -> list[Json]:
        return [car("east", lane(0, "straight", 33.25), 10), car("north", lane(1, "straight", 29.75), 10)]

    wrapped = four("straight")
    for vehicle, turns in zip(wrapped, (1, -1, -1, 2), strict=True):
        vehicle["state"]["yaw"] += turns * math.tau
    skewed = car("skewed", lane(0, "straight", 40), 2, lane_width=7, target_speed=10)
    skewed["state"]["yaw"] = math.radians(40)
    narrow = [car(f"car{arm}", lane(arm, "straight", 35, width=2.8), 10, 2.8) for arm in (0, 1, 2)]
    truck: Json = {"length": 12, "width": 2.55, "wheelbase": 6.5, "limits": {"acceleration": [-4, 1]}}
    walker = {
        "id": "walker",
        "length": 0.6,
        "width": 0.6,
        "trajectory": [[0, -10, -6, math.pi / 2], [10, -10, 6, math.pi / 2]],
    }
    stalled = {
        "id": "stalled",
        "length": 4.5,
        "width": 1.8,
        "trajectory": [[0, 0, -1.75, 0], [10, 0, -1.75, 0], [20, 80, -1.75, 0]],
    }
    return [
        scenario("symmetric-four", four("straight")),
        scenario("four-lefts", four("left")),
        scenario("same-point-same-time", crossing()),
        scenario("standing-start", four("straight", 12, 0, target_speed=10)),
        scenario("wrapped-yaws", wrapped),
        scenario("skewed-start", [skewed]),
        scenario("narrow-lanes", narrow),
        scenario("overspeed", [car("fast", lane(0, "right", 70), 20, target_speed=8)]),
        scenario("slow-leader", [car("slow", lane(0, "straight", 20), 3), car("fast", lane(0, "straight", 50), 15)]),
        scenario("truck", [car("truck", lane(0, "straight", 35), 10, **truck), *four("straight")[1:]]),
        scenario("walker", four("straight"), obstacles=[walker]),
        scenario("stalled-car", crossing(), obstacles=[stalled]),
        moved(scenario("utm-coordinates", four("left")), 2.0, (686_500, 5_334_950)),
    ]


def arrivals(per_hour: int, seconds: int, seed: int) -> list[tuple[float, int, str]]:
    """Poisson arrivals as (time, arm, turn)."""
    rng, now, rows = np.random.default_rng([seed, per_hour]), 0.1, []
    while (now := now + rng.exponential(3600 / per_hour)) < seconds:
        turn = str(rng.choice(["straight", "left", "right"], p=[0.6, 0.2, 0.2]))
        rows.append((round(now, 1), int(rng.integers(4)), turn))
    return rows


def traffic(per_hour: int, seconds: int, seed: int) -> Json:
    vehicles = [
        car(f"car{n}", lane(arm, turn, 100, 100), TOWN_SPEED, enter=time)
        for n, (time, arm, turn) in enumerate(arrivals(per_hour, seconds, seed))
    ]
    return scenario(f"traffic-{per_hour}-{seed}", vehicles, duration=2 * seconds + 60)


def posted_traffic(per_hour: int, seconds: int, seed: int) -> Json:
    """The same with the town's speed limit on every route, which SUMO's drivers keep too."""
    made, signs = traffic(per_hour, seconds, seed), {"speed_limits": [{"at": 0, "speed": TOWN_SPEED}]}
    return made | {"vehicles": [vehicle | {"route": vehicle["route"] | signs} for vehicle in made["vehicles"]]}


def _stations(line: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])


def junction(path: Path, seed: int) -> Json:
    """One car on each approach to the busiest junction of a CommonRoad map, on a random turn."""
    lines, following = {}, {}
    for lanelet in ET.parse(path).getroot().findall("lanelet"):
        bounds = [
            [[float(p.findtext(axis, "")) for axis in "xy"] for p in lanelet.findall(f"{side}/point")]
            for side in ("leftBound", "rightBound")
        ]
        lines[lanelet.attrib["id"]] = np.mean(bounds, axis=0)
        following[lanelet.attrib["id"]] = [s.attrib["ref"] for s in lanelet.findall("successor")]
    forks = [key for key in lines if len(following[key]) > 1 and _stations(lines[key])[-1] > 15]
    groups = [[k for k in forks if math.dist(lines[k][-1], lines[fork][-1]) < 35] for fork in forks]
    rng, vehicles = np.random.default_rng(seed), []
    for approach in max(groups, key=len):
        inside = rng.choice(following[approach])
        line = np.vstack([lines[key] for key in (approach, inside, *following[inside][:1])])
        along, entry = _stations(line), _stations(lines[approach])[-1]
        speed = min(rng.uniform(5, 12), entry / 2.6)
        end = min(entry + _stations(lines[inside])[-1] + 25, along[-1])
        at = np.arange(entry - speed * rng.uniform(2.2, 2.6), end, 0.5)
        line = np.c_[np.interp(at, along, line[:, 0]), np.interp(at, along, line[:, 1])]
        vehicles.append(car(f"from-{approach}", line, speed))
    return scenario(f"{path.name.split('.')[0]}-{seed}", vehicles, duration=60)


def write(scenarios: list[Json], folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{one['name']}.json" for one in scenarios]
    for path, one in zip(paths, scenarios, strict=True):
        path.write_text(json.dumps(one))
    return paths


def main(kind: str, out: str, *rest: str) -> int:
    if kind == "hard":
        made = hard()
    elif kind == "traffic":
        made = [traffic(*map(int, rest))]
    else:
        first, count = map(int, rest[-2:])
        seeds = range(first, first + count)
        if kind == "paper":
            made = [paper(situation, seed) for situation in SITUATIONS for seed in seeds]
        else:
            made = [junction(Path(rest[0]), seed) for seed in seeds]
    print(f"{len(write(made, Path(out)))} scenarios in {out}")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
