"""How long it takes, and how much memory, to cut one junction out of a town in each format.

Each town is a square grid of two-way streets, 100 m apart. SUMO makes it and writes it as OpenDRIVE too. The other
formats are written here, from the lanes of SUMO's network. Each figure is of a whole `svep convert`, start-up included.
"""

import itertools
import random
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import sumo

from svep_app.formats import load_map
from svep_app.maps import LaneGraph
from svep_app.maps.geometry import lines
from svep_app.maps.graph import Strip

_BLOCK = 100.0  # m
_DEGREE = 111_320.0  # m at the equator
_HOUSES = 8  # in each block of an OpenStreetMap town, since most of a real extract is not roads
_TRIPS = 300
# Linux's own high-water mark, since `getrusage` would count the memory of the process that started this one.
_CONVERT = """
import os, re, sys
from svep_app.cli import main
status = main(sys.argv[1:])
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(f"{sum(os.times()[:4]):.1f} s of CPU, {peak / 1024:.0f} MiB at most")
sys.exit(status)
"""


def _generated(folder: Path, side: int, *more: str) -> Path:
    options = f"--grid --grid.number {side} --grid.length {_BLOCK} --no-turnarounds -o town.net.xml".split()
    command = [str(Path(sumo.SUMO_HOME, "bin", "netgenerate")), *options, *more]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "town.net.xml"


def _sumo(folder: Path, side: int) -> str:
    return _generated(folder, side).read_text()


def _opendrive(folder: Path, side: int) -> str:
    command = [str(Path(sumo.SUMO_HOME, "bin", "netconvert")), "-s", str(_generated(folder, side))]
    subprocess.run([*command, "--opendrive-output", "town.xodr"], cwd=folder, check=True, capture_output=True)
    return (folder / "town.xodr").read_text()


def _bounds(folder: Path, side: int) -> Iterator[tuple[int, list[int], list[list[complex]]]]:
    """Each lane's number, its successors' numbers, and its left and right edges."""
    graph = load_map(_generated(folder, side).read_bytes(), "town")
    assert isinstance(graph, LaneGraph)
    numbers = {lane.id: number for number, lane in enumerate(graph.lanes, start=1)}
    for lane in graph.lanes:
        strip = Strip(lane)
        headings = lines.tangents(strip.points)
        headings[[0, -1]] = np.round(headings[[0, -1]])  # so that the edges of lanes that follow each other meet
        edges = [(strip.points + hand * 1.6j * headings).round(1).tolist() for hand in (1, -1)]
        yield numbers[lane.id], [numbers[name] for name in lane.successors], edges


def _commonroad(folder: Path, side: int) -> str:
    rows = []
    for number, successors, edges in _bounds(folder, side):
        left, right = ("".join(f"<point><x>{p.real}</x><y>{p.imag}</y></point>" for p in edge) for edge in edges)
        links = "".join(f'<successor ref="{other}"/>' for other in successors)
        rows.append(
            f'<lanelet id="{number}"><leftBound>{left}</leftBound><rightBound>{right}</rightBound>{links}</lanelet>'
        )
    return "<commonRoad>\n" + "\n".join(rows) + "\n</commonRoad>"


def _lanelet2(folder: Path, side: int) -> str:
    nodes: dict[complex, int] = {}
    rows = []
    for number, _, edges in _bounds(folder, side):
        for hand, edge in enumerate(edges):
            corners = "".join(f'<nd ref="{nodes.setdefault(point, len(nodes) + 1)}"/>' for point in edge)
            rows.append(f'<way id="{2 * number + hand}">{corners}</way>')
        bounds = (
            f'<member type="way" role="{role}" ref="{2 * number + n}"/>' for n, role in enumerate(("left", "right"))
        )
        rows.append(f'<relation id="{number}">{"".join(bounds)}<tag k="type" v="lanelet"/></relation>')
    tags = '<node id="{}"><tag k="local_x" v="{}"/><tag k="local_y" v="{}"/></node>'
    return "\n".join(["<osm>", *(tags.format(name, p.real, p.imag) for p, name in nodes.items()), *rows, "</osm>"])


def _osm(_: Path, side: int) -> str:
    nodes: dict[complex, int] = {}
    ways: list[str] = []

    def way(points: list[complex], tag: str) -> None:
        corners = "".join(f'<nd ref="{nodes.setdefault(point, len(nodes) + 1)}"/>' for point in points)
        ways.append(f'<way id="{len(ways) + 1}">{corners}<tag {tag}/></way>')

    for corner in (_BLOCK * complex(x, y) for x in range(side) for y in range(side)):
        for heading in (1, 1j):
            way([corner + heading * _BLOCK * share for share in (0, 0.5, 1)], 'k="highway" v="residential"')
        for house in range(_HOUSES):
            way([corner + 10 * (house + 1) + 20j + step for step in (0, 8, 8 + 9j, 9j, 0)], 'k="building" v="yes"')
    rows = (f'<node id="{n}" lat="{p.imag / _DEGREE:.7f}" lon="{p.real / _DEGREE:.7f}"/>' for p, n in nodes.items())
    return "\n".join(["<osm>", *rows, *ways, "</osm>"])


# The writer, and the sides of a town of the usual size and of one with ten times its junctions. Maps that are
# surveyed lane by lane cover less ground than those that are made from OpenStreetMap.
_TOWNS: dict[str, tuple[Callable[[Path, int], str], tuple[int, int]]] = {
    "SUMO": (_sumo, (25, 79)),
    "OpenStreetMap": (_osm, (25, 79)),
    "OpenDRIVE": (_opendrive, (10, 32)),
    "Lanelet2": (_lanelet2, (10, 32)),
    "CommonRoad": (_commonroad, (10, 32)),
}


def measure_towns(folder: Path) -> bool:
    passed = True
    for name, (write, sides) in _TOWNS.items():
        for side in sides:
            (file := folder / "town.xml").write_text(write(folder, side))
            passed &= _measured(f"{name}, {side**2} junctions", file)
            if write is _sumo:
                passed &= _measured(f"{name} with {_TRIPS} trips, {side**2} junctions", file, "--routes", _trips(file))
    return passed


def _trips(network: Path) -> str:
    """Between random edges. Every tenth goes by way of the chosen junction."""
    edges, rng = re.findall(r'<edge id="(\w+)"', network.read_text()), random.Random(0)
    through = next(edge for edge in edges if re.fullmatch("A?F5A?F6", edge) and edge.count("A") in (0, 2))
    vias = itertools.cycle([f'via="{through}"', *[""] * 9])
    trips = (
        f'<trip id="{n}" depart="{n}" from="{rng.choice(edges)}" to="{rng.choice(edges)}" {next(vias)}/>'
        for n in range(_TRIPS)
    )
    (file := network.with_name("town.rou.xml")).write_text(f"<routes>{''.join(trips)}</routes>")
    return str(file)


def _measured(name: str, file: Path, *more: str) -> bool:
    arguments = ["convert", str(file), "--junction", "500,500", "--out", str(file.with_name("out.json")), *more]
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _CONVERT, *arguments], capture_output=True, text=True, check=False)
    outcome = done.stderr if done.returncode else done.stdout.splitlines()[-1]
    size, took = file.stat().st_size / 2**20, time.perf_counter() - began
    print(f"{name}, {size:.1f} MiB: {took:.1f} s in all, {outcome}", flush=True)
    return not done.returncode
