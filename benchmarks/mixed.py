"""Mixed traffic in SUMO: a share of connected vehicles among SUMO's own drivers, beside SUMO's junction control.

    python -m benchmarks.mixed                               five shares on five seeds, at an all-way stop
    python -m benchmarks.mixed --shares 0.5 --seeds 1 --distrust
    python -m benchmarks.mixed --control priority --per-hour 1200

The arrivals are those of the traffic benchmark. Contacts are judged by shapely, from the positions that SUMO reports.
It exits with 1 if a moving connected vehicle touches anybody, if the junction locks, or if a delay misses its target.
"""

import argparse
import cmath
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import shapely
import sumo

from benchmarks.judges import Finding, report, scenarios
from svep_app.bridges.sumo.lockstep import LockstepBridge
from svep_app.bridges.sumo.process import Simulation, goes_on
from svep_app.bridges.sumo.traffic import Site, Traffic
from svep_app.formats.sumo.network import Network
from svep_app.formats.xmltree import parse_xml
from svep_core.model.road_users import Bounds, RightOfWay

SPEED = 13.9  # m/s
RADIUS = 50.0  # m of each arm that the zone drives
MOVING = 0.1  # m/s
LOCKED_AFTER = 120.0  # s in which nobody arrives
CONTROLS = {  # a junction's attributes, and its green time
    "priority": ('type="priority"', 30),
    "all-way stop": ('type="allway_stop"', 30),
    "actuated signal": ('type="traffic_light" tlType="actuated"', 30),
    **{f"fixed signal, {green} s": ('type="traffic_light"', green) for green in (10, 20, 40)},
}
MOST_DELAY = {0.5: 0.8, 0.75: 0.4}  # by share, over the delay with none connected
_MOST_DELAY_OTHERWISE = 1.1
_TURNS = {"right": 1, "straight": 2, "left": 3}

Arrivals = list[tuple[float, int, str]]


@dataclass
class Outcome:
    """`touches` are by moving connected vehicles, and `bumps` are others that ran into standing ones."""

    delays: dict[str, float] = field(default_factory=dict)
    connected: set[str] = field(default_factory=set)
    touches: dict[tuple[str, str], float] = field(default_factory=dict)
    bumps: set[tuple[str, str]] = field(default_factory=set)
    dangers: int = 0
    is_locked: bool = False

    def __str__(self) -> str:
        groups = {
            "all": list(self.delays.values()),
            "connected": [delay for name, delay in self.delays.items() if name in self.connected],
            "others": [delay for name, delay in self.delays.items() if name not in self.connected],
        }
        delays = ", ".join(f"{name} {statistics.fmean(of):.1f} s ({len(of)})" for name, of in groups.items() if of)
        faults = f"{len(self.touches)} touches {self.touches or ''}".strip() + (", LOCKED" if self.is_locked else "")
        return f"delay: {delays}; {faults}, {len(self.bumps)} run into while standing, {self.dangers} dangers"


def make_junction(folder: Path, control: str, arrivals: Arrivals, walkers: int = 0, seed: int = 0) -> Simulation:
    """A crossroads with arms of 100 m. With `walkers`, it has pavements and crossings, and so many people cross."""
    attributes, green = CONTROLS[control]
    arms = [-100 * 1j**arm for arm in range(4)]
    nodes = [f'<node id="{arm}" x="{end.real:.0f}" y="{end.imag:.0f}"/>' for arm, end in enumerate(arms)]
    (folder / "nodes.xml").write_text(f'<nodes><node id="c" x="0" y="0" {attributes}/>{"".join(nodes)}</nodes>')
    pavement = ' sidewalkWidth="2"' if walkers else ""
    edges = (
        f'<edge id="{a}{b}" from="{a}" to="{b}" width="3.5" speed="{SPEED}"{pavement}/>'
        for arm in range(4)
        for a, b in ((arm, "c"), ("c", arm))
    )
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    options = f"-n nodes.xml -e edges.xml -o net.xml --no-turnarounds --tls.green.time {green} --xml-validation never"
    command = [str(Path(sumo.SUMO_HOME, "bin", "netconvert")), *options.split(), *["--crossings.guess"][:walkers]]
    subprocess.run(command, cwd=folder, env=os.environ | {"SUMO_HOME": sumo.SUMO_HOME}, check=True, capture_output=True)

    trips = [
        (
            time,
            f'<trip id="{n}" type="car" depart="{time}" departSpeed="max" from="{arm}c" '
            f'to="c{(arm + _TURNS[turn]) % 4}"/>',
        )
        for n, (time, arm, turn) in enumerate(arrivals)
    ]
    rng = random.Random(seed)
    for n in range(walkers):
        time, (start, goal) = round(rng.uniform(0, arrivals[-1][0]), 1), rng.sample(range(4), 2)
        walk = f'<walk from="{start}c" to="c{goal}" arrivalPos="15"/>'
        trips.append((time, f'<person id="walker{n}" depart="{time}" departPos="-15">{walk}</person>'))
    kind = '<vType id="car" length="4.5" width="1.8" accel="3" decel="6" sigma="0" speedDev="0"/>'
    (folder / "routes.xml").write_text(f"<routes>{kind}{''.join(trip for _, trip in sorted(trips))}</routes>")
    return Simulation(folder / "net.xml", folder / "routes.xml", folder, seed=seed, teleports=False)


