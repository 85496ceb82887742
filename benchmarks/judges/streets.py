"""Ordinary street scenes, judged as a passenger or a bystander would judge them.

Everybody keeps to the default bounds, and nobody looks out for our cars.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import shapely

from benchmarks.judges import people, referee, scenarios, world
from benchmarks.judges.people import CROSSING, KERB, LANE
from benchmarks.judges.referee import DT
from benchmarks.judges.scenarios import TOWN_SPEED, Json, car, lane
from benchmarks.judges.world import RoadUser

TIME = np.arange(0, 60, DT)
MOST_JERK = 4.13  # m/s^3 at p99, over half a second: nuPlan's limit for comfort
GRAVITY = 9.81

Trips = list[np.ndarray]  # for each car, its state at every step


@dataclass
class Scene:
    """`rule` names what is wrong with the trips, if anything. `may_bump` lets somebody run into a standing car."""

    vehicles: list[Json]
    road_users: list[RoadUser] = field(default_factory=list)
    sensor: world.Sensor | None = None
    extra: Json = field(default_factory=dict)
    rule: Callable[[Trips, world.Outcome], str | None] = lambda trips, outcome: None
    may_bump: bool = False
    downhill: float = 0.0


class LoggedCar(world.IdealCar):
    """An ideal car that keeps its path. Gravity pulls it down a slope unless it brakes."""

    def __init__(self, vehicle: Json, downhill: float) -> None:
        super().__init__(vehicle)
        self.path, self._pull = [self.state], GRAVITY * downhill

    def step(self, acceleration: float, steering: float, dt: float) -> None:
        super().step(acceleration + self._pull, steering, dt)
        self.path.append(self.state)


def exact(
    hidden: Callable[[int, RoadUser, np.ndarray], bool] = lambda step, who, row: False, **fields: object
) -> world.Sensor:
    """A sensor with no error. It does not report the connected cars, whose ids begin with "car"."""

    def sensor(step: int, visible: list[tuple[RoadUser, np.ndarray]]) -> Json:
        sightings = [
            {
                "id": who.id,
                "kind": who.kind,
                "length": who.length,
                "width": who.width,
                "x": row[0],
                "y": row[1],
                "yaw": row[4],
                "velocity": [row[2], row[3]],
            }
            for who, row in visible
            if not who.id.startswith("car") and not hidden(step, who, row)
        ]
        return {"time": step * DT, "valid_for": 1, "obstacles": sightings, **fields}

    return sensor


def cyclist(path: np.ndarray) -> RoadUser:
    velocity = np.gradient(path, DT)
    return RoadUser(
        "cyclist", "cyclist", 1.8, 0.6, np.c_[path.real, path.imag, velocity.real, velocity.imag, np.angle(velocity)]
    )


def _turning(rng: np.random.Generator, seed: int, turn: str, direction: int, y: float) -> Scene:
    """The cyclist rides straight on, and is at the car's turn about when the car is. On odd seeds the link is cut."""
    speed, cycling = rng.uniform(6, 10), rng.uniform(5, 8)
    at_turn = 4.0 + (1.0 if turn == "right" else 1.8)
    path = (
        (-2 if turn == "right" else 0) + direction * cycling * (TIME[:160] - at_turn - rng.uniform(-0.8, 1.2)) + 1j * y
    )
    cut = rng.uniform(3, 4.5)
    link = {"network": {"outages": [{"vehicle": "car", "from": cut, "to": cut + 4}]}} if seed % 2 else {}
    return Scene(
        [car("car", lane(0, turn, 8 + 3.6 * speed), speed)], [cyclist(path)], exact(), link, may_bump=bool(link)
    )


def right_hook(rng: np.random.Generator, seed: int) -> Scene:
    return _turning(rng, seed, "right", 1, -KERB - rng.uniform(0.3, 0.9))


def left_cross(rng: np.random.Generator, seed: int) -> Scene:
    return _turning(rng, seed, "left", -1, KERB + rng.uniform(-0.6, 0.9))


