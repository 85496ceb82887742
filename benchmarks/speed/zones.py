"""The closed loop in memory: rounds, bytes, and how the work grows."""

import json
import time
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from statistics import fmean, median
from typing import Any

import numpy as np

from benchmarks.judges import scenarios
from benchmarks.speed import Figure
from svep_core.model.lane import lane_of
from svep_core.protocol import codec
from svep_core.protocol.messages import Commit, Proposal, Report, Round, ToVehicle, ToZone
from svep_core.protocol.records import Cycle
from svep_core.roadside.fleet.footprint import footprint_of
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario

SIZES = (4, 8, 16, 32, 96, 320)


def situations(seeds: int) -> Iterator[Figure]:
    cycles: dict[str, list[list[Cycle]]] = {name: [] for name in scenarios.SITUATIONS}
    for seed in range(seeds):
        for name, runs in cycles.items():
            runs.append(simulate(_scenario(scenarios.paper(name, seed)), timer=time.perf_counter).cycles)
    rounds = [cycle.rounds for runs in cycles.values() for run in runs for cycle in run if cycle.active_pairs]
    middle, high = np.percentile(rounds, [50, 99])
    name = "Rounds per cycle with an active pair, the paper's situations"
    yield Figure(name, f"median {middle:g}, p99 {high:g}", "at most 2 and 5", bool(middle <= 2 and high <= 5))
    two, four = (median(map(_per_vehicle, cycles[name])) for name in ("straight-2", "straight-4"))
    measured = f"{four / two - 1:+.1%} ({two:.3f} to {four:.3f} ms)"
    yield Figure("Compute per vehicle per cycle, from 2 to 4 cars", measured, "under +38.4%", four / two < 1.384)


def payloads(seeds: int) -> Iterator[Figure]:
    """Both directions, in the cycles that have a price. A cycle's report and commit count towards its last round."""
    sizes: dict[bool, list[int]] = {True: [], False: []}
    for seed in range(seeds):
        log: list[tuple[str, ToZone | ToVehicle]] = []
        result = simulate(_scenario(scenarios.paper("straight-4", seed)), tap=lambda n, m, _: log.append((n, m)))  # noqa: B023
        priced = {round(10 * cycle.t) - 1 for cycle in result.cycles if cycle.active_pairs}
        for binary, found in sizes.items():
            totals: Counter[tuple[str, int, int]] = Counter()
            report = 0
            for name, message in log:
                if isinstance(message, Report):
                    report = len(codec.encode(message, binary=binary))
                elif isinstance(message, Round | Proposal | Commit) and message.cycle in priced:
                    size = len(codec.encode(message, binary=binary)) + report * isinstance(message, Commit)
                    totals[name, message.cycle, message.round] += size
            found += totals.values()
    binary_size, text_size = median(sizes[True]), median(sizes[False])
    measured = f"median {binary_size:.0f} binary, {text_size:.0f} as JSON"
    yield Figure("Bytes per vehicle per round, four cars", measured, "at most 2000", binary_size <= 2000)


def by_size(repeats: int) -> dict[str, list[float]]:
    """Milliseconds per cycle for each of `SIZES`, while nobody has left yet."""
    samples = []
    for seed in range(repeats):
        runs = [simulate(_scenario(crowd(size, seed)), timer=time.perf_counter).cycles for size in SIZES]
        samples.append([(_per_vehicle(cycles), fmean(cycle.rsu_ms for cycle in cycles)) for cycles in runs])
    vehicle, rsu = np.mean(samples, axis=0).T.tolist()
    return {"one vehicle": vehicle, "the RSU": rsu}


def growth(times: dict[str, list[float]]) -> Iterator[Figure]:
    few, many = (times["one vehicle"][SIZES.index(size)] for size in (4, 32))
    measured = f"{many / few:.2f} times ({few:.3f} to {many:.3f} ms)"
    yield Figure("Compute per vehicle per cycle, from 4 to 32 in one zone", measured, "at most 2", many / few <= 2)
    few, many = (times["the RSU"][SIZES.index(size)] for size in (32, 320))
    measured = f"{many / few:.1f} times ({few:.1f} to {many:.1f} ms)"
    yield Figure("RSU time from 32 to 320 vehicles", measured, "at most 15", many / few <= 15)
    few, many = (_peak_megabytes(_scenario(crowd(size, 0))) for size in (32, 320))
    measured = f"{many / few:.1f} times ({few:.1f} to {many:.1f} MB)"
    yield Figure("Memory allocated, from 32 to 320 vehicles", measured, "at most 15", many / few <= 15)


def traffic(seconds: int) -> Iterator[Figure]:
    scenario, began = _scenario(scenarios.traffic(3600, seconds, 1)), time.perf_counter()
    ratio = simulate(scenario).cycles[-1].t / (time.perf_counter() - began)
    yield Figure("Traffic at 3600 an hour, one core: times real time", f"{ratio:.1f}", "at least 2", ratio >= 2)


def crowd(size: int, seed: int) -> dict[str, Any]:
    """Columns on all four arms that drive into the junction. Beyond 32 vehicles it is more junctions in one zone."""
    rng, vehicles = np.random.default_rng([seed, size]), []
    for n in range(size):
        junction, place, arm = n // 32, n % 32 // 4, n % 4
        turn = rng.choice(["straight", "left", "right"], p=[0.6, 0.2, 0.2])
        line = scenarios.lane(arm, turn, 28 + 20 * place + rng.uniform(0, 4), 100) + np.array([500.0 * junction, 0])
        vehicles.append(scenarios.car(f"car{n}", line, 10))
    return scenarios.scenario("crowd", vehicles, duration=8)


def _peak_megabytes(scenario: Scenario) -> float:
    """Of the zone with its simulated vehicles and their records, which is more than the RSU's alone."""
    lane_of.cache_clear()
    footprint_of.cache_clear()
    tracemalloc.start()
    simulate(scenario.model_copy(update={"duration": 2}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _per_vehicle(cycles: list[Cycle]) -> float:
    return sum(cycle.vehicle_ms for cycle in cycles) / sum(cycle.vehicles for cycle in cycles)


def _scenario(fields: dict[str, Any]) -> Scenario:
    return Scenario.model_validate_json(json.dumps(fields))
