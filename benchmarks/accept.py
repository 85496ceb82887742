"""The acceptance checks: the real commands and routes, judged by the referee and oracle.

    python -m benchmarks.accept                  all but `capacity` and `queues`, in full
    python -m benchmarks.accept paper hard       some of them
    python -m benchmarks.accept --sample         a small sample of each

It exits with 1 if a check misses its target.
"""

import argparse
import importlib.util
import json
import math
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks import public_data
from benchmarks.judges import Finding, cars, oracle, referee, report, scenarios, world
from svep_app.service.launch import local_server

Json = dict[str, Any]

_TRAFFIC_TARGETS = {1200: 2.0, 2400: 4.0, 3600: 2.2}  # mean delay in s, by vehicles an hour
_BARE_TARGET = 0.95  # faultless
_TRACES = ("urban", "arterial", "rural")


@dataclass(frozen=True)
class Outcome:
    runs: int
    faults: list[str]
    faultless: int
    delays: list[float]
    clearance: float

    @property
    def delay(self) -> float:
        return statistics.fmean(self.delays)

    def finding(self, label: str, holds: bool = True) -> Finding:
        figures = f"mean delay {self.delay:.2f} s, longest {max(self.delays):.1f} s, least gap {self.clearance:.2f} m"
        text = f"{label}: {self.faultless}/{self.runs} faultless, {figures}"
        return holds and self.faultless == self.runs, "\n  ".join([text, *self.faults[:10]])


