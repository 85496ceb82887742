"""Checks the importers, the exports and the bridge against public maps and outside judges.

    python -m benchmarks.maps run                  convert, run and referee every public map
    python -m benchmarks.maps run --judge PYTHON   and ask CommonRoad's drivability checker
    python -m benchmarks.maps run --sample         each map once, with few vehicles where traffic is generated
    python -m benchmarks.maps seeds                other generated traffic, on whole maps and at one junction
    python -m benchmarks.maps towns                time and memory to cut a junction out of a town
    python -m benchmarks.maps recorded             make each recorded vehicle in turn the planning problem
    python -m benchmarks.maps bridge               SUMO with a live zone, and with its own signals

`run`, `seeds` and `recorded` need the public data. PYTHON is the interpreter of the checker's own environment.
"""

import argparse
import copy
import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from benchmarks import public_data
from benchmarks.judges import referee, report, scenarios
from svep_app.formats import export, load_file, load_scenario
from svep_app.formats.commonroad.values import snapshot
from svep_app.maps import ImportOptions, InputError, Loaded
from svep_core.simulation.result import Result
from svep_core.simulation.run import simulate

_MAPS_ALONE = ("lanelet2/*.osm", "opendrive/*.xodr", "osm/*.osm")
_JUNCTIONS = {
    "autoware_right.osm": "115,185",
    "karlsruhe.osm": "49.0052,8.4156",
    "4way.xodr": "1",
    "fabriksgatan.xodr": "4",
    "soderleden.xodr": "8",
    "shi_men_er_lu.osm": "63283237",
}
_SEEDS, _BUSY = 3, 2400  # vehicles an hour
_SAMPLE = 6.0  # s of generated traffic
_ARMS = [(-1, 0), (0, -1), (1, 0), (0, 1)]
_EXITS = {"right": 1, "straight": 2, "left": 3}
_ARM_LENGTH = 250  # m
_SIGNALS = {"actuated signal": ("actuated", 30), **{f"fixed signal, {s} s green": ("static", s) for s in (10, 20, 40)}}


def refereed(loaded: Loaded) -> tuple[Result, referee.Verdict]:
    result = simulate(loaded.scenario)
    scenario = json.loads(loaded.scenario.model_dump_json(exclude_defaults=True))
    return result, referee.judge(scenario, result.model_dump())


def maps_alone() -> list[Path]:
    return [path for pattern in _MAPS_ALONE for path in sorted(public_data.FOLDER.glob(pattern))]


def public_maps(sample: bool) -> Iterator[tuple[str, Path, Path | None, ImportOptions]]:
    for path in sorted((public_data.FOLDER / "commonroad").glob("*.xml")):
        yield "", path, None, ImportOptions()
        if not sample:
            yield " --cooperate", path, None, ImportOptions(cooperate=True)
    for path in sorted((public_data.FOLDER / "sumo").glob("*.net.xml*")):
        yield "", path, None, ImportOptions()
        if (routes := path.with_name(path.name.partition(".net")[0] + ".rou.xml")).exists() and not sample:
            yield " --routes", path, routes, ImportOptions()
    for path in maps_alone():
        yield "", path, None, ImportOptions(end=_SAMPLE if sample else None)


def run(args: argparse.Namespace, folder: Path) -> bool:
    passed = True
    for flags, path, routes, options in public_maps(args.sample):
        try:
            loaded = load_file(path, [routes] if routes else [], options)
        except InputError as error:
            print(f"refused{flags}: {error}", flush=True)
            passed = False
            continue
        result, verdict = refereed(loaded)
        passed &= not verdict.faults
        outcome = "; ".join(verdict.faults[:3]) or "faultless"
        print(
            f"{path.name}{flags}: {outcome}, {len(result.vehicles)} vehicles, clearance {verdict.clearance:.2f} m",
            flush=True,
        )
        if args.judge and not flags and path.parent.name == "commonroad":
            real = load_file(path, [], ImportOptions(real=True)).scenario
            (solution := folder / "solution.xml").write_text(export(real, simulate(real), "commonroad"))
            passed &= judged(args.judge, path, solution)
    return passed


def seeds(args: argparse.Namespace, _: Path) -> bool:
    runs = faultless = 0
    for path, seed in itertools.product(maps_alone(), range(args.seed, args.seed + _SEEDS)):
        at_junction = ImportOptions(seed=seed, junction=_JUNCTIONS.get(path.name), demand=_BUSY, end=20)
        for options in (ImportOptions(seed=seed, end=30), at_junction):
            result, verdict = refereed(load_file(path, [], options))
            runs, faultless = runs + 1, faultless + (not verdict.faults)
            if verdict.faults:
                print(f"{path.name}, {options!r}: {'; '.join(verdict.faults[:3])}; {result.reasons[:1]}", flush=True)
    print(f"{faultless} of {runs} faultless")
    return faultless == runs


def towns(_: argparse.Namespace, folder: Path) -> bool:
    from benchmarks.towns import measure_towns

    return measure_towns(folder)


