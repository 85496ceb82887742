"""Very many crossings on faulty links, judged from outside.

    python -m benchmarks.crossings [--count 100000] [--seed 0] [--jobs N]

They come in batches of a hundred, each with a seed and a kind of link of its own. Ninety are ideal cars at six
junctions of one zone, which the referee judges. Ten are the library's cars, moved through `svep cosimulate` among
people that a faulty sensor sees. The arms are short, so that the time goes on the junction. It prints the totals so far
as it goes, and exits with 1 if any crossing has a fault.
"""

import argparse
import functools
import gc
import json
import os
import statistics
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks import public_data
from benchmarks.judges import people, referee, report, scenarios, world
from benchmarks.judges.cars import declared
from benchmarks.people import MAP, dynamic_car, person_at_a_crossing
from svep_app.kernels import prepare_kernels
from svep_app.service.config import cores
from svep_core.simulation import Scenario, simulate

Json = dict[str, Any]

IDEAL, REAL = 90, 10  # crossings in a batch
_ALL_LINKS = ("arterial trace and 5% loss", "rural trace", "30% loss", "outages", "rural trace, loss and outages")
_HAS_TRACES = all(map(public_data.trace, ("arterial", "rural")))
LINKS = [link for link in _ALL_LINKS if _HAS_TRACES or "trace" not in link]

_JUNCTIONS, _APART = 6, 200.0  # in the zone of the ideal cars, which makes it busy enough for them to rest; and m
_TURNS = ("straight", "straight", "left", "right")
_REPORT_EVERY = 10  # batches


@dataclass
class Totals:
    ideal: int = 0
    real: int = 0
    faults: list[str] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    least_gap: float = np.inf  # between two ideal cars

    def add(self, other: "Totals") -> None:
        self.ideal, self.real = self.ideal + other.ideal, self.real + other.real
        self.faults += other.faults
        self.delays += other.delays
        self.least_gap = min(self.least_gap, other.least_gap)

    def __str__(self) -> str:
        kinds = Counter(fault.split(": ")[1] for fault in self.faults)
        return (
            f"{self.ideal + self.real} crossings, {self.real} of them real cars among people: "
            f"{kinds.pop('collision', 0)} collisions, {kinds.total()} other faults, "
            f"mean delay {statistics.fmean(self.delays):.2f} s, least gap {self.least_gap:.2f} m"
        )


def batch(seed: int) -> Totals:
    totals = _ideal_cars(seed)
    totals.add(_real_cars_among_people(seed))
    totals.faults = [f"seed {seed}, {LINKS[seed % len(LINKS)]}: {fault}" for fault in totals.faults]
    return totals


def _ideal_cars(seed: int) -> Totals:
    rng = np.random.default_rng([seed, 0])
    cars: list[Json] = []
    for junction in range(_JUNCTIONS):
        stream = _stream(rng, IDEAL // _JUNCTIONS, per_hour=rng.uniform(1200, 2400), before=22, after=14)
        shifted = scenarios.moved({"vehicles": stream}, shift=(_APART * junction, 0))["vehicles"]
        cars += [car | {"id": f"{car['id']}@{junction}"} for car in shifted]
    scenario = scenarios.scenario("ideal", cars, 600, network=_network(seed, cars, rng))
    result = simulate(Scenario.model_validate_json(json.dumps(scenario)))
    driven = {"vehicles": [trip.model_dump() for trip in result.vehicles]}
    verdict = referee.judge(scenario, driven)
    return Totals(IDEAL, 0, verdict.faults, verdict.delays, verdict.clearance)


def _real_cars_among_people(seed: int) -> Totals:
    rng = np.random.default_rng([seed, 1])
    cars = _stream(rng, REAL, per_hour=3600, before=30, after=18)
    walkers = [person_at_a_crossing(rng, f"person{n}", int(rng.integers(30, 80))) for n in range(2)]
    scenario = scenarios.scenario("real", cars, 300, map=MAP, network=_network(seed, cars, rng))
    real = declared(scenario, "dynamic", seed)
    outcome = world.play(_cosimulation(), real, dynamic_car(seed), walkers, people.Sensor(seed))
    return Totals(0, REAL, outcome.faults, outcome.delays)


@functools.cache
def _cosimulation() -> world.Planner:
    return world.Planner()


def _stream(rng: np.random.Generator, count: int, per_hour: float, before: float, after: float) -> list[Json]:
    """Poisson arrivals on all arms and turns, from `before` metres before the centre to `after` metres past it."""
    enters = 0.1 + rng.exponential(3600 / per_hour, count).cumsum().round(1)
    lines = (scenarios.lane(int(rng.integers(4)), turn, before, after) for turn in rng.choice(_TURNS, count))
    return [
        scenarios.car(f"car{n}", line, round(rng.uniform(8, 10), 1), enter=round(float(enter), 1))
        for n, (line, enter) in enumerate(zip(lines, enters, strict=True))
    ]


def _network(seed: int, cars: list[Json], rng: np.random.Generator) -> Json:
    """With outages, one car in five loses its link for up to 4 s, on its way to the junction or in it."""
    arterial, rural = (public_data.trace(name) for name in ("arterial", "rural"))
    cut = [(car["id"], car["enter"] + rng.uniform(0, 4)) for car in cars if rng.random() < 0.2]
    outages = [{"vehicle": name, "from": at, "to": at + rng.uniform(0, 4)} for name, at in cut]
    networks: list[Json] = [
        {"round_trip_ms": arterial, "loss": 0.05},
        {"round_trip_ms": rural},
        {"round_trip_ms": 16, "loss": 0.3},
        {"round_trip_ms": 16, "outages": outages},
        {"round_trip_ms": rural, "loss": 0.1, "outages": outages},
    ]
    return networks[_ALL_LINKS.index(LINKS[seed % len(LINKS)])] | {"seed": seed}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0, help="of the first batch")
    parser.add_argument("--jobs", type=int, default=cores())
    args = parser.parse_args()
    seeds, totals = range(args.seed, args.seed - (-args.count // (IDEAL + REAL))), Totals()
    if not _HAS_TRACES:
        report([public_data.skipped("the links that replay a trace, whose batches get the other links")])
    prepare_kernels()
    gc.freeze()  # or each full collection walks all that was imported
    with ProcessPoolExecutor(args.jobs) as pool:
        for seed, found in zip(seeds, pool.map(batch, seeds), strict=True):
            totals.add(found)
            for fault in found.faults:
                print(fault)
            if (seed + 1 - args.seed) % _REPORT_EVERY == 0 or seed == seeds[-1]:
                print(totals, flush=True)
    return int(bool(totals.faults))


if __name__ == "__main__":
    sys.exit(main())
