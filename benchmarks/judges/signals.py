"""What SUMO's junction controls make of the arrivals of `scenarios.traffic`. Needs eclipse-sumo.

Delay is the referee's: time from scheduled entry to arrival, less distance over target speed.
SUMO's drivers keep its default headway of 1 s and have the default vehicle's size and acceleration.
"""

import os
import statistics
import subprocess
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

import sumo

from benchmarks.judges.scenarios import TOWN_SPEED

ARMS = [(-100, 0), (0, -100), (100, 0), (0, 100)]
EXITS = {"right": 1, "straight": 2, "left": 3}
CONTROLS = {
    "all-way stop": ('type="allway_stop"', 30),
    "actuated signal": ('type="traffic_light" tlType="actuated"', 30),
    **{f"fixed signal, {green} s green": ('type="traffic_light"', green) for green in (10, 20, 40)},
}


def _run(folder: Path, tool: str, options: str) -> None:
    command = [str(Path(sumo.SUMO_HOME, "bin", tool)), "--xml-validation", "never", *options.split()]
    environment = os.environ | {"SUMO_HOME": sumo.SUMO_HOME}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def mean_delay(control: str, rows: list[tuple[float, int, str]]) -> float:
    attributes, green = CONTROLS[control]
    nodes = "".join(f'<node id="{arm}" x="{x}" y="{y}"/>' for arm, (x, y) in enumerate(ARMS))
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}" width="3.5" speed="{TOWN_SPEED}"/>'
        for arm in range(4)
        for a, b in ((arm, "c"), ("c", arm))
    )
    cars = "".join(
        f'<vehicle id="{n}" type="car" depart="{time}" departSpeed="max">'
        f'<route edges="{arm}c c{(arm + EXITS[turn]) % 4}"/></vehicle>'
        for n, (time, arm, turn) in enumerate(rows)
    )
    kind = '<vType id="car" length="4.5" width="1.8" accel="3" decel="6" sigma="0" speedDev="0"/>'
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "n.xml").write_text(f'<nodes><node id="c" x="0" y="0" {attributes}/>{nodes}</nodes>')
        (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
        (folder / "r.xml").write_text(f"<routes>{kind}{cars}</routes>")
        _run(folder, "netconvert", f"-n n.xml -e e.xml -o net.xml --no-turnarounds --tls.green.time {green}")
        _run(folder, "sumo", "-n net.xml -r r.xml --step-length 0.1 --end 9000 --time-to-teleport -1 --tripinfo t.xml")
        trips = [trip.attrib for trip in ET.parse(folder / "t.xml").iter("tripinfo")]
    if len(trips) < len(rows):
        return float("inf")
    return statistics.mean(
        float(t["duration"]) + float(t["departDelay"]) - float(t["routeLength"]) / TOWN_SPEED for t in trips
    )
