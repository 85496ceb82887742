"""A world that svep does not own: it moves the bodies, tells `svep cosimulate` only what is measured, and judges.

The command is taken from $COSIMULATE if that is set. Needs numpy and shapely.
"""

import itertools
import json
import math
import os
import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import shapely

from benchmarks.judges import referee
from benchmarks.judges.referee import DT, SUBSTEPS
from benchmarks.judges.scenarios import Json

MOVING = 0.1  # m/s


class Body(Protocol):
    steering: float

    @property
    def state(self) -> list[float]: ...
    def measure(self) -> list[float]: ...
    def step(self, acceleration: float, steering: float, dt: float) -> None: ...


class IdealCar:
    """Moves exactly as the paper's bicycle."""

    def __init__(self, vehicle: Json) -> None:
        self.state = [vehicle["state"][key] for key in ("x", "y", "speed", "yaw")]
        self.steering, self._wheelbase = 0.0, (referee.DEFAULTS | vehicle)["wheelbase"]

    def measure(self) -> list[float]:
        return self.state

    def step(self, acceleration: float, steering: float, dt: float) -> None:
        control = np.array([[min(max(acceleration, -6, -self.state[2] / dt), 3), steering]])
        self.state, self.steering = (
            referee.advance(np.array([self.state]), control, self._wheelbase, dt)[0].tolist(),
            steering,
        )
        self.state[2] = max(self.state[2], 0.0)


@dataclass
class RoadUser:
    """A road user that does not cooperate. `rows` are [x, y, vx, vy, yaw] for each step, and then it is gone.

    It waits at row `cue[0]` for as long as `cue[1](time, true states of the vehicles)` is false.
    """

    id: str
    kind: str
    length: float
    width: float
    rows: np.ndarray
    cue: tuple[int, Callable[[float, dict[str, list[float]]], bool]] | None = None


Sensor = Callable[[int, list[tuple[RoadUser, np.ndarray]]], Json | None]


@dataclass
class Outcome:
    """`passing` is the top speed within a metre of a person. `bumps` are road users that ran into a standing car."""

    faults: list[str] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)
    speeds: list[np.ndarray] = field(default_factory=list)
    passing: float = 0.0
    bumps: int = 0