def judged(python: Path, scenario: Path, solution: Path) -> bool:
    command: list[str | Path] = [python, "-P", Path(__file__).with_name("commonroad_judge.py"), scenario, solution]
    verdict = json.loads(subprocess.run(command, check=True, capture_output=True).stdout.splitlines()[-1])
    print(f"    checker: {verdict}", flush=True)
    return all(verdict[check] for check in ("clear of obstacles", "clear of each other", "on the road", "feasible"))


def as_planning_problems(path: Path) -> Iterator[tuple[str, bytes]]:
    """The file once for each recorded vehicle, which must then get to where its recording ends."""
    base = ElementTree.parse(path).getroot()
    base[:] = [element for element in base if element.tag != "planningProblem"]
    for obstacle in base:
        start, states = obstacle.find("initialState"), obstacle.findall("trajectory/state")
        if start is None or len(states) < 10:
            continue
        first, last = snapshot(start, path.name), snapshot(states[-1], path.name)
        if abs(last.centre - first.centre) < 5 or last.yaw is None:
            continue
        root = copy.copy(base)
        root.remove(obstacle)
        centre = f"<center><x>{last.centre.real}</x><y>{last.centre.imag}</y></center>"
        box = f"<length>6</length><width>2</width><orientation>{last.yaw.middle}</orientation>{centre}"
        goal = ElementTree.fromstring(f"<goalState><position><rectangle>{box}</rectangle></position></goalState>")
        ElementTree.SubElement(root, "planningProblem", id="1").extend([start, goal])
        yield f"{path.name}, obstacle {obstacle.get('id')}", ElementTree.tostring(root)


def recorded(args: argparse.Namespace, _: Path) -> bool:
    counts = {"faultless": 0, "refused": 0, "faulty": 0}
    for path in sorted((public_data.FOLDER / "commonroad").glob("*.xml")):
        for name, data in as_planning_problems(path):
            try:
                faults = refereed(load_scenario(data, name))[1].faults
            except InputError as error:
                print(f"refused: {error}", flush=True)
                counts["refused"] += 1
                continue
            counts["faulty" if faults else "faultless"] += 1
            if faults:
                print(f"{name}: {'; '.join(faults)}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
    return not counts["faulty"]


def signalled_crossroads(folder: Path, kind: str, green: int, speed: float) -> Path:
    import sumo

    nodes = "".join(f'<node id="{n}" x="{x * _ARM_LENGTH}" y="{y * _ARM_LENGTH}"/>' for n, (x, y) in enumerate(_ARMS))
    pairs = [pair for arm in range(4) for pair in ((arm, "c"), ("c", arm))]
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" width="3.5" speed="{speed}"/>' for a, b in pairs)
    centre = f'<node id="c" x="0" y="0" type="traffic_light" tlType="{kind}"/>'
    (folder / "n.xml").write_text(f"<nodes>{centre}{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    options = f"-n n.xml -e e.xml -o net.xml --xml-validation never --no-turnarounds --tls.green.time {green}"
    command = [str(Path(sumo.SUMO_HOME, "bin", "netconvert")), *options.split()]
    subprocess.run(command, cwd=folder, env=os.environ | {"SUMO_HOME": sumo.SUMO_HOME}, check=True, capture_output=True)
    return folder / "net.xml"


def bridge(args: argparse.Namespace, folder: Path) -> bool:
    from svep_app.bridges.sumo.process import Simulation

    cars = "".join(
        f'<vehicle id="{n}" type="car" depart="{time}" departSpeed="max">'
        f'<route edges="{arm}c c{(arm + _EXITS[turn]) % 4}"/></vehicle>'
        for n, (time, arm, turn) in enumerate(scenarios.arrivals(args.per_hour, args.seconds, args.seed))
    )
    kind = '<vType id="car" length="4.5" width="1.8" accel="3" decel="6" sigma="0" speedDev="0"/>'
    (routes := folder / "rou.xml").write_text(f"<routes>{kind}{cars}</routes>")
    for name, (control, green) in _SIGNALS.items():
        network = signalled_crossroads(folder, control, green, scenarios.TOWN_SPEED)
        print(f"{name}: {Simulation(network, routes, folder).alone(20 * args.seconds + 600)}", flush=True)
    command = ["-m", "svep_app", "bridge", network, "--routes", routes, "--junction", "c", "--out", args.out or folder]
    finished = subprocess.run([sys.executable, *map(str, command), "--end", str(args.seconds + 120)], check=False)
    statistics = Simulation(network, routes, args.out or folder).statistics()
    return finished.returncode == 0 and statistics.arrived == cars.count("<vehicle ")


def main() -> int:
    checks = {"run": run, "seeds": seeds, "towns": towns, "recorded": recorded, "bridge": bridge}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("check", choices=checks, nargs="?", default="run")
    parser.add_argument("--judge", type=Path, metavar="PYTHON")
    parser.add_argument("--sample", action="store_true")
    parser.add_argument("--per-hour", type=int, default=2400)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="keep SUMO's outputs for the bridge here")
    args = parser.parse_args()
    if args.check in ("run", "seeds", "recorded") and not public_data.FOLDER.is_dir():
        return report([public_data.skipped(args.check)])
    with tempfile.TemporaryDirectory() as folder:
        return 0 if checks[args.check](args, Path(folder)) else 1


if __name__ == "__main__":
    sys.exit(main())