def swapped(rng: np.random.Generator, seed: int) -> Scene:
    """Somebody stands in the lane and is lost for less than `memory`. Somebody else comes into view, and walks off."""
    lost, y = int(rng.integers(80, 90)), rng.uniform(-2.6, -2.45)
    appears, aside = lost + int(rng.integers(6, 10)), rng.uniform(1.3, 1.6)
    stands = people.person("stands", -35 + 1j * (y - np.cumsum(np.clip(2 * (TIME[:250] - 13), 0, 1.4)) * DT))
    walks = people.person("walks", -35 + 1j * (y - aside - 1.5 * np.clip(TIME[:250] - appears * DT, -0.1, None)))
    sensor = exact(lambda step, who, row: lost <= step < lost + 19 if who is stands else step < appears)
    return Scene([car("car", lane(0, "straight", 48), 5, target_speed=10)], [stands, walks], sensor)


def hidden(rng: np.random.Generator, seed: int) -> Scene:
    """A parked van hides the end of a crossing from the sensor. Two times in three, somebody walks out."""
    viewpoint, at = [-45.0, -1.0], [CROSSING - 5.5, -5.4]
    van = RoadUser("van", "vehicle", 6, 2.2, np.tile([*at, 0, 0, 0], (len(TIME), 1)))
    body = referee.bodies(np.array([[*at, 0.0, 0.0]]), vars(van))[0]
    y, notice = -6 + np.cumsum(np.clip(2 * (TIME - 0.2), 0, rng.uniform(1.4, 2))) * DT, rng.uniform(1.6, 2.4)
    walker = people.person("person", CROSSING - 1 + 1j * y[y < 9])
    walker.cue = (
        0,
        lambda now, cars: any(CROSSING - 1 - x - 2.25 < 1 + notice * speed for x, _, speed, _ in cars.values()),
    )
    sensor = exact(
        lambda step, who, row: who is walker and body.intersects(shapely.LineString([viewpoint, row[:2]])),
        viewpoint=viewpoint,
    )
    return Scene(
        [car("car", lane(0, "straight", 80), rng.uniform(9, 13))],
        [van, walker][: 2 if seed % 3 else 1],
        sensor,
        may_bump=True,
    )


def kerb(rng: np.random.Generator, seed: int) -> Scene:
    """Somebody waits at the end of a crossing, and never crosses."""
    spot = CROSSING + rng.uniform(-1.5, 1.5) - 1j * (KERB + rng.uniform(0.3, 0.9))
    return Scene(
        [car("car", lane(0, "straight", 70), rng.uniform(8, 13))],
        [people.person("person", spot + 0 * TIME)],
        people.Sensor(seed),
    )


def _blocked(x: float, until: float) -> Json:
    """A car that stands in the lane, and then drives off."""
    return {
        "id": "stalled",
        "length": 4.5,
        "width": 1.8,
        "trajectory": [[0, x, LANE, 0], [until, x, LANE, 0], [until + 20, x + 240, LANE, 0]],
    }


def queue(rng: np.random.Generator, seed: int) -> Scene:
    """A queue of connected cars reaches back over a crossing."""
    x = rng.uniform(-46, -36)
    crossing = shapely.box(x - 2, -KERB, x + 2, KERB)

    def rule(trips: Trips, outcome: world.Outcome) -> str | None:
        on = [referee.bodies(trip[trip[:, 2] < 0.3], referee.DEFAULTS) for trip in trips]
        longest = max(shapely.intersects(bodies, crossing).sum() for bodies in on) * DT
        return f"crossing: a car stands on it for {longest:.0f} s" if longest > 1 else None

    cars = [car(f"car{n}", lane(0, "straight", 70 + 20 * n), 9) for n in range(4)]
    streets = people.MAP | {"crossings": [list(crossing.exterior.coords)[:4]]}
    return Scene(cars, extra={"map": streets, "obstacles": [_blocked(-25, 22)]}, rule=rule)


