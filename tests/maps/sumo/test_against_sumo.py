"""What a file means is what SUMO does with it. SUMO is run on files alone, and opens no port."""

import random
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from svep_app.formats import load_file, load_map
from svep_app.maps import ImportOptions
from svep_app.maps.geometry import lines
from svep_app.maps.graph import Strip
from tests.maps.files import driven, line_of, noted

sumo = pytest.importorskip("sumo", reason="needs the sumo extra")

CROSS = Path(__file__).parents[1] / "cases" / "sumo" / "cross.net.xml"
EXACT = '<vType id="DEFAULT_VEHTYPE" speedDev="0" sigma="0"/><route id="r" edges="wc ce"/>'
CLASSES = ("passenger", "bicycle", "scooter", "moped", "motorcycle", "delivery", "emergency", "truck", "transport")


def call(program, folder, *arguments):
    command = [Path(sumo.SUMO_HOME, "bin", program), "--xml-validation", "never", *arguments]
    subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)


def both(folder, routes, additional="", settings="", network=CROSS):
    """Our scenario, and SUMO's record of each trip and each stop, from one configuration."""
    (folder / "a.rou.xml").write_text(f"<routes>{routes}</routes>")
    (folder / "a.add.xml").write_text(f"<additional>{additional}</additional>")
    files = f'<net-file value="{network}"/><route-files value="a.rou.xml"/><additional-files value="a.add.xml"/>'
    (folder / "a.sumocfg").write_text(f"<configuration><input>{files}</input>{settings}</configuration>")
    outputs = "--tripinfo-output trips.xml --stop-output stops.xml --vehroute-output routes.xml"
    call("sumo", folder, "-c", "a.sumocfg", "--step-length", 0.1, *outputs.split())
    trips, stops = (ElementTree.parse(folder / f"{name}.xml").getroot() for name in ("trips", "stops"))
    return load_file(folder / "a.sumocfg").scenario, {trip.get("id"): trip.attrib for trip in trips}, list(stops)


def test_each_class_and_type_departs_where_and_as_fast_as_in_sumo(tmp_path):
    kinds = [f'vClass="{name}"' for name in (*CLASSES, "coach", "trailer", "public_transport")]
    kinds += [
        'vClass="bicycle" maxSpeed="9"',
        'desiredMaxSpeed="5" speedFactor="1.2"',
        'speedFactor="normc(0.7,0,0,2)"',
    ]
    kinds += ['refId="t7" maxSpeed="6"']
    types = "".join(f'<vType id="t{n}" speedDev="0" {kind}/>' for n, kind in enumerate(kinds))
    cars = "".join(f'<vehicle id="{n}" type="t{n}" route="r" depart="{50 * n}"/>' for n in range(len(kinds)))
    scenario, trips, _ = both(tmp_path, cars, EXACT + types)
    assert len(scenario.vehicles) == len(trips) == len(kinds)
    for vehicle in scenario.vehicles:
        trip = trips[vehicle.id]
        assert vehicle.state.speed == vehicle.target_speed == pytest.approx(float(trip["departSpeed"]), abs=0.01)
        assert vehicle.state.x + vehicle.length / 2 == pytest.approx(float(trip["departPos"]), abs=0.11)


@pytest.mark.parametrize(
    ("flow", "settings"),
    [
        ('begin="10" end="70" period="12"', '<scale value="2"/>'),
        ('begin="0" end="200" vehsPerHour="240"', '<time><begin value="40"/><end value="0:02:55"/></time>'),
        ('begin="0" period="20" number="3" type="more"', ""),
        ('begin="0" end="90" number="4" departLane="1" departSpeed="3"', ""),
        ('begin="0" end="30" period="10"', '<default.departspeed value="0"/><default.departlane value="first"/>'),
    ],
)
def test_a_flow_departs_when_sumos_does(flow, settings, tmp_path):
    more = '<vType id="more" scale="1.5" speedDev="0" sigma="0"/>'
    scenario, trips, _ = both(tmp_path, f'{EXACT}{more}<flow id="f" route="r" {flow}/>', settings=settings)
    theirs = sorted((float(trip["depart"]), float(trip["departSpeed"])) for trip in trips.values())
    ours = [(vehicle.enter + theirs[0][0], vehicle.state.speed) for vehicle in scenario.vehicles]
    # SUMO has no record of a vehicle that is still on its way at the end.
    assert len(ours) - len(theirs) == ("<end" in settings)
    assert np.array(ours[: len(theirs)]) == pytest.approx(np.array(theirs), abs=0.11)


