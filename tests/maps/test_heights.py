"""Heights come from each format, stay with a route, and are dropped where they cannot be trusted."""

import math

import numpy as np
import pytest

from svep_app.formats import load_scenario
from svep_app.maps import InputError, LaneGraph, RoadMap
from svep_app.maps.diversions import diverted
from svep_app.maps.geometry import lines
from svep_app.research.measures import measure
from svep_app.service.telemetry.clearance import least_gap
from svep_app.service.telemetry.frames import Camera
from svep_core.model.specs import Chassis, Route
from svep_core.simulation.run import Simulation
from tests.maps import files
from tests.maps.files import line_of, load, noted

X = np.linspace(-100, 100, 21)


def hump(x):
    return 6 * (1 - (x / 100) ** 2)


def as_opendrive():
    profile = '<elevationProfile><elevation s="0" a="0" b="0.12" c="-0.0006" d="0"/></elevationProfile>'
    lanes = files.xodr_section(files.xodr_lane(-1))
    over = files.xodr_road(1, -100 + 1.75j, length=200, lanes=lanes, more=profile)
    return files.opendrive(over, files.xodr_road(2, -1.75 - 100j, np.pi / 2, 200, lanes=lanes))


def as_sumo():
    shape = " ".join(f"{x},0,{hump(x)}" if hump(x) else f"{x},0" for x in X)
    over = files.edge("over", [0, 1]).replace(files.shape([0, 1]), shape)
    return files.net(over, files.edge("under", [-100j, 100j], ends="cd"))


def as_commonroad():
    over = files.lanelet(1, X)
    for x in X:
        over = over.replace(f"<x>{x}</x>", f"<z>{hump(x)}</z><x>{x}</x>")
    return files.commonroad(over, files.lanelet(2, [-100j, 100j]).replace("<x>", "<z>0</z><x>"))


def as_lanelet2(height=hump):
    pytest.importorskip("lanelet2")
    osm = files.Osm(lambda p: files.local_only(p) + files.tagged({"ele": height(p.real) * (abs(p.imag) < 5)}))
    for number, start in enumerate(X[:-1]):
        osm.lanelet(100 + number, start, start + 10)
    osm.lanelet(2, -100j, 100j)
    return osm.text()


def height_at(vehicle, place):
    line = line_of(vehicle)
    return np.interp(lines.project(np.array([place]), line)[0][0], lines.stations(line), vehicle.route.heights)


def over_and_under(loaded):
    first, second = sorted(loaded.scenario.vehicles[:2], key=lambda vehicle: vehicle.state.x)
    return first, second


@pytest.mark.parametrize("written", [as_opendrive, as_sumo, as_commonroad, as_lanelet2])
def test_a_route_has_the_heights_of_its_road(written):
    over, under = over_and_under(load(written(), end=20))
    assert [height_at(over, x) for x in (-60, 0, 40)] == pytest.approx(hump(np.array([-60, 0, 40])), abs=0.12)
    assert set(under.route.heights) == {0}


def test_a_bridge_in_openstreetmap_is_above_the_road_that_it_crosses():
    pytest.importorskip("sumo")
    osm, street = files.Osm(files.on_earth), {"highway": "residential", "oneway": "yes"}
    for points, more in (([-150, -15], {}), ([-15, 15], {"bridge": "yes", "layer": 1}), ([15, 150], {})):
        osm.way(points, **street, **more)
    osm.way([-150j, 150j], **street)
    over, under = over_and_under(load(osm.text(), end=20))
    middle = line_of(over)[[0, -1]].mean()
    assert height_at(over, middle) - height_at(under, middle) > 5


def test_a_placeholder_among_the_heights_discredits_them_all():
    loaded = load(as_lanelet2(lambda x: 0 if x == 50 else 40), end=20)
    assert noted(loaded, "ignored heights, which jump on lanes 114, 115")
    assert not any(vehicle.route.heights for vehicle in loaded.scenario.vehicles)


def test_a_map_that_is_nearly_flat_has_no_heights():
    assert not any(lane.heights for lane in load(as_lanelet2(lambda x: hump(x) / 3), end=1).map.lanes)


def two_lanes_uphill():
    lanes = [
        {"id": name, "centerline": [[0, y], [200, y]], "heights": [0, 10], "neighbours": [other]}
        for name, other, y in (("a", "b", 0), ("b", "a", 3.5))
    ]
    return RoadMap(LaneGraph(lanes=lanes))


def test_a_diversion_keeps_the_heights_and_gives_none_to_a_route_that_had_none():
    road, blocked = two_lanes_uphill(), [120 + lines.rectangle(4, 2)]
    route = road.route("a", "a")
    new = diverted(road, route, Chassis(), 20, blocked)
    assert new.heights == pytest.approx(np.array(new.centerline)[:, 0] / 20, abs=0.05)
    assert diverted(road, route.model_copy(update={"heights": None}), Chassis(), 20, blocked).heights is None


def test_a_route_must_be_at_the_height_of_the_map():
    road, line = two_lanes_uphill(), {"centerline": [[0, 0], [200, 0]], "width": 3}
    road.check(Route(**line, heights=[0.2, 10.2]))
    with pytest.raises(InputError, match=r"route.heights: they are 3.\d m from the road's"):
        road.check(Route(**line, heights=[4, 14]))
    route = "{centerline: [[-40, -1.75], [40, -1.75]], width: 3, heights: [9, 9]}"
    vehicle = f"{{id: a, state: {{x: -40, y: -1.75, speed: 5, yaw: 0}}, target_speed: 5, route: {route}}}"
    with pytest.raises(InputError, match="leave them out, as the map has none"):
        load_scenario(f"map: four-way\nvehicles: [{vehicle}]".encode(), "flat.yaml")


def test_on_a_map_a_route_with_no_heights_is_not_taken_to_be_at_0():
    lanes = "[{id: a, centerline: [[0, 0], [90, 0]], heights: [5, 5]}, {id: b, centerline: [[45, -40], [45, 40]]}]"
    text = f"map: {{lanes: {lanes}}}\nvehicles: [{{from: a}}, {{from: b}}]"
    assert not any(vehicle.route.heights for vehicle in load_scenario(text.encode(), "map.yaml").scenario.vehicles)


def test_a_bridge_is_no_near_miss_for_the_measures_or_for_a_watcher():
    scenario = load(as_opendrive(), end=20).scenario
    both = tuple(vehicle.model_copy(update={"enter": 0}) for vehicle in scenario.vehicles[:2])
    simulation = Simulation(scenario := scenario.model_copy(update={"vehicles": both}))
    simulation.advance(7.0)
    frame = Camera().frame(70, simulation.vehicles(), None, [])
    assert max(abs(value) for one in frame.vehicles for value in one.state[:2]) < 1 and least_gap(frame) is None
    simulation.advance(math.inf)
    run = measure(scenario, simulation.result()).run
    assert (run.arrived, run.least_post_encroachment_time, run.least_time_to_collision) == (2, None, None)