def slope(rng: np.random.Generator, seed: int) -> Scene:
    """A car waits on a downhill slope that nobody has told it of."""

    def rule(trips: Trips, outcome: world.Outcome) -> str | None:
        crept = np.ptp(trips[0][150:245, 0])
        return f"creep: it rolls {crept:.1f} m while it waits" if crept > 0.3 else None

    driven = car("car", lane(0, "straight", 60), 7, tracking_error=0.3)
    return Scene([driven], extra={"obstacles": [_blocked(-30, 30)]}, rule=rule, downhill=rng.uniform(0.03, 0.1))


def _no_hard_braking(trips: Trips, outcome: world.Outcome) -> str | None:
    braking = -min(np.diff(trip[:, 2]).min() for trip in trips) / DT
    return f"braking: {braking:.1f} m/s2" if braking > people.HARD_BRAKING else None


def _gentle(trips: Trips, outcome: world.Outcome) -> str | None:
    accelerations = [np.diff(trip[:, 2]) / DT for trip in trips]
    jerk = np.percentile(np.concatenate([np.abs(a[5:] - a[:-5]) / (5 * DT) for a in accelerations]), 99)
    if (fastest := max(trip[:, 2].max() for trip in trips)) > TOWN_SPEED + 0.05:
        return f"speed: {fastest:.1f} m/s"
    return f"jerk: {jerk:.1f} m/s3" if jerk > MOST_JERK else _no_hard_braking(trips, outcome)


def oncoming(rng: np.random.Generator, seed: int) -> Scene:
    """A driver comes the other way at a steady speed, and goes straight on. They meet near the junction."""
    (speed, theirs), meeting = rng.uniform(8, TOWN_SPEED, 2), rng.uniform(-25, 15)
    human = people.driver(lane(2, "straight", 7 * theirs + meeting, 120), theirs * TIME)
    driven = car("car", lane(0, "right" if seed % 2 else "straight", 7 * speed - meeting), speed)
    return Scene([driven], [human], people.Sensor(seed), rule=_no_hard_braking)


def smooth(rng: np.random.Generator, seed: int) -> Scene:
    """Busy connected traffic, in cars that declare nothing."""
    return Scene(scenarios.posted_traffic(3600, 25, seed)["vehicles"], rule=_gentle)


CASES = {  # each with the most mean delay, in s
    "right-hook": (right_hook, 7),
    "left-cross": (left_cross, 7),
    "swapped": (swapped, 16),
    "hidden": (hidden, 10),
    "kerb": (kerb, 6.5),
    "queue": (queue, 25),
    "slope": (slope, 32),
    "oncoming": (oncoming, 4),
    "smooth": (smooth, 2.5),
}


def play(planner: world.Planner, scene: Scene) -> world.Outcome:
    bodies: list[LoggedCar] = []

    def body_of(vehicle: Json) -> LoggedCar:
        bodies.append(LoggedCar(vehicle, scene.downhill))
        return bodies[-1]

    scenario = scenarios.scenario("street", scene.vehicles, 60, map=people.MAP) | scene.extra
    outcome = world.play(planner, scenario, body_of, scene.road_users, scene.sensor)
    if fault := scene.rule([np.array(body.path[:: referee.SUBSTEPS]) for body in bodies], outcome):
        outcome.faults.append(fault)
    if outcome.bumps and not scene.may_bump:
        outcome.faults.append("bump: a car stood in somebody's way")
    if outcome.events["danger"]:
        outcome.faults.append("danger: raised although everybody kept to their bounds")
    return outcome


def check(case: str, seeds: range) -> tuple[bool, str]:
    make, most_delay = CASES[case]
    planner = world.Planner()
    try:
        outcomes = [play(planner, make(np.random.default_rng([seed, list(CASES).index(case)]), seed)) for seed in seeds]
    except SystemExit as refusal:
        return False, f"{case}: {refusal}"
    clean, delay, words = world.tally(outcomes)
    first = next(
        (
            f"; seed {seed}, {outcome.faults[0]}"
            for seed, outcome in zip(seeds, outcomes, strict=True)
            if outcome.faults
        ),
        "",
    )
    return clean and delay <= most_delay, f"{case}: {words} of {most_delay}{first}"