@dataclass(frozen=True)
class Checks:
    sample: bool
    seed: int

    def games(self) -> Iterator[Finding]:
        with local_server("--log-level", "error") as server, httpx.Client(base_url=server.url, trust_env=False) as http:
            for count in (2, 3, 4):
                requests = [oracle.game(seed, count) for seed in self._seeds(100, 5)]
                replies = [http.post("/v1/plans", json=request).raise_for_status().json() for request in requests]
                verdicts = [
                    oracle.Oracle(request).judge(reply) for request, reply in zip(requests, replies, strict=True)
                ]
                good = sum(
                    verdict["ok"] and reply["converged"] for verdict, reply in zip(verdicts, replies, strict=True)
                )
                rounds, furthest = [reply["rounds"] for reply in replies], max(v["distance"] for v in verdicts)
                middle = statistics.median(rounds)
                figures = f"median {middle:g} rounds, at most {max(rounds)}, within {1e3 * furthest:.1f} mm"
                holds = good == len(requests) and middle <= 4
                yield holds, f"games of {count}: {good}/{len(requests)} at the equilibrium, {figures}"

    def paper(self) -> Iterator[Finding]:
        outcome = self.run(
            [scenarios.paper(name, seed) for name in scenarios.SITUATIONS for seed in self._seeds(500, 5)]
        )
        yield outcome.finding("paper", outcome.delay <= 1.2)

    def bare(self) -> Iterator[Finding]:
        """The paper's planner by itself promises nothing, so a few runs may have a fault."""
        situations = [scenarios.paper(name, seed) for name in scenarios.SITUATIONS for seed in self._seeds(25, 1)]
        for shape in ("superellipse", "body"):
            outcome = self.run([one | {"planner": {"mode": "bare", "collision": shape}} for one in situations])
            _, text = outcome.finding(f"bare newton, {shape}")
            yield outcome.faultless >= _BARE_TARGET * outcome.runs, text

    def junction(self) -> Iterator[Finding]:
        label = "junction, over WebSockets"
        if not public_data.has_junctions():
            yield public_data.skipped(label)
            return
        runs = [scenarios.junction(path, seed) for path in public_data.JUNCTIONS for seed in self._seeds(20, 1)]
        yield self.run(runs, "--transport", "websocket").finding(label)

    def hard(self) -> Iterator[Finding]:
        rng = np.random.default_rng(self.seed)
        yield self.run(scenarios.hard()).finding("hard")
        moves = [(rng.uniform(0, math.tau), tuple(rng.uniform(-5e6, 5e6, 2))) for _ in self._seeds(10, 1)]
        yield self.run([scenarios.moved(one, *move) for move in moves for one in scenarios.hard()]).finding(
            "hard, moved"
        )

    def traffic(self) -> Iterator[Finding]:
        for per_hour, target in _TRAFFIC_TARGETS.items():
            seconds = 20 if self.sample else 300
            outcome = self.run([scenarios.posted_traffic(per_hour, seconds, seed + 1) for seed in self._seeds(3, 1)])
            yield outcome.finding(
                f"traffic at {per_hour} an hour", outcome.delay <= target and max(outcome.delays) <= 40
            )

    def network(self) -> Iterator[Finding]:
        """The same scenarios on each link: one in five is a hard one, one in twenty traffic, the rest the paper's."""
        traces = {name: public_data.trace(name) for name in _TRACES}
        runs = {seed: self._mixed(seed) | {"duration": 200} for seed in self._seeds(200, 5)}
        links: dict[str, Callable[[Json, int], Json]] = {
            **{name: partial(_replaying, trace) for name, trace in traces.items()},
            "30% loss": lambda _, seed: {"round_trip_ms": 16, "loss": 0.3, "seed": seed},
            "outages": _outages,
            "rural, loss and outages": lambda one, seed: (
                _outages(one, seed) | {"round_trip_ms": traces["rural"], "loss": 0.3}
            ),
        }
        perfect = self.run(list(runs.values()))
        yield perfect.finding("perfect network")
        for name, link in links.items():
            if any(trace is None and name.startswith(measured) for measured, trace in traces.items()):
                yield public_data.skipped(name)
                continue
            outcome = self.run([one | {"network": link(one, seed)} for seed, one in runs.items()])
            yield outcome.finding(name, name not in ("urban", "arterial") or outcome.delay <= 1.25 * perfect.delay)

    def cars(self) -> Iterator[Finding]:
        """The library's cars, moved by the judge through `svep cosimulate`."""
        planner, suite = world.Planner(), cars.suite(self.seed, len(self._seeds(10, 1)))
        for grade in ["dynamic"] if self.sample else cars.TRACKING_ERROR:
            holds, figures = cars.check(planner, grade, suite)
            yield holds, f"cars, {figures}"

    def capacity(self) -> Iterator[Finding]:
        """Beside SUMO's best control on the same arrivals."""
        if not importlib.util.find_spec("sumo"):
            yield None, "capacity: it needs the sumo extra"
            return
        from benchmarks.judges import signals

        seconds = 60 if self.sample else 300
        for per_hour in (3600,) if self.sample else (1200, 2400, 3600, 4800, 6000, 7200):
            outcome, rows = (
                self.run([scenarios.posted_traffic(per_hour, seconds, 1)]),
                scenarios.arrivals(per_hour, seconds, 1),
            )
            delay, control = min((signals.mean_delay(control, rows), control) for control in signals.CONTROLS)
            yield outcome.finding(f"{per_hour} an hour ({control} {delay:.1f} s)")

    def queues(self) -> Iterator[Finding]:
        """They grow where each five minutes' arrivals wait longer than the last."""
        for per_hour in (4800, 5400, 6000, 6600):
            outcome = self.run([scenarios.posted_traffic(per_hour, 15 if self.sample else 900, self.seed + 1)])
            thirds = ", ".join(f"{statistics.fmean(third):.1f}" for third in np.array_split(outcome.delays, 3))
            yield outcome.finding(f"{per_hour} an hour (by thirds {thirds} s)")

    def _seeds(self, full: int, sample: int) -> range:
        return range(self.seed, self.seed + (sample if self.sample else full))

    def _mixed(self, seed: int) -> Json:
        if seed % 20 == 7:
            return scenarios.traffic(2400, 20, seed)
        return (
            scenarios.hard()[seed // 5 % 13]
            if seed % 5 == 0
            else scenarios.paper(list(scenarios.SITUATIONS)[seed % 4], seed)
        )

    def run(self, runs: list[Json], *flags: str) -> Outcome:
        with tempfile.TemporaryDirectory() as name:
            named = [one | {"name": f"{one['name']}_{n}"} for n, one in enumerate(runs)]
            paths = scenarios.write(named, Path(name))
            command = [sys.executable, "-m", "svep_app", "run", *map(str, paths), "--out", name, *flags]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
            with ProcessPoolExecutor() as pool:
                faults, delays, gaps = zip(*pool.map(_judge, paths), strict=True)
        flat = [delay for each in delays for delay in each] or [math.nan]
        return Outcome(len(paths), [f for each in faults for f in each], faults.count([]), flat, min(gaps))


def _judge(path: Path) -> tuple[list[str], list[float], float]:
    written = path.with_suffix(".result.json")
    if not written.exists():
        return [f"{path.stem}: no result"], [], math.inf
    result = json.loads(written.read_text())
    verdict = referee.judge(json.loads(path.read_text()), result)
    return [f"{path.stem}: {fault}" for fault in verdict.faults or result["reasons"]], verdict.delays, verdict.clearance


def _replaying(trace: list[float] | None, scenario: Json, seed: int) -> Json:
    return {"round_trip_ms": trace, "seed": seed}


def _outages(scenario: Json, seed: int) -> Json:
    """Two vehicles in three lose their link for up to 10 s, at some moment on their way to the junction or in it."""
    rng = np.random.default_rng(seed)
    cut = [(v["id"], v.get("enter", 0) + rng.uniform(0, 8)) for v in scenario["vehicles"] if rng.random() < 2 / 3]
    outages = [{"vehicle": name, "from": at, "to": at + rng.uniform(0, 10)} for name, at in cut]
    return {"round_trip_ms": 16, "outages": outages, "seed": seed}


def main() -> int:
    usual = ["games", "paper", "bare", "junction", "hard", "traffic", "network", "cars"]
    known = [*usual, "capacity", "queues"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(known))
    parser.add_argument("--sample", action="store_true")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    if unknown := set(args.checks) - set(known):
        parser.error(f"there is no check {min(unknown)!r}")
    checks = Checks(args.sample, args.seed)
    return report(finding for name in args.checks or usual for finding in getattr(checks, name)())


if __name__ == "__main__":
    sys.exit(main())
