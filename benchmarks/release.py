"""Speed beside the last release, which is taken from git. The two take turns, so that both meet the same machine.

    python -m benchmarks.release                 all but `demo`
    python -m benchmarks.release start traffic   some of them

Figures are processor time, but for the wait for `demo` and the cycles on time, for which nothing else should be
running. It needs the package index, for the release's libraries. It exits with 1 if a figure misses its target.
"""

import argparse
import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.judges import Finding, report, scenarios
from benchmarks.speed.zones import crowd

RELEASE = "d551591"
ROOT = Path(__file__).parents[1]
_LIBRARIES = "libraries"  # a folder in a tree, for those that only it needs

# Through names that both have. They print seconds of processor time, after a first run that loads the kernels.
_PRELUDE = """
import math, sys, time
from svep_core.simulation.run import Simulation, simulate
from svep_core.simulation.scenario import Scenario
scenario = Scenario.model_validate_json(open(sys.argv[1]).read())
Simulation(scenario.model_copy(update={"vehicles": scenario.vehicles[:12]})).advance(5)
"""
_WHOLE_RUN = """
began = time.process_time()
simulate(scenario)
print(time.process_time() - began)
"""
_RSU_FOR_A_VEHICLE = """
simulation = Simulation(scenario, timer=time.process_time)
simulation.advance(math.inf)
settled = simulation.cycles[10:]
print(sum(cycle.rsu_ms for cycle in settled) / sum(cycle.vehicles for cycle in settled) / 1e3)
"""
_FLAT = 1.3  # times the RSU's time for a vehicle among 20, that it may take for one among 200


@dataclass(frozen=True)
class Tree:
    """One version's source, run by this interpreter and its libraries."""

    folder: Path

    def python(self, *arguments: object) -> str:
        path = os.pathsep.join(str(self.folder / part) for part in ("", "app", "clients/python", _LIBRARIES))
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, cwd=self.folder, env=environment, text=True)

    def seconds_for(self, *arguments: object) -> float:
        """Of processor time."""
        before = _childrens_seconds()
        self.python("-m", "svep_app", *arguments)
        return _childrens_seconds() - before


@dataclass(frozen=True)
class Comparisons:
    scratch: Path
    is_sample: bool

    def start(self) -> Iterator[Finding]:
        two_cars = self._file(scenarios.paper("straight-2", 0))

        def run(tree: Tree) -> float:
            return tree.seconds_for("run", two_cars, "--out", self.scratch / "results")

        self._in_turns(run, 1)  # to compile the kernels and the bytecode
        repeats = 2 if self.is_sample else 5
        yield _ratio("a warm `svep run` of two cars, in s", *self._in_turns(run, repeats), target=2)

    def traffic(self) -> Iterator[Finding]:
        scenario = self._file(scenarios.traffic(3600, 60 if self.is_sample else 300, 1))
        seconds = self._in_turns(lambda tree: float(tree.python("-c", _PRELUDE + _WHOLE_RUN, scenario)), 3)
        yield _ratio("traffic at 3600 an hour, in memory, in s", *seconds, target=3)

    def growth(self) -> Iterator[Finding]:
        """In memory, with a junction for each 32 vehicles."""

        def milliseconds(size: int) -> tuple[float, float]:
            scenario, code = (
                self._file(crowd(size, 0)),
                _PRELUDE + _RSU_FOR_A_VEHICLE,
            )
            return self._in_turns(lambda tree: 1e3 * float(tree.python("-c", code, scenario)), 1)

        (few_before, few), (many_before, many) = milliseconds(20), milliseconds(200)
        figures = f"{few_before:.3f} and {many_before:.3f} at {RELEASE}, and {few:.3f} and {many:.3f} now"
        yield many <= _FLAT * few, f"the RSU's ms for a vehicle and cycle, among 20 and among 200: {figures}"

    def sockets(self) -> Iterator[Finding]:
        """Neither has a worker at work meanwhile, so the server's process is all of the RSU."""
        for vehicles, zones in ((24, 1), (100, 5)):
            on_time: list[float] = []
            measure = functools.partial(self._live, vehicles, zones, on_time)
            label = f"the RSU for {vehicles} vehicles on WebSockets, in ms a vehicle and cycle"
            yield _ratio(label, *self._in_turns(measure, 1), target=3)
            yield (
                on_time[1] >= 0.99,
                f"  cycles on time: {on_time[0]:.1%} at {RELEASE}, and {on_time[1]:.1%} now (target 99%)",
            )

    def _live(self, vehicles: int, zones: int, on_time: list[float], tree: Tree) -> float:
        written, minutes = self.scratch / "live.json", 0.2 if self.is_sample else 1
        tree.python(
            "-m", "benchmarks.live", "--vehicles", vehicles, "--zones", zones, "--minutes", minutes, "--out", written
        )
        measured = json.loads(written.read_text())
        on_time.append(measured["within_100_ms"])
        return float(100 * measured["rsu_cpu"] / measured["mean_on_road"])

    def demo(self) -> Iterator[Finding]:
        """On a busy machine only its processor time says anything."""
        waited, worked = [], []
        for commit in (RELEASE, "HEAD"):
            folder = _checked_out(commit, self.scratch / f"fresh-{commit}")
            began, before = time.perf_counter(), _childrens_seconds()
            subprocess.run(["make", "demo"], cwd=folder, capture_output=True, check=True)
            waited.append(time.perf_counter() - began)
            worked.append(_childrens_seconds() - before)
        yield _ratio("the first `make demo`, in s", waited[0], waited[1], target=2)
        yield _ratio("  its processor time, in s", worked[0], worked[1], target=2)

    def _in_turns(self, measure: Callable[[Tree], float], repeats: int) -> tuple[float, float]:
        """The medians of the release and of this tree."""
        trees = _release(), Tree(ROOT)
        before, now = zip(*([measure(tree) for tree in trees] for _ in range(repeats)), strict=True)
        return statistics.median(before), statistics.median(now)

    def _file(self, scenario: object) -> Path:
        path = self.scratch / "scenario.json"
        path.write_text(json.dumps(scenario), encoding="utf-8")
        return path


def _childrens_seconds() -> float:
    """The processor time of all the child processes that have ended."""
    times = os.times()
    return times.children_user + times.children_system


def _release() -> Tree:
    """It needs loky, which this version does without."""
    folder = _checked_out(RELEASE, ROOT / "out" / RELEASE)
    if not (folder / _LIBRARIES).exists():
        options = "--quiet", "--disable-pip-version-check", "--constraint", "constraints.txt", "--target", _LIBRARIES
        subprocess.run([sys.executable, "-m", "pip", "install", *options, "loky"], cwd=folder, check=True)
    return Tree(folder)


def _checked_out(commit: str, folder: Path) -> Path:
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def _ratio(label: str, before: float, now: float, *, target: float) -> Finding:
    figures = f"{before:.2f} at {RELEASE}, and {now:.2f} now: {before / now:.1f} times less (target {target:g})"
    return before / now >= target, f"{label}: {figures}"


def main() -> int:
    usual = ["start", "traffic", "growth", "sockets"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=", ".join([*usual, "demo"]))
    parser.add_argument("--sample", action="store_true", help="shorter runs")
    args = parser.parse_args()
    if unknown := set(args.figures) - {*usual, "demo"}:
        parser.error(f"there is no figure {min(unknown)!r}")
    with tempfile.TemporaryDirectory() as scratch:
        comparisons = Comparisons(Path(scratch), args.sample)
        return report(finding for name in args.figures or usual for finding in getattr(comparisons, name)())


if __name__ == "__main__":
    sys.exit(main())
