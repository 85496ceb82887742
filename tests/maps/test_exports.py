import argparse
import csv
import itertools
import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.integrate import odeint
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

from svep_app.cli import main
from svep_app.commands import convert
from svep_app.formats import export
from svep_app.maps import InputError
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Scenario
from tests.maps.files import commonroad, crossroads, lanelet, load, problem


def northward(name, entered=0.0, speed=10.0):
    states = [[0, 0.1 * speed * step, speed, math.pi / 2] for step in range(5)]
    trip = Trip(id=name, entered=entered, states=states, controls=[[0, 0]] * 4)
    return Result(status="succeeded", vehicles=[trip], cycles=[])


def scenario_of(name="7", step=0.1):
    return load(
        commonroad(lanelet(1, [-5j, 60j]), problem(name, 0, 1, yaw=math.pi / 2), step=step, version="2018b")
    ).scenario


def svep_convert(*words):
    parser = argparse.ArgumentParser()
    convert.add_parser(parser.add_subparsers())
    args = parser.parse_args(["convert", *map(str, words)])
    return args.run(args)


def test_csv_has_a_row_for_each_state_and_no_formula():
    name = "=1+1,x"
    rows = list(csv.DictReader(export(scenario_of(name), northward(name, entered=2), "csv").splitlines()))
    assert [row["t"] for row in rows] == ["2.0", "2.1", "2.2", "2.3", "2.4"]
    assert (rows[1]["id"], float(rows[1]["y"]), rows[-1]["steering"]) == (f"'{name}", 1, "")


def test_fcd_gives_the_front_bumper_and_degrees_clockwise_from_north():
    root = ElementTree.fromstring(export(scenario_of(), northward("7", entered=0.2), "fcd"))
    assert [len(moment) for moment in root] == [0, 0, 1, 1, 1, 1, 1]
    assert (root[2][0].get("y"), root[2][0].get("angle")) == ("2.25", "0.00")


@pytest.mark.parametrize(("step", "count"), [(0.04, 11), (0.1, 5), (0.2, 3)])
def test_a_solution_is_in_the_time_steps_of_its_source(step, count):
    root = ElementTree.fromstring(export(scenario_of(step=step), northward("7"), "commonroad"))
    assert root.get("benchmark_id") == "PM2:JB1:ZAM_Test-1_1_T-1:2018b"
    assert root[0].get("planningProblem") == "7"
    assert [int(state.findtext("time")) for state in root[0]] == list(range(count))
    assert float(root[0][1].findtext("y")) == pytest.approx(10 * step)


def test_a_solution_keeps_the_heading_of_a_vehicle_at_rest():
    state = ElementTree.fromstring(export(scenario_of(), northward("7", speed=0), "commonroad"))[0][0]
    assert math.atan2(float(state.findtext("yVelocity")), float(state.findtext("xVelocity"))) == pytest.approx(
        math.pi / 2
    )


def test_a_result_of_another_scenario_is_refused():
    with pytest.raises(InputError, match="vehicle '8'"):
        export(scenario_of(), northward("8"), "csv")


def test_convert_writes_the_plain_scenario_and_then_exports_its_result(tmp_path, capsys):
    network, routes, plain = (tmp_path / name for name in ("carrefour é.net.xml", "a.rou.xml", "new/a.json"))
    network.write_text(crossroads())
    routes.write_text('<routes><trip id="t" depart="90" from="Sin" to="Nout"/></routes>')
    assert svep_convert(network, "--routes", routes, "--junction", "C", "--radius", 30, "--out", plain) == 0
    assert "note: time 0 is" in capsys.readouterr().err
    assert Scenario.model_validate(json.loads(plain.read_text())).vehicles[0].state.y == pytest.approx(-37.2, abs=0.1)
    (result := tmp_path / "a.result.json").write_text(northward("t").model_dump_json())
    assert svep_convert(plain, "--result", result, "--format", "fcd", "--out", tmp_path / "fcd.xml") == 0
    assert ElementTree.parse(tmp_path / "fcd.xml").getroot().tag == "fcd-export"


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, [], "No such file"),
        ("duration: soon\nvehicles: []", [], "duration: 'soon' is not a number"),
        ("map: t", ["--radius", "wide"], "--radius: Input should be a valid number"),
        ("map: t", ["--begin", "9", "--end", "5"], "--end must be after begin"),
        ("map: t", ["--format", "fcd"], "--format needs a --result"),
    ],
)
def test_convert_exits_2_with_the_cause(tmp_path, capsys, content, flags, message):
    if content:
        (tmp_path / "a.yaml").write_text(content)
    assert svep_convert(tmp_path / "a.yaml", *flags, "--out", tmp_path / "a.json") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "a.json").exists()


def test_a_solution_is_driven_by_commonroads_own_car_and_obeys_its_single_track_model(tmp_path):
    bend = 12j * (1 - np.exp(1j * np.linspace(0, math.pi / 2, 20)))
    (source := tmp_path / "bend.xml").write_text(commonroad(lanelet(1, [-30, *bend, 12 + 60j]), problem(7, -20, 1)))
    assert main(["run", str(source), "--out", str(tmp_path), "--format", "commonroad"]) == 0
    root = ElementTree.parse(tmp_path / "bend.solution.xml").getroot()
    assert root.get("benchmark_id").startswith("KS2:JB1:")
    tags = "x", "y", "steeringAngle", "velocity", "orientation"
    rows = np.array([[float(state.findtext(tag)) for tag in tags] for state in root.iter("ksState")])
    bmw = setup_vehicle_parameters(2)
    rows[:, :2] -= bmw.b * np.c_[np.cos(rows[:, 4]), np.sin(rows[:, 4])]
    assert rows[:, 2].max() > 0.15
    for now, then in itertools.pairwise(rows):
        inputs = (then - now)[2:4] / 0.1
        assert abs(inputs[0]) <= bmw.steering.v_max
        moved = odeint(lambda state, _, inputs=inputs: vehicle_dynamics_ks(state, inputs, bmw), now, [0, 0.1])[1]
        assert moved == pytest.approx(then, abs=0.01)
