import math

import numpy as np
import pytest

pytest.importorskip("libsumo", reason="needs the sumo extra")

import os
import subprocess
from pathlib import Path

import sumo

from benchmarks import mixed
from svep_app.bridges.sumo.process import Simulation
from svep_app.bridges.sumo.rider import from_sumo, to_sumo
from svep_app.cli import main

CROSSING = """<routes>
    <vType id="car" sigma="0" speedDev="0"/>
    <trip id="east" type="car" depart="500" from="wc" to="ce" departSpeed="max" departPos="5"/>
    <trip id="north" type="car" depart="500" from="sc" to="cn" departSpeed="max" departPos="5"/>
</routes>"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, arms = tmp_path_factory.mktemp("sumo"), {"w": (-60, 0), "s": (0, -60), "e": (60, 0), "n": (0, 60)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in arms.items())
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" speed="13"/>' for a, b in ("wc", "sc", "ce", "cn"))
    (folder / "n.xml").write_text(f'<nodes><node id="c" x="0" y="0" type="traffic_light"/>{nodes}</nodes>')
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    options = "-n n.xml -e e.xml -o net.xml --xml-validation never --offset.disable-normalization"
    command = [Path(sumo.SUMO_HOME, "bin", "netconvert"), *options.split()]
    subprocess.run(command, cwd=folder, env=os.environ | {"SUMO_HOME": sumo.SUMO_HOME}, check=True, capture_output=True)
    (folder / "rou.xml").write_text(CROSSING)
    return folder / "net.xml", folder / "rou.xml"


def test_sumos_bumper_and_compass_angle_convert_both_ways():
    state = from_sumo((10, 20), 0, 5, length=4)
    assert state == pytest.approx([10, 18, 5, math.pi / 2])
    assert to_sumo(np.array([0, 0, 5, -3 * math.pi]), length=4) == pytest.approx((-2, 0, 270))


@pytest.mark.parametrize(("lag", "collisions"), [(0, 1), (12, 0)])
def test_sumo_does_see_a_collision_between_vehicles_that_are_driven_from_outside(files, tmp_path, lag, collisions):
    simulation = Simulation(*files, tmp_path, begin=500)
    with simulation.running() as connection:
        connection.simulationStep()
        for far in range(-40, 40):
            for name, state in (("east", [far, -1.6, 10, 0]), ("north", [1.6, far - 3 - lag, 10, math.pi / 2])):
                connection.vehicle.moveToXY(name, "", -1, *to_sumo(np.array(state), 5), 3)
            connection.simulationStep()
    assert min(simulation.statistics().collisions, 1) == collisions


def test_a_zone_takes_two_of_sumos_vehicles_through_a_red_light_together(files, server, tmp_path, capsys):
    (routes := tmp_path / "rou.xml").write_text(CROSSING, encoding="utf-16")
    flags = ["--routes", routes, "--junction", "c", "--zone", f"{server.url}/v1/zones/bridged", "--end", 560]
    assert main(["bridge", *map(str, [files[0], *flags]), "--compare"]) == 0
    alone, bridged = capsys.readouterr().out.splitlines()
    assert alone.startswith("SUMO alone: 2 arrived")
    assert bridged.startswith("With the zone, which drove 2: 2 arrived, 0 collisions")


@pytest.mark.parametrize("is_trusted", [True, pytest.param(False, marks=pytest.mark.full)])
def test_in_mixed_traffic_nobody_is_touched_and_nothing_locks(tmp_path, is_trusted):
    turns = ["left", "straight", "right", "left", "straight"]
    arrivals = [(0.1 + 0.7 * n, n % 4, turns[n % 5]) for n in range(10)]
    outcome = mixed.play(mixed.make_junction(tmp_path, "all-way stop", arrivals, walkers=2), 0.5, is_trusted)
    assert (len(outcome.delays), outcome.touches, outcome.is_locked) == (10, {}, False)
    assert 2 < len(outcome.connected) < 8


@pytest.mark.parametrize(("share", "driven"), [(0, 0), (1, 2)])
def test_only_the_connected_share_is_driven(files, capsys, share, driven):
    flags = ["--routes", files[1], "--junction", "c", "--transport", "memory", "--connected", share, "--begin", 500]
    assert main(["bridge", *map(str, [files[0], *flags])]) == 0
    assert capsys.readouterr().out.startswith(f"With the zone, which drove {driven}: 2 arrived, 0 collisions")


@pytest.mark.parametrize(
    ("routes", "junction", "message"),
    [
        (CROSSING, "x", "there is no junction 'x'"),
        ('<routes><include href="more.xml"/></routes>', "c", "outside reference"),
        (CROSSING.replace('"wc"', '"nowhere"'), "c", "SUMO stopped: Error: The edge 'nowhere'"),
    ],
)
def test_bad_input_exits_2_with_the_cause(files, tmp_path, capsys, routes, junction, message):
    (tmp_path / "rou.xml").write_text(routes)
    assert (
        main(["bridge", str(files[0]), "--routes", str(tmp_path / "rou.xml"), "--junction", junction, "--compare"]) == 2
    )
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("control", "signs"),
    [("all-way stop", ["stop"] * 4), ("priority", ["give-way"] * 2 + ["priority"] * 2), ("actuated signal", [])],
)
def test_the_signs_of_a_junction_are_those_that_netconvert_gave_it(tmp_path, control, signs):
    network = mixed.make_junction(tmp_path, control, []).network
    lanes = mixed.Network(mixed.parse_xml(network.read_text(), "the network")).road().graph.lanes
    assert sorted(lane.sign for lane in lanes if lane.sign) == signs
