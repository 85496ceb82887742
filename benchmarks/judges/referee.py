"""Judges results from their trajectories alone, sharing no code with the planner.

Needs numpy and shapely. Exits 0 if every scenario has a faultless NAME.result.json.

    python -m benchmarks.judges.referee SCENARIO_FOLDER RESULT_FOLDER
"""

import itertools
import json
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

Json = dict[str, Any]
DT = 0.1
SUBSTEPS = 4  # bodies are also compared between samples
ARRIVAL_RADIUS = 3.0
LANE_TOLERANCE = 0.05
STEP_TOLERANCE = 0.01
DEFAULTS = {"length": 4.5, "width": 1.8, "wheelbase": 2.7, "enter": 0.0}
LIMITS = {"speed": [0, 20], "acceleration": [-6, 3], "steering": [-0.6, 0.6], "lateral_acceleration": 4.0}


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    clearance: float = np.inf


@dataclass
class Body:
    """A rectangle at consecutive substeps, from substep `first` on."""

    name: str
    first: int
    shapes: np.ndarray


def advance(states: np.ndarray, controls: np.ndarray, wheelbase: float, dt: float) -> np.ndarray:
    """The kinematic bicycle's exact motion under held controls."""
    arc = states[:, 2] * dt + controls[:, 0] * dt**2 / 2
    turn = arc * np.tan(controls[:, 1]) / wheelbase
    chord, heading = arc * np.sinc(turn / 2 / np.pi), states[:, 3] + turn / 2
    change = np.column_stack([chord * np.cos(heading), chord * np.sin(heading), controls[:, 0] * dt, turn])
    return np.asarray(states + change)


def rectangles(x: np.ndarray, y: np.ndarray, yaw: np.ndarray, size: Json) -> np.ndarray:
    corners = np.array([1, 1, -1, -1]) * size["length"] / 2 + 1j * np.array([1, -1, -1, 1]) * size["width"] / 2
    placed = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * corners
    return np.asarray(shapely.polygons(np.stack([placed.real, placed.imag], axis=-1)))


def bodies(states: np.ndarray, size: Json) -> np.ndarray:
    """A rectangle for each row of [x, y, speed, yaw]."""
    return rectangles(states[:, 0], states[:, 1], states[:, 3], size)


def corridor(route: Json, overhang: float) -> shapely.Geometry:
    """The lane, continued straight past both ends so that a body centred on an end fits."""
    line = np.array(route["centerline"], dtype=float)
    radii = np.broadcast_to(route["width"], len(line)) / 2 + LANE_TOLERANCE
    distinct = np.r_[True, np.linalg.norm(np.diff(line, axis=0), axis=1) > 1e-6]
    line, radii = line[distinct], radii[distinct]
    ends = [a + (a - b) / np.linalg.norm(a - b) * overhang for a, b in (line[:2], line[:-3:-1])]
    points = shapely.points(np.vstack([ends[0], line, ends[1]]))
    discs = shapely.buffer(points, np.pad(radii, 1, mode="edge"), quad_segs=16)
    area = shapely.union_all(shapely.convex_hull(shapely.union(discs[:-1], discs[1:])))
    shapely.prepare(area)
    return area


def _mismatch(a: np.ndarray, b: np.ndarray) -> float:
    error = np.atleast_2d(a - b)
    error[:, 3] = np.angle(np.exp(1j * error[:, 3]))
    return float(np.abs(error).max())


