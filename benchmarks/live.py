"""A live zone on real WebSockets, with the RSU on one core and all its vehicles on another.

    python -m benchmarks.live                            32 vehicles for a minute
    python -m benchmarks.live --minutes 20               the soak
    python -m benchmarks.live --vehicles 100 --zones 5   junctions that share the core

Nothing else should be running: the report says how much of the two cores other processes took.
"""

import argparse
import asyncio
import contextlib
import json
import os
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from tqdm import tqdm

from svep_app.kernels import prepare_kernels
from svep_app.service.launch import local_server
from svep_app.tools.fleet.arguments import between
from svep_app.tools.fleet.stream import Demand, Tally, stream
from svep_app.tools.fleet.zones import create_zone, routes_across
from svep_client import Endpoint

ARM_LENGTH = 100.0  # m; 32 vehicles then want more than the junction can pass, so there are always queues
RAMP_UP = 15.0  # s for the first vehicles to reach the junction, which are not measured

_SAMPLE_EVERY = 2.0  # s
_MEGABYTE = 1e6


@dataclass(frozen=True)
class Sample:
    """`metrics` has the RSU's series by name, followed by the value of any other label, summed over the zones."""

    seconds: float
    metrics: dict[str, float]
    client_cpu: float
    busy_cpu: float


@dataclass(frozen=True)
class Report:
    """Shares are from 0 to 1, and those of processor time are of one core.

    A cycle is `within_100_ms` if its commits were sent by then; one that is `cut_short` stopped its rounds, or
    stopped waiting for a vehicle, to do so. `cycle_ms` and `planner_ms` are the RSU's own figures, over at most the
    last ten minutes of the first zone, ramp-up included. `memory_mb` has pairs of seconds and the RSU's resident
    memory, without its idle worker processes, and `memory_mb_per_hour` is the trend over the second half.
    """

    seconds: float
    mean_on_road: float
    cycles: int
    within_100_ms: float
    missed_deadlines: int
    cut_short: float
    mean_rounds: float
    in_two_rounds: float
    on_fallback: float
    cycle_ms: dict[str, float]
    planner_ms: dict[str, float]
    rsu_cpu: float
    client_cpu: float
    foreign_cpu: float
    peak_memory_mb: float
    memory_mb_per_hour: float
    memory_mb: list[tuple[float, float]]
    arrived: int
    mean_delay: float | None
    least_gap: float | None
    faults: list[str]


class BenchmarkError(Exception):
    """There is nothing to report."""


def measure(
    vehicles: int = 32, seconds: float = 60.0, *, seed: int = 0, arm_length: float = ARM_LENGTH, zones: int = 1
) -> Report:
    """Keep `vehicles` on the road, shared among four-way `zones`, for `seconds`, and check all that they drove."""
    cores = sorted(os.sched_getaffinity(0))[-2:] if sys.platform == "linux" else []
    if len(cores) < 2:
        raise BenchmarkError("this needs Linux and two cores")
    prepare_kernels()
    with contextlib.ExitStack() as stack:
        with _pinned(cores[0]):  # every thread and worker of the RSU inherits it
            server = stack.enter_context(local_server("--log-level", "error"))
        demands = {
            Endpoint(f"{server.url}/v1/zones/bench-{n}"): Demand(
                RAMP_UP + seconds, count=(vehicles + n) // zones, seed=seed + n
            )
            for n in range(zones)
        }
        for zone in demands:
            create_zone(zone, {"kind": "four-way", "arm_length": arm_length})
        with _pinned(cores[1]):
            return asyncio.run(_measure(server.url, demands, seconds, cores))


@contextlib.contextmanager
def _pinned(core: int) -> Iterator[None]:
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


async def _measure(server: str, demands: dict[Endpoint, Demand], seconds: float, cores: list[int]) -> Report:
    tallies, samples, first_zone = {zone: Tally() for zone in demands}, list[Sample](), next(iter(demands))
    routes = routes_across(first_zone)
    async with httpx.AsyncClient(trust_env=False, timeout=60) as http:
        streams = [asyncio.create_task(stream(zone, routes, demands[zone], tallies[zone])) for zone in demands]
        began, count = time.monotonic(), int(seconds / _SAMPLE_EVERY) + 1
        for number in tqdm(range(count), "live zone", unit="sample", disable=None):
            wait = began + RAMP_UP + number * _SAMPLE_EVERY - time.monotonic()
            ended, _ = await asyncio.wait(streams, timeout=wait, return_when=asyncio.FIRST_COMPLETED)
            if ended:
                break
            metrics = _parsed((await http.get(f"{server}/metrics")).raise_for_status().text)
            samples.append(Sample(time.monotonic() - began - RAMP_UP, metrics, time.process_time(), _busy(cores)))
        spreads = (await http.get(first_zone.url)).raise_for_status().json()["cycles"]
        await asyncio.gather(*streams)
    if len(samples) < count:
        failures = (failure for tally in tallies.values() for failure in tally.failures)
        raise BenchmarkError(f"the traffic ended early: {'; '.join(failures)}")
    return _report(samples, spreads["cycle_ms"], spreads["rsu_ms"], list(tallies.values()))


def _parsed(exposition: str) -> dict[str, float]:
    sums = defaultdict[str, float](float)
    for family in text_string_to_metric_families(exposition):
        for series in family.samples:
            labels = (value for label, value in series.labels.items() if label != "zone")
            sums[" ".join([series.name, *labels])] += series.value
    return dict(sums)


