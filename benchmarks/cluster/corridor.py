"""Traffic along three zones on two nodes, and the time that it loses at their borders."""

import argparse
import itertools
import statistics
from collections.abc import Iterator
from pathlib import Path

import httpx
import numpy as np

import svep_app
from benchmarks.cluster.rig import Nats, NodeProcess
from svep_app.tools.fleet.stream import Demand, Tally, stream
from svep_app.tools.fleet.zones import routes_across
from svep_client import Corridor, Driven, Endpoint, fetch_corridor
from svep_core.model.bicycle import DT, X

EXAMPLE = sorted((Path(svep_app.__file__).parent / "examples" / "corridor").glob("*.yaml"))

_BEFORE, _AFTER = 45.0, 15.0  # m; from before a car joins the next zone until it has left the last
_PROMISE = 0.2  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--rate", type=float, default=600, help="vehicles an hour")
    parser.add_argument("--lease", default="1.5", help="in seconds; a machine that is overloaded needs more")
    parser.add_argument("--seed", type=int, default=0)


def losses(trip: Driven, corridor: Corridor) -> Iterator[float]:
    """At each border that it crossed: the seconds more than at its target speed. The zones lie along the x axis."""
    xs = trip.states[:, X]
    for west, east in itertools.pairwise(sorted(x for x, _ in corridor.sites.values())):
        past = np.maximum.accumulate((xs - (west + east) / 2) * np.sign(xs[-1] - xs[0]))
        if past[0] < -_BEFORE and past[-1] > _AFTER:
            begins, ends = np.interp([-_BEFORE, _AFTER], past, DT * np.arange(len(past)))
            yield float(ends - begins - (_BEFORE + _AFTER) / trip.vehicle.target_speed)


async def run(args: argparse.Namespace, folder: Path) -> list[str]:
    flags = "--cluster-lease", args.lease
    with (
        Nats(folder / "nats") as nats,
        NodeProcess("a", nats.url, folder, flags) as a,
        NodeProcess("b", nats.url, folder, flags) as b,
    ):
        async with httpx.AsyncClient(base_url=a.url, trust_env=False, timeout=120) as http:
            for file in EXAMPLE:
                (await http.post("/v1/zones", content=file.read_bytes())).raise_for_status()
            zone, tally = Endpoint(f"{a.url}/v1/zones/{EXAMPLE[0].stem},{b.url}"), Tally()
            corridor, routes = fetch_corridor(zone), routes_across(zone)
            assert corridor
            await stream(zone, routes, Demand(60 * args.minutes, args.rate, seed=args.seed), tally, corridor=corridor)
            for info in (await http.get("/v1/zones")).json():
                cycles = info["cycles"]
                print(f"{info['id']} on {info['node']}: {cycles['missed_deadlines']} of {cycles['count']} cycles late")
    taken = sum((folder / f"{name}.log").read_text().count('"zone taken"') for name in "ab")
    print(f"zones moved: {taken - len(EXAMPLE)}")
    return report(tally, corridor)


def report(tally: Tally, corridor: Corridor) -> list[str]:
    """Prints the figures, and returns the faults."""
    faults, gap = tally.judge()
    lost = [loss for trip in tally.arrived for loss in losses(trip, corridor)]
    print(f"trips: {len(tally.arrived)}, least gap between two bodies {gap or 0:.2f} m")
    if not lost:
        return [*faults, "no vehicle crossed a border; give more --minutes or a higher --rate"]
    print(f"borders crossed: {len(lost)}; lost {statistics.mean(lost):.2f} s in the mean,", end=" ")
    print(f"{statistics.median(lost):.2f} s in the median, and {max(lost):.2f} s at most")
    return faults + [f"more than {_PROMISE} s is lost at a border"] * (statistics.mean(lost) >= _PROMISE)