def play(simulation: Simulation, share: float, is_trusted: bool) -> Outcome:
    """Until everybody has arrived, or the junction is locked."""
    outcome, last_arrival = Outcome(), 0.0
    site = Site(Network(parse_xml(simulation.network.read_text(), "the network")), "c", RADIUS)
    with simulation.running() as running:
        traffic = Traffic(running, site, share, simulation.seed)
        bridge = LockstepBridge(traffic, Bounds(right_of_way=RightOfWay(trusted=is_trusted)))
        while goes_on(running, math.inf) and not outcome.is_locked:
            if share:
                bridge.step()
                _judge(running, {name for name, one in traffic.visitors.items() if one.rider.is_driving}, outcome)
            else:
                running.simulationStep()
            if running.simulation.getArrivedNumber() or not running.vehicle.getIDCount():
                last_arrival = running.simulation.getTime()
            outcome.is_locked = running.simulation.getTime() > last_arrival + LOCKED_AFTER
    outcome.dangers = bridge.events["danger"]
    for trip in parse_xml((simulation.folder / "tripinfo.xml").read_text(), "the trips").iter("tripinfo"):
        spent, waited, length = (float(trip.attrib[key]) for key in ("duration", "departDelay", "routeLength"))
        outcome.delays[trip.attrib["id"]] = spent + waited - length / SPEED
    return outcome


def _judge(running: Any, driven: set[str], outcome: Outcome) -> None:
    outcome.connected |= driven
    everybody = [(ask, name) for ask in (running.vehicle, running.person) for name in ask.getIDList()]
    fronts = {name: complex(*ask.getPosition(name)) for ask, name in everybody}
    for name in driven & fronts.keys():
        for ask, other in everybody:
            is_near = other != name and abs(fronts[name] - fronts[other]) < 10
            if is_near and _outline(running.vehicle, name).intersects(_outline(ask, other)):
                if running.vehicle.getSpeed(name) > MOVING:
                    outcome.touches.setdefault((name, other), running.simulation.getTime())
                else:
                    outcome.bumps.add((name, other))


def _outline(ask: Any, name: str) -> Any:
    front, heading = complex(*ask.getPosition(name)), cmath.rect(1, math.radians(90 - ask.getAngle(name)))
    length, side = ask.getLength(name), 0.5j * ask.getWidth(name)
    corners = [front + heading * corner for corner in (side, -side, -side - length, side - length)]
    return shapely.Polygon([(corner.real, corner.imag) for corner in corners])


def _run(args: argparse.Namespace, share: float, seed: int) -> Outcome:
    arrivals = scenarios.arrivals(args.per_hour, args.seconds, seed)
    with tempfile.TemporaryDirectory() as folder:
        outcome = play(make_junction(Path(folder), args.control, arrivals, args.walkers, seed), share, args.trusted)
    print(f"  {share:.0%} connected, seed {seed}: {outcome}", flush=True)
    return outcome


def _findings(args: argparse.Namespace) -> Iterator[Finding]:
    seeds = range(args.seed, args.seed + args.seeds)
    with ProcessPoolExecutor(args.jobs) as pool:
        runs = {share: [pool.submit(_run, args, share, seed) for seed in seeds] for share in (0.0, *args.shares)}
        outcomes = {share: [run.result() for run in of_share] for share, of_share in runs.items()}
    means = {share: statistics.fmean(d for one in of for d in one.delays.values()) for share, of in outcomes.items()}
    yield True, f"none connected, {args.control}: {means[0]:.1f} s"
    for share in args.shares:
        touches, locks = sum(len(one.touches) for one in outcomes[share]), sum(one.is_locked for one in outcomes[share])
        ratio, most = means[share] / means[0], MOST_DELAY.get(share, _MOST_DELAY_OTHERWISE)
        figures = f"{means[share]:.1f} s, {ratio:.2f} times that, of {most}; {touches} touches, {locks} locked"
        yield ratio <= most and not (touches or locks), f"{share:.0%} connected: {figures}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shares", type=float, nargs="*", default=[0.1, 0.25, 0.5, 0.75, 0.9])
    parser.add_argument("--control", choices=CONTROLS, default="all-way stop", help="what SUMO's drivers obey")
    parser.add_argument("--distrust", dest="trusted", action="store_false", help="any driver may ignore the rule")
    parser.add_argument("--per-hour", type=int, default=2400)
    parser.add_argument("--seconds", type=int, default=900)
    parser.add_argument("--walkers", type=int, default=0, help="how many people cross in that time")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=5, help="how many")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at a time (default: all cores)")
    return report(_findings(parser.parse_args()))


if __name__ == "__main__":
    sys.exit(main())