class Planner:
    def __init__(self) -> None:
        command = shlex.split(os.environ.get("COSIMULATE", "")) or [sys.executable, "-m", "svep_app", "cosimulate"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def ask(self, request: Json) -> Json:
        assert self._process.stdin and self._process.stdout
        try:
            print(json.dumps(request), file=self._process.stdin, flush=True)
            reply: Json = json.loads(self._process.stdout.readline())
        except (BrokenPipeError, ValueError):
            raise SystemExit("the co-simulation gave no answer") from None
        if "error" in reply:
            raise SystemExit(f"refused: {reply['error']}")
        return reply


def play(
    planner: Planner,
    scenario: Json,
    body_of: Callable[[Json], Body] = IdealCar,
    road_users: Sequence[RoadUser] = (),
    sensor: Sensor | None = None,
) -> Outcome:
    specs = {vehicle["id"]: referee.DEFAULTS | vehicle for vehicle in scenario["vehicles"]}
    bodies = {name: body_of(spec) for name, spec in specs.items()}
    paths: dict[str, tuple[int, list[list[float]]]] = {}
    walked: dict[str, list[np.ndarray]] = {road_user.id: [] for road_user in road_users}
    cursors = dict.fromkeys(walked, 0)
    driving: list[str] = []
    outcome = Outcome()
    planner.ask({"scenario": scenario})
    for step in range(round(scenario["duration"] / DT)):
        truth, visible = {name: bodies[name].state for name in driving}, []
        for road_user in road_users:
            if (row := cursors[road_user.id]) < len(road_user.rows):
                visible.append((road_user, road_user.rows[row]))
                walked[road_user.id].append(road_user.rows[row])
                cursors[road_user.id] += (
                    not road_user.cue or row != road_user.cue[0] or road_user.cue[1](step * DT, truth)
                )
        for name, (x, y, speed, yaw) in truth.items():  # a roadside sensor sees the connected vehicles too
            echo = RoadUser(name, "vehicle", specs[name]["length"], specs[name]["width"], np.empty(0))
            visible.append((echo, np.array([x, y, speed * math.cos(yaw), speed * math.sin(yaw), yaw])))
        states = {name: [*bodies[name].measure(), bodies[name].steering] for name in driving}
        reply = planner.ask({"states": states, "feed": sensor(step, visible) if sensor else None})
        outcome.events.update(event["kind"] for event in reply["events"])
        driving = list(reply["controls"])
        for name, (acceleration, steering) in reply["controls"].items():
            path = paths.setdefault(name, (step, [bodies[name].state]))[1]
            for _ in range(SUBSTEPS):
                bodies[name].step(acceleration, steering, DT / SUBSTEPS)
                path.append(bodies[name].state)
        if reply["ended"]:
            break
    _judge(specs, {name: (first, np.array(path)) for name, (first, path) in paths.items()}, road_users, walked, outcome)
    return outcome


def _judge(
    specs: dict[str, Json],
    paths: dict[str, tuple[int, np.ndarray]],
    road_users: Sequence[RoadUser],
    walked: dict[str, list[np.ndarray]],
    outcome: Outcome,
) -> None:
    outcome.faults += [f"arrival: {name} never drove" for name in specs if name not in paths]
    shapes = {name: referee.bodies(path, specs[name]) for name, (_, path) in paths.items()}
    for name, (first, path) in paths.items():
        spec, line = specs[name], specs[name]["route"]["centerline"]
        if first * DT < spec["enter"] - 1e-6 or (spec["enter"] == 0 and first):
            outcome.faults.append(f"start: {name} entered at {first * DT:.1f}")
        if not shapely.covers(referee.corridor(spec["route"], spec["length"] + 6), shapes[name][::SUBSTEPS]).all():
            outcome.faults.append(f"lane: {name} leaves its lane")
        if math.dist(path[-1, :2], line[-1]) > referee.ARRIVAL_RADIUS + 0.5:
            outcome.faults.append(f"arrival: {name} ends {math.dist(path[-1, :2], line[-1]):.0f} m from its goal")
        travelled = np.ptp(shapely.line_locate_point(shapely.linestrings(line), shapely.points(path[[0, -1], :2])))
        outcome.delays.append((first + len(path) // SUBSTEPS) * DT - spec["enter"] - travelled / spec["target_speed"])
        outcome.speeds.append(path[::SUBSTEPS, 2])
        for road_user in road_users:
            rows, at = np.array(walked[road_user.id]), first + np.arange(len(path)) / SUBSTEPS
            at = at[at <= len(rows) - 1]
            x, y, yaw = (np.interp(at, np.arange(len(rows)), rows[:, column]) for column in (0, 1, 4))
            speeds, ours = path[: len(at), 2], shapes[name][: len(at)]
            if road_user.kind == "pedestrian":
                gaps = shapely.distance(ours, shapely.points(x, y)) - road_user.width / 2
                outcome.passing = max(outcome.passing, speeds[gaps < 1].max(initial=0))
            else:
                gaps = shapely.distance(ours, referee.rectangles(x, y, yaw, vars(road_user)))
            if (impact := speeds[gaps <= 0].max(initial=-1)) > MOVING:
                outcome.faults.append(f"collision: {name} and {road_user.id} at {impact:.1f} m/s")
            outcome.bumps += bool(0 <= impact <= MOVING)
    for a, b in itertools.combinations(paths, 2):
        starts = [paths[name][0] * SUBSTEPS for name in (a, b)]
        both = np.arange(
            max(starts), min(start + len(shapes[name]) for start, name in zip(starts, (a, b), strict=True))
        )
        if shapely.intersects(shapes[a][both - starts[0]], shapes[b][both - starts[1]]).any():
            outcome.faults.append(f"collision: {a} and {b}")


def tally(outcomes: Sequence[Outcome]) -> tuple[bool, float, str]:
    """Whether all are faultless, the mean delay, and both in words."""
    faults = Counter(fault.split(":")[0] for outcome in outcomes for fault in outcome.faults)
    delay = float(np.mean([delay for outcome in outcomes for delay in outcome.delays] or [np.inf]))
    clean = sum(not outcome.faults for outcome in outcomes)
    return (
        not faults,
        delay,
        f"{clean}/{len(outcomes)} faultless {dict(faults) or ''}".strip() + f", delay {delay:.2f} s",
    )