def _judge_vehicle(spec: Json, driven: Json, duration: float, verdict: Verdict) -> Body | None:
    name, entered = spec["id"], driven.get("entered")
    states, controls = (np.array(driven.get(key, []), dtype=float) for key in ("states", "controls"))
    if entered is None or len(controls) == 0 or len(states) != len(controls) + 1:
        verdict.faults.append(f"arrival: {name} never drove")
        return None
    if not (np.isfinite(states).all() and np.isfinite(controls).all()):
        verdict.faults.append(f"dynamics: {name} has numbers that are not finite")
        return None

    def require(holds: Any, kind: str, what: str) -> None:
        if not np.all(holds):
            verdict.faults.append(f"{kind}: {name} {what}")

    start = np.array([spec["state"][key] for key in ("x", "y", "speed", "yaw")])
    require(_mismatch(states[0], start) <= STEP_TOLERANCE, "start", "did not start from its state")
    on_time = entered == 0 if spec["enter"] == 0 else entered >= spec["enter"] - 1e-6
    require(on_time, "start", f"entered at {entered}")
    error = _mismatch(advance(states[:-1], controls, spec["wheelbase"], DT), states[1:])
    require(error <= STEP_TOLERANCE, "dynamics", f"jumps by {error:.3f} in one step")

    limits = LIMITS | spec.get("limits", {})
    for key, values in (("speed", states[:, 2]), ("acceleration", controls[:, 0]), ("steering", controls[:, 1])):
        low, high = limits[key]
        require((values >= low - 1e-3) & (values <= high + 1e-3), "limits", f"breaks its {key} limit")
    if limits["lateral_acceleration"] is not None:
        lateral = (states[:-1, 2] ** 2 * np.abs(np.tan(controls[:, 1])) / spec["wheelbase"]).max()
        require(lateral <= 1.05 * limits["lateral_acceleration"], "limits", f"corners at {lateral:.1f} m/s2")

    between = [advance(states[:-1], controls, spec["wheelbase"], DT * n / SUBSTEPS) for n in range(SUBSTEPS)]
    x, y, _, yaw = np.vstack([np.stack(between, axis=1).reshape(-1, 4), states[-1]]).T
    shapes = rectangles(x, y, yaw, spec)
    inside = shapely.covers(corridor(spec["route"], spec["length"] + ARRIVAL_RADIUS), shapes[::SUBSTEPS])
    require(inside, "lane", f"leaves its lane at t={entered + DT * inside.argmin():.1f}")

    line, finished = shapely.linestrings(spec["route"]["centerline"]), entered + DT * len(controls)
    left = np.linalg.norm(states[-1, :2] - spec["route"]["centerline"][-1])
    require(left <= ARRIVAL_RADIUS and finished <= duration + DT, "arrival", f"ends {left:.0f} m from its goal")
    travelled = np.ptp(shapely.line_locate_point(line, shapely.points(states[[0, -1], :2])))
    verdict.delays.append(finished - spec["enter"] - travelled / spec["target_speed"])
    return Body(name, round(entered / DT) * SUBSTEPS, shapes)


def _obstacle(spec: Json, duration: float) -> Body:
    times, x, y, yaw = np.array(spec["trajectory"], dtype=float).T
    step, until = DT / SUBSTEPS, duration if len(times) == 1 else times[-1]
    first = int(np.ceil(times[0] / step - 1e-9))
    at = np.arange(first, int(until / step) + 1) * step
    x, y, yaw = (np.interp(at, times, values) for values in (x, y, np.unwrap(yaw)))
    return Body(spec["id"], first, rectangles(x, y, yaw, spec))


def judge(scenario: Json, result: Json) -> Verdict:
    verdict, duration = Verdict(), scenario["duration"]
    driven = {vehicle["id"]: vehicle for vehicle in result["vehicles"]}
    judged = [_judge_vehicle(DEFAULTS | v, driven.get(v["id"], {}), duration, verdict) for v in scenario["vehicles"]]
    vehicles = [body for body in judged if body]
    obstacles = [_obstacle(spec, duration) for spec in scenario.get("obstacles", [])]
    for a, b in itertools.chain(itertools.combinations(vehicles, 2), itertools.product(vehicles, obstacles)):
        first, last = max(a.first, b.first), min(a.first + len(a.shapes), b.first + len(b.shapes))
        if first < last:
            gaps = shapely.distance(*(body.shapes[first - body.first : last - body.first] for body in (a, b)))
            verdict.clearance = min(verdict.clearance, float(gaps.min()))
            if gaps.min() == 0:
                when = (first + gaps.argmin()) * DT / SUBSTEPS
                verdict.faults.append(f"collision: {a.name} and {b.name} at t={when:.2f}")
    return verdict


def main(scenarios: str, results: str) -> int:
    verdicts = []
    for path in sorted(p for p in Path(scenarios).glob("*.json") if not p.name.endswith(".result.json")):
        result = Path(results) / f"{path.stem}.result.json"
        if result.exists():
            verdicts.append(judge(json.loads(path.read_text()), json.loads(result.read_text())))
        else:
            verdicts.append(Verdict(["arrival: no result"]))
        for fault in verdicts[-1].faults[:5]:
            print(f"{path.stem}: {fault}")
    good = sum(not verdict.faults for verdict in verdicts)
    delays = [delay for verdict in verdicts for delay in verdict.delays] or [np.nan]
    clearance = min((verdict.clearance for verdict in verdicts), default=np.nan)
    print(f"{good}/{len(verdicts)} faultless, mean delay {np.mean(delays):.2f} s, least clearance {clearance:.2f} m")
    return 0 if verdicts and good == len(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
