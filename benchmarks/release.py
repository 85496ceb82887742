"""Speed beside the last release, which is taken from git. The two take turns, so that both meet the same machine.

    python -m benchmarks.release SHARED                 all but `demo`
    python -m benchmarks.release SHARED start traffic   some of them

Nothing else should be running. `demo` installs each from nothing, so it needs the package index. It exits with 1 if a
ratio misses its target.
"""

import argparse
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

from benchmarks.judges import Finding, acceptance, report

RELEASE = "9d46e14"
ROOT = Path(__file__).parents[1]

# Through the public names, which both have. The first run loads the kernels.
_SIMULATE = """
import sys, time
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario
scenario = Scenario.model_validate_json(open(sys.argv[1]).read())
simulate(scenario.model_copy(update={"duration": 15}))
began = time.perf_counter()
seconds = simulate(scenario).cycles[-1].t
print((time.perf_counter() - began) / seconds)
"""


@dataclass(frozen=True)
class Tree:
    """One version's source, run by this interpreter and its libraries."""

    folder: Path

    def python(self, *arguments: object) -> str:
        path = os.pathsep.join(str(self.folder / part) for part in ("", "app", "clients/python"))
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, cwd=self.folder, env=environment, text=True)

    def seconds_for(self, *arguments: object) -> float:
        began = time.perf_counter()
        self.python("-m", "svep_app", *arguments)
        return time.perf_counter() - began


@dataclass(frozen=True)
class Comparisons:
    shared: Path
    scratch: Path

    def start(self) -> Iterator[Finding]:
        two_cars = self._file(acceptance(self.shared, "scenarios").paper("straight-2", 0))

        def run(tree: Tree) -> float:
            return tree.seconds_for("run", two_cars, "--out", self.scratch / "results")

        self._in_turns(run, 1)  # to compile the kernels and the bytecode
        yield _ratio("a warm `svep run` of two cars, in s", *self._in_turns(run, 5), target=2)
        yield _ratio("`svep --help`, in s", *self._in_turns(lambda tree: tree.seconds_for("--help"), 5), target=5)

    def traffic(self) -> Iterator[Finding]:
        scenario = self._file(acceptance(self.shared, "scenarios").traffic(3600, 300, 1))
        before, now = self._in_turns(lambda tree: float(tree.python("-c", _SIMULATE, scenario)), 1)
        figures = f"{1 / before:.1f} times real time at {RELEASE}, and {1 / now:.1f} now (target 40)"
        yield now <= 1 / 40, f"traffic at 3600 an hour, in memory: {figures}"

    def sockets(self) -> Iterator[Finding]:
        """Neither has a worker at work meanwhile, so the server's process is all of the RSU."""

        def milliseconds(tree: Tree) -> float:
            written = self.scratch / "live.json"
            tree.python("-m", "benchmarks.live", "--vehicles", 24, "--minutes", 0.5, "--out", written)
            measured = json.loads(written.read_text())
            return float(100 * measured["rsu_cpu"] / measured["mean_on_road"])

        label = "the RSU's processor time for 24 vehicles on WebSockets, in ms a vehicle and cycle"
        yield _ratio(label, *self._in_turns(milliseconds, 1), target=3)

    def demo(self) -> Iterator[Finding]:
        seconds = []
        for commit in (RELEASE, "HEAD"):
            folder, began = _checked_out(commit, self.scratch / f"fresh-{commit}"), time.perf_counter()
            subprocess.run(["make", "demo"], cwd=folder, capture_output=True, check=True)
            seconds.append(time.perf_counter() - began)
        yield _ratio("the first `make demo`, in s", seconds[0], seconds[1], target=2)

    def _in_turns(self, measure: Callable[[Tree], float], repeats: int) -> tuple[float, float]:
        """The medians of the release and of this tree."""
        trees = Tree(_checked_out(RELEASE, ROOT / "out" / RELEASE)), Tree(ROOT)
        before, now = zip(*([measure(tree) for tree in trees] for _ in range(repeats)), strict=True)
        return statistics.median(before), statistics.median(now)

    def _file(self, scenario: object) -> Path:
        path = self.scratch / "scenario.json"
        path.write_text(json.dumps(scenario), encoding="utf-8")
        return path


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
    usual = ["start", "traffic", "sockets"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="SHARED")
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=", ".join([*usual, "demo"]))
    args = parser.parse_args()
    if unknown := set(args.figures) - {*usual, "demo"}:
        parser.error(f"there is no figure {min(unknown)!r}")
    with tempfile.TemporaryDirectory() as scratch:
        comparisons = Comparisons(args.shared.resolve(), Path(scratch))
        return report(finding for name in args.figures or usual for finding in getattr(comparisons, name)())


if __name__ == "__main__":
    sys.exit(main())