def _busy(cores: list[int]) -> float:
    """Seconds for which the cores have not been idle, with those that a hypervisor took."""
    rows = {name: ticks for name, *ticks in map(str.split, Path("/proc/stat").read_text().splitlines())}
    user_nice_system_irq_softirq_steal = 0, 1, 2, 5, 6, 7
    ticks = sum(int(rows[f"cpu{core}"][i]) for core in cores for i in user_nice_system_irq_softirq_steal)
    return ticks / os.sysconf("SC_CLK_TCK")


def _report(
    samples: list[Sample], cycle_ms: dict[str, float], planner_ms: dict[str, float], tallies: Sequence[Tally]
) -> Report:
    first, last = samples[0], samples[-1]
    seconds = last.seconds - first.seconds

    def grown(name: str) -> float:
        return last.metrics[name] - first.metrics[name]

    cycles, closed = grown("svep_cycles_total"), grown("svep_cycle_rounds_count")
    missed, rsu_cpu = grown("svep_missed_deadlines_total"), grown("process_cpu_seconds_total")
    client_cpu = last.client_cpu - first.client_cpu
    on_road = statistics.fmean(
        sum(sample.metrics[f"svep_vehicles {status}"] for status in ("driving", "fallback", "silent", "astray"))
        for sample in samples
    )
    memory = [(round(s.seconds, 1), round(s.metrics["process_resident_memory_bytes"] / _MEGABYTE, 2)) for s in samples]
    times, sizes = zip(*memory[(len(memory) - 1) // 2 :], strict=True)
    verdicts = [tally.judge() for tally in tallies]
    faults = [fault for found, _ in verdicts for fault in found]
    arrived = sum(len(tally.arrived) for tally in tallies)
    if breakdowns := last.metrics["svep_zone_breakdowns_total"]:
        faults.append(f"the zone broke down {breakdowns:g} times")
    return Report(
        seconds=seconds,
        mean_on_road=on_road,
        cycles=round(cycles),
        within_100_ms=1 - missed / cycles,
        missed_deadlines=round(missed),
        cut_short=grown("svep_timed_out_cycles_total") / cycles,
        mean_rounds=grown("svep_cycle_rounds_sum") / closed,
        in_two_rounds=grown("svep_cycle_rounds_bucket 2.0") / closed,
        on_fallback=grown("svep_fallbacks_total") / (closed * on_road / len(tallies)),
        cycle_ms=cycle_ms,
        planner_ms=planner_ms,
        rsu_cpu=rsu_cpu / seconds,
        client_cpu=client_cpu / seconds,
        foreign_cpu=max(last.busy_cpu - first.busy_cpu - rsu_cpu - client_cpu, 0.0) / seconds,
        peak_memory_mb=max(size for _, size in memory),
        memory_mb_per_hour=3600 * statistics.linear_regression(times, sizes).slope,
        memory_mb=memory,
        arrived=arrived,
        mean_delay=sum(tally.delay for tally in tallies) / arrived if arrived else None,
        least_gap=min((gap for _, gap in verdicts if gap is not None), default=None),
        faults=faults,
    )


def table(report: Report) -> str:
    def spread(values: dict[str, float]) -> str:
        return ", ".join(f"{name} {value:.1f} ms" for name, value in values.items())

    rows = {
        "Measured": f"{report.seconds:.0f} s, {report.cycles} cycles, {report.mean_on_road:.1f} vehicles on the road",
        "Cycles within 100 ms": f"{report.within_100_ms:.2%} ({report.missed_deadlines} missed)",
        "Cycles cut short": f"{report.cut_short:.2%}",
        "Cycle time": spread(report.cycle_ms),
        "Of that, the planner": spread(report.planner_ms),
        "Rounds": f"mean {report.mean_rounds:.2f}, at most two in {report.in_two_rounds:.1%}",
        "Vehicle-cycles on a fallback": f"{report.on_fallback:.2%}",
        "Processor": f"RSU {report.rsu_cpu:.0%}, vehicles {report.client_cpu:.0%}, others {report.foreign_cpu:.0%}",
        "RSU resident memory": f"{report.memory_mb[0][1]:.1f} MB at first, {report.memory_mb[-1][1]:.1f} at last, "
        f"{report.peak_memory_mb:.1f} at most; {report.memory_mb_per_hour:+.1f} MB an hour in the second half",
        "Arrived": f"{report.arrived}" + (f", mean delay {report.mean_delay:.1f} s" if report.mean_delay else ""),
        "Least gap": "none were near" if report.least_gap is None else f"{report.least_gap:.2f} m",
        "Collisions and other faults": "; ".join(report.faults) or "none",
    }
    return "\n".join(f"{name:<30}{value}" for name, value in rows.items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--vehicles", type=between(int, 1, 200), default=32)
    parser.add_argument("--zones", type=between(int, 1, 20), default=1, help="that share the vehicles")
    parser.add_argument("--minutes", type=between(float, 0.1, 110), default=1.0)
    parser.add_argument("--arm-length", type=between(float, 20, 2000), default=ARM_LENGTH, help="of the junction, in m")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=argparse.FileType("w"), metavar="FILE", help="also write the report as JSON")
    args = parser.parse_args()
    if args.zones > args.vehicles:
        parser.error("each zone needs a vehicle")
    try:
        report = measure(args.vehicles, 60 * args.minutes, seed=args.seed, arm_length=args.arm_length, zones=args.zones)
    except BenchmarkError as error:
        print(error, file=sys.stderr)
        return 1
    print(table(report))
    if args.out:
        with args.out:
            json.dump(asdict(report), args.out, indent=1)
    return 1 if report.faults else 0


if __name__ == "__main__":
    sys.exit(main())