@pytest.mark.parametrize(
    ("attributes", "stop"),
    [
        ("", '<stop busStop="b" duration="5"/>'),
        ("", '<stop lane="wc_1" endPos="-20" until="25"/>'),
        ('departPos="stop"', '<stop lane="wc_0" endPos="30" duration="4"/>'),
        ("", '<stop lane="ce_0" duration="3"/>'),
        ("", '<stop lane="ce_0" startPos="10" endPos="50" speed="4"/>'),
        ('arrivalSpeed="3" arrivalPos="-10" speedFactor="0.8"', ""),
    ],
    ids=["bus stop", "until", "departs from it", "at the end", "waypoint", "arrival"],
)
def test_a_trip_with_stops_takes_as_long_as_in_sumo(attributes, stop, tmp_path):
    place = '<busStop id="b" lane="ce_1" startPos="40" endPos="60"/>'
    scenario, trips, stops = both(
        tmp_path, f'{EXACT}<vehicle id="v" route="r" depart="0" {attributes}>{stop}</vehicle>', place
    )
    x, y, speed, _ = np.array(driven(scenario).vehicles[0].states).T
    # From 13.9 m/s the planner draws up at 1.8 m/s2 and SUMO at 4.5. Only a wait `until` a time makes up for that.
    draws_up = "duration" in stop and "departPos" not in attributes
    gentler = 13.9 / 2 * (1 / 1.8 - 1 / 4.5) * draws_up
    assert len(x) / 10 == pytest.approx(float(trips["v"]["duration"]) + gentler, abs=1)
    for theirs in (one for one in stops if "speed" not in stop):
        standing, lane = speed < 0.05, theirs.get("lane")
        began = 0 if "until" in stop else float(theirs.get("started")) - standing.argmax() / 10
        assert np.flatnonzero(standing)[-1] / 10 == pytest.approx(float(theirs.get("ended")) - began, abs=0.7)
        front = float(theirs.get("pos")) + 110.4 * (lane[0] == "c")
        assert x[standing] + 2.5 == pytest.approx(front, abs=0.5)
        assert y[standing] == pytest.approx(95.2 + 3.2 * int(lane[-1]), abs=0.3)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A grid whose lanes have random limits."""
    folder, options = tmp_path_factory.mktemp("town"), "--grid --grid.number 4 --grid.length 60 --no-turnarounds"
    call("netgenerate", folder, *options.split(), "-o", "town.net.xml")
    tree, rng = ElementTree.parse(path := folder / "town.net.xml"), random.Random(3)
    for lane in tree.iterfind("edge[@from]/lane"):
        lane.set("speed", f"{rng.uniform(4, 14):.2f}")
    tree.write(path)
    return path


def test_trips_take_the_edges_that_sumo_takes(town, tmp_path):
    ends = [
        'from="A0A1" to="D2D3"',
        'from="D3C3" to="B0A0"',
        'from="B1B2" to="C0D0" via="A2A1"',
        'fromTaz="z" to="D1D0"',
    ]
    routes = "".join(f'<trip id="{n}" depart="{500 * n}" {trip}/>' for n, trip in enumerate(ends))
    scenario, _, _ = both(
        tmp_path, EXACT.partition("<route")[0] + routes, '<taz id="z" edges="A3A2 B3C3"/>', network=town
    )
    middles = {
        lane.id[:-2]: Strip(lane).point(25) for lane in load_map(town.read_bytes(), "t").lanes if not lane.junction
    }
    for vehicle, theirs in zip(scenario.vehicles, ElementTree.parse(tmp_path / "routes.xml").getroot(), strict=True):
        passed = lines.project(np.array(list(middles.values())), line_of(vehicle))[1] < 1
        assert set(np.array(list(middles))[passed]) == set(theirs.findall(".//route")[-1].get("edges").split())


def test_around_a_junction_a_slow_vehicle_comes_when_it_would_have_on_its_whole_route(town, tmp_path):
    routes = (
        '<trip id="near" depart="0" from="C2D2" to="D2D3"/><trip id="far" depart="0" from="A0B0" via="D1D2" to="D2D3"/>'
    )
    (file := tmp_path / "a.rou.xml").write_text(
        f'<routes><vType id="DEFAULT_VEHTYPE" maxSpeed="3.9"/>{routes}</routes>'
    )
    whole = load_file(town, [file]).scenario
    _, far = load_file(town, [file], ImportOptions(junction="D2", radius=60)).scenario.vehicles
    x, y, _, _ = np.array(driven(whole.model_copy(update={"vehicles": whole.vehicles[1:]})).vehicles[0].states).T
    assert far.enter == pytest.approx(np.hypot(x - far.state.x, y - far.state.y).argmin() / 10, rel=0.05)


def test_opendrive_that_netconvert_writes_has_the_lanes_and_links_of_its_network(tmp_path):
    call("netconvert", tmp_path, "-s", CROSS, "--opendrive-output", "cross.xodr")
    theirs, ours = (load_map(path.read_bytes(), "map") for path in (CROSS, tmp_path / "cross.xodr"))

    def turns(graph):
        """For each way across the junction, the start of the lane before and the end of the lane after."""
        lanes = {lane.id: lane for lane in graph.lanes}

        def after(lane):
            return [end for name in lane.successors for end in after(lanes[name])] if lane.junction else [lane]

        return sorted(
            (*np.round(lane.centerline[0], 1), *np.round(onward.centerline[-1], 1), lane.speed)
            for lane in graph.lanes
            for across in (lanes[name] for name in lane.successors if not lane.junction)
            for onward in after(across)
            if not across.u_turn
        )

    assert turns(ours) == turns(theirs) and len(turns(ours)) >= 16


FORMATS = CROSS.parents[1] / "formats"


@pytest.mark.parametrize(
    "demand",
    [
        '<flow id="f" route="r" number="6"/>',
        '<flow id="f" route="r" period="23"/>',
        '<flow id="f" route="r" begin="40" number="5"/>',
        '<flow id="f" route="r" begin="begin" end="130" number="3"/>',
        '<vehicle id="first" route="r" depart="begin"/><vehicle id="second" route="r" depart="120"/>',
    ],
)
def test_what_names_no_time_of_its_own_takes_the_configurations(demand, tmp_path):
    window = '<begin value="100"/><end value="160"/><tripinfo-output.write-unfinished value="true"/>'
    _, trips, _ = both(tmp_path, EXACT + demand, settings=window)
    theirs = {name: float(trip["depart"]) for name, trip in trips.items()}
    loaded, first = load_file(tmp_path / "a.sumocfg"), min(theirs.values())
    assert noted(loaded, f"time 0 is {first:.1f} s")
    assert sorted(first + vehicle.enter for vehicle in loaded.scenario.vehicles) == sorted(theirs.values())


def test_in_a_left_hand_network_a_car_changes_to_the_lanes_that_it_does_in_sumo(tmp_path):
    network = FORMATS / "lefthand_change.net.xml"
    trip = '<trip id="{0}" depart="{0}0" from="e" to="e" departLane="1" arrivalLane="{0}"/>'
    (tmp_path / "a.rou.xml").write_text(f"<routes>{trip.format(0)}{trip.format(2)}</routes>")
    call("sumo", tmp_path, "-n", network, "-r", "a.rou.xml", "--end", 60, "--lanechange-output", "changes.xml")
    theirs = {change.get("to") for change in ElementTree.parse(tmp_path / "changes.xml").getroot()}
    assert set(load_map(network.read_bytes(), "net").lanes[1].neighbours) == theirs - {"e_1"} == {"e_2"}


def test_traffic_in_a_town_with_no_loose_end_begins_on_its_outer_roads_and_outside_junctions(town):
    vehicles = load_file(town, options=ImportOptions(end=40, demand=1200)).scenario.vehicles
    starts = np.array([line_of(vehicle)[0] for vehicle in vehicles]) - (90 + 90j)
    assert np.maximum(abs(starts.real), abs(starts.imag)) == pytest.approx(90, abs=2)
    assert len(set(starts.round())) == len(vehicles) > 5


@pytest.mark.parametrize("written_as", ["-o", "--opendrive-output"])
def test_a_road_that_ends_in_a_u_turn_is_an_edge_of_the_map(written_as, tmp_path):
    call("netgenerate", tmp_path, "--grid", "--grid.number", 3, "--grid.attach-length", 40, "-o", "grid.net.xml")
    call("netconvert", tmp_path, "-s", "grid.net.xml", written_as, "map.xml")
    loaded = load_file(tmp_path / "map.xml", options=ImportOptions(end=30))
    ends = np.concatenate([line_of(vehicle)[[0, -1]] for vehicle in loaded.scenario.vehicles]) - (140 + 140j)
    assert np.maximum(abs(ends.real), abs(ends.imag)) == pytest.approx(137, abs=1) and noted(loaded, "; 0 of")
