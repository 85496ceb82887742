"""Does a batch of scenarios make a live zone miss its deadlines?

    python -m benchmarks.isolation [--vehicles 32] [--seconds 60]

A stream of vehicles crosses a zone twice: alone, and while the same server is sent scenarios without a pause. On
Linux the server and all of its workers share one core, which is the worst case, and the vehicles have the others.
"""

import argparse
import os
import subprocess
import sys
import time
from dataclasses import dataclass

import httpx
from prometheus_client.parser import text_string_to_metric_families

from svep_app.service.launch import local_server
from svep_app.service.telemetry.tally import CycleStats

_QUEUE = 8  # runs that are kept waiting
_SCENARIO = {"map": "four-way", "flows": [{"per_hour": 2400, "end": 10, "spacing": "even"}]}


@dataclass(frozen=True)
class Trial:
    cycles: CycleStats
    runs: int
    most_on_road: int
    resident_mb: float
    is_faultless: bool


def trial(vehicles: int, seconds: float, *, with_batch: bool) -> Trial:
    with (
        local_server("--log-level=error", "--workers=2") as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=300) as http,
    ):
        http.post("/v1/zones", json={"id": "main", "map": {"kind": "four-way", "arm_length": 120}}).raise_for_status()
        flags = f"{server.url}/v1/zones/main", f"--count={vehicles}", f"--duration={seconds}"
        runs = most_on_road = 0
        with subprocess.Popen(
            [sys.executable, "-m", "svep_app", "stream", *flags], stdout=subprocess.DEVNULL
        ) as stream:
            _keep_apart(server.process.pid, stream.pid)
            while stream.poll() is None:
                known = http.get("/v1/zones/main").json()["vehicles"]
                most_on_road = max(most_on_road, sum(vehicle["status"] != "waiting" for vehicle in known))
                if with_batch and len(http.get("/v1/runs", params={"status": "queued"}).json()) < _QUEUE:
                    http.post("/v1/runs", json=_SCENARIO | {"seed": (runs := runs + 1)}).raise_for_status()
                else:
                    time.sleep(0.5)
        metrics = {family.name: family.samples for family in text_string_to_metric_families(http.get("/metrics").text)}
        return Trial(
            cycles=CycleStats.model_validate(http.get("/v1/zones/main").json()["cycles"]),
            runs=round(sum(sample.value for sample in metrics["svep_ended_runs"])),
            most_on_road=most_on_road,
            resident_mb=sum(sample.value for sample in metrics.get("process_resident_memory_bytes", [])) / 1e6,
            is_faultless=stream.returncode == 0,
        )


def _keep_apart(server: int, vehicles: int) -> None:
    if hasattr(os, "sched_setaffinity") and len(cores := sorted(os.sched_getaffinity(0))) > 1:
        for thread in os.listdir(f"/proc/{server}/task"):  # noqa: PTH208 (these are numbers, not files)
            os.sched_setaffinity(int(thread), cores[:1])
        os.sched_setaffinity(vehicles, cores[1:])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--vehicles", type=int, default=32)
    parser.add_argument("--seconds", type=float, default=60)
    args = parser.parse_args()
    print("| Beside the zone | Most on the road | Cycles | Missed | Cycle ms: median, p99, max | RSU memory |")
    print("|---|---|---|---|---|---|")
    trials = []
    for with_batch in (False, True):
        trials.append(found := trial(args.vehicles, args.seconds, with_batch=with_batch))
        cycles, beside = found.cycles, f"a batch; {found.runs} runs ended" if with_batch else "nothing"
        if not (times := cycles.cycle_ms):
            print("no vehicle got on the road", file=sys.stderr)
            return 1
        print(
            f"| {beside} | {found.most_on_road} | {cycles.count} "
            f"| {cycles.missed_deadlines} ({cycles.missed_deadlines / cycles.count:.1%}) "
            f"| {times.median:.0f}, {times.p99:.0f}, {times.max:.0f} | {found.resident_mb:.0f} MB |",
            flush=True,
        )
    return 0 if all(found.is_faultless for found in trials) else 1


if __name__ == "__main__":
    sys.exit(main())
