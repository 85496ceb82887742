"""Routes round blocked ground, judged by shapely."""

import numpy as np
import pytest
import shapely

from svep_app.formats import ScenarioDraft
from svep_app.maps import LaneGraph, RoadMap
from svep_app.maps.builtin import FourWay, Roundabout
from svep_app.maps.diversions import diverted, junction_lanes, outline_of, route_round
from svep_app.maps.geometry import lines
from svep_core.model.polygon import touching
from svep_core.model.specs import Chassis
from svep_core.simulation import simulate

CAR = Chassis()
TWO_LANES = RoadMap(FourWay(lanes=2))


def bypassed():
    """A straight road, and a longer one that leaves it and comes back."""
    x = np.linspace(0, 80, 81)
    lanes = [
        {"id": "in", "centerline": [[-50, 0], [0, 0]], "successors": ["main", "bypass"]},
        {"id": "main", "centerline": [[0, 0], [80, 0]], "successors": ["out"]},
        {"id": "bypass", "centerline": np.c_[x, 6 * (1 - np.cos(x * np.pi / 40))].tolist(), "successors": ["out"]},
        {"id": "out", "centerline": [[80, 0], [110, 0]]},
    ]
    return {"lanes": lanes}


def parked(x, y):
    return complex(x, y) + lines.rectangle(4.5, 1.8)


def assert_diverts(road, route, fork, outline):
    new = diverted(road, route, CAR, fork, [outline])
    road.check(new)
    old_line, new_line = (shapely.LineString(each.centerline) for each in (route, new))
    assert new_line.distance(shapely.Polygon(lines.to_pairs(outline))) > CAR.width / 2 + 0.2
    assert max(old_line.interpolate(at).distance(new_line.interpolate(at)) for at in np.linspace(0, fork, 30)) < 0.01
    return new


def test_a_car_changes_lane_round_one_that_is_parked_and_keeps_its_goal():
    route = TWO_LANES.route("west", "east")
    assert assert_diverts(TWO_LANES, route, 10, parked(-25, -5.25)).centerline[-1] == route.centerline[-1]


def test_a_car_whose_exit_lane_is_closed_leaves_by_the_one_beside_it():
    route, closed = TWO_LANES.route("west", "east"), outline_of(TWO_LANES.strips["east-out-0"])
    assert assert_diverts(TWO_LANES, route, 10, closed).centerline[-1] == (60, -1.75)


def test_a_car_takes_another_way():
    road = RoadMap(LaneGraph.model_validate(bypassed()))
    new = assert_diverts(road, road.route("in", "out"), 20, parked(40, 0))
    assert max(y for _, y in new.centerline) == pytest.approx(12, abs=0.1)


def test_there_is_no_route_where_there_is_no_way_or_no_room():
    one_lane = RoadMap(FourWay())
    assert diverted(one_lane, one_lane.route("west", "east"), CAR, 10, [parked(-25, -1.75)]) is None
    route = TWO_LANES.route("west", "east")
    assert diverted(TWO_LANES, route, CAR, 10, [parked(-25, -5.25), parked(-25, -1.75)]) is None
    assert diverted(TWO_LANES, route, CAR, 28, [parked(-25, -5.25)]) is None


def test_a_new_route_begins_in_a_lane_that_is_open():
    closed = [outline_of(TWO_LANES.strips["west-in-0"])]
    assert route_round(TWO_LANES, "west", "east", CAR, closed).centerline[0] == (-60, -1.75)
    assert route_round(TWO_LANES, "west", "east", CAR, [*closed, outline_of(TWO_LANES.strips["west-in-1"])]) is None


def test_a_scenarios_car_passes_one_that_has_broken_down():
    broken = {"id": "broken", "length": 4.5, "width": 1.8, "trajectory": [[0, -25, -5.25, 0]]}
    draft = {"map": {"kind": "four-way", "lanes": 2}, "duration": 25, "vehicles": [{"from": "west", "speed": 10}]}
    result = simulate(ScenarioDraft.model_validate(draft | {"obstacles": [broken]}).expand())
    assert result.status == "succeeded", result.reasons
    assert [y for x, y, *_ in result.vehicles[0].states if abs(x + 25) < 0.6] == [pytest.approx(-1.75, abs=0.1)]


def test_a_roundabouts_ring_counts_as_a_junction():
    names = {strip.lane.id for strip in junction_lanes(RoadMap(Roundabout()))}
    assert {"west-ring", "north-ring"} <= names and "west-in" not in names


def test_a_rectangle_touches_a_polygon_when_shapely_says_so():
    chance = np.random.default_rng(0)
    for _ in range(20):
        angles = np.sort(chance.uniform(0, 2 * np.pi, 9))
        outline = lines.to_pairs(chance.uniform(0.2, 10, 9) * np.exp(1j * angles))
        poses = chance.uniform([-12, -12, -4], [12, 12, 4], (100, 3))
        bodies = [lines.to_pairs(complex(x, y) + np.exp(1j * yaw) * lines.rectangle(4, 2)) for x, y, yaw in poses]
        expected = shapely.intersects(shapely.make_valid(shapely.Polygon(outline)), shapely.polygons(bodies))
        assert touching(poses, 2.0, 1.0, np.array(outline)).tolist() == expected.tolist()
