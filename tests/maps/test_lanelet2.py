from pathlib import Path

import numpy as np
import pytest

from svep_app.formats import load_file, load_map
from svep_app.maps import ImportOptions, InputError, RoadMap
from tests.maps.files import Osm, degrees, driven, lanelet_crossing, load, local_only, noted, on_earth, tagged

lanelet2 = pytest.importorskip("lanelet2", reason="the library is for Linux on x86-64")

ORIGIN = 3000 + 7000j


def as_autoware(point):
    """Both ways, in a frame that is turned and shifted."""
    local = ORIGIN + point * np.exp(0.02j)
    return on_earth(point) + tagged({"local_x": local.real, "local_y": local.imag})


def read(osm, **options):
    return load_map(osm.text().encode(), "map.osm", ImportOptions(**options))


def lanes_of(osm, **options):
    return {lane.id: lane for lane in read(osm, **options).lanes}


@pytest.mark.parametrize("place", [on_earth, as_autoware, local_only])
def test_links_limits_and_crosswalks_come_along(place):
    graph = read(lanelet_crossing(place))
    assert {lane.id: lane.successors for lane in graph.lanes if lane.successors} == {
        name: (str(int(name) + 1),) for name in "1245"
    }
    assert {lane.speed for lane in graph.lanes} == {10} and len(graph.crossings) == 1
    assert np.hypot(*np.subtract(*graph.lanes[0].centerline[:: len(graph.lanes[0].centerline) - 1])) == pytest.approx(
        142, abs=0.1
    )
    if place is local_only:
        assert graph.georeference is None and graph.lanes[0].centerline[0] == pytest.approx((-150, 0), abs=1e-3)
    else:
        assert graph.georeference.to_xy(*degrees(-150 + 0j)) == pytest.approx(graph.lanes[0].centerline[0], abs=0.01)


def test_local_coordinates_are_the_frame_that_is_kept():
    assert read(lanelet_crossing(as_autoware)).georeference.to_xy(49, 8.4) == pytest.approx((3000, 7000), abs=0.01)


def test_a_map_gets_traffic_that_is_driven():
    assert len(driven(load(lanelet_crossing(local_only).text(), junction="2", radius=30, end=20).scenario).vehicles) > 2


@pytest.mark.parametrize("junction", ["5", "49.00002,8.40001", "2,3"])
def test_a_junction_is_found_by_a_lanelet_or_a_place(junction):
    road = RoadMap(read(lanelet_crossing(on_earth), junction=junction, radius=20))
    assert (list(road.entries), list(road.exits)) == (["1", "4"], ["3", "6"])
    assert [round(strip.length) for strip in road.strips.values()] == [16, 16, 20, 20, 20, 20]


@pytest.mark.parametrize(("line", "neighbours"), [("dashed", ("2",)), ("solid", ())])
def test_a_lane_is_changed_across_a_dashed_line_only(line, neighbours):
    osm = Osm(local_only)
    osm.lanelet(1, 0, 80, line=line)
    osm.lanelet(2, 3.5j, 80 + 3.5j, line=line)
    assert lanes_of(osm)["1"].neighbours == neighbours


@pytest.mark.parametrize(
    "tags",
    [
        {"subtype": "bus_lane"},
        {"subtype": "bicycle_lane"},
        {"subtype": "road_shoulder", "participant:vehicle": "yes"},
        {"participant:vehicle:bus": "yes"},
    ],
)
def test_no_car_drives_on_a_lanelet_for_others(tags):
    osm = Osm(local_only)
    osm.lanelet(1, 0, 80)
    osm.lanelet(2, 3.5j, 80 + 3.5j, **tags)
    loaded = load(osm.text())
    assert [lane.id for lane in loaded.map.lanes] == ["1"] and noted(loaded, "(2)", "closed to cars")


@pytest.mark.parametrize("side", [1, -1], ids=["left-hand", "right-hand"])
def test_on_a_two_way_lanelet_cars_keep_to_the_side_that_the_rest_of_the_map_does(side):
    osm = Osm(local_only)
    osm.lanelet(1, 1.75j * side, 80 + 1.75j * side)
    osm.lanelet(2, 80 - 1.75j * side, -1.75j * side)
    osm.lanelet(3, 50j, 80 + 50j, width=6, one_way="no")
    lanes = lanes_of(osm)
    assert [lanes[name].centerline[0] for name in ("3", "3-back")] == [(0, 50 + 1.5 * side), (80, 50 - 1.5 * side)]
    assert lanes_of(osm, side="left")["3"].centerline[0] == (0, 51.5)


def test_a_regulatory_element_sets_the_limit_and_other_kinds_are_named():
    osm = Osm(local_only)
    osm.relation(50, [], type="regulatory_element", subtype="speed_limit", sign_type="15mph")
    osm.relation(51, [], type="regulatory_element", subtype="all_way_stop")
    osm.lanelet(1, 0, 80, more=[("relation", "regulatory_element", name) for name in (50, 51)])
    loaded = load(osm.text())
    assert loaded.map.lanes[0].speed == pytest.approx(6.7056) and noted(loaded, "all_way_stop (1)")


def test_a_bound_in_pieces_is_joined_and_a_lanelet_with_none_is_named():
    osm = Osm(local_only)
    left = [("way", "left", osm.way(points)) for points in ([30 + 2j, 2j], [30 + 2j, 80 + 2j])]
    osm.relation(1, [*left, ("way", "right", osm.way([-2j, 80 - 2j]))], type="lanelet")
    osm.relation(2, left[:1], type="lanelet")
    loaded = load(osm.text())
    assert loaded.map.lanes[0].centerline[-1] == (80, 0) and noted(loaded, "one right bound: 2")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('v="-150.0"', 'v="-150,0"', "node 1: local_x is '-150,0'"),
        ('<relation id="1">', '<relation id="first">', "the id 'first' is not a whole number"),
        ('k="local_x" v="-150.0"', 'k="x" v="0"', "node 1 has no local_x"),
    ],
)
def test_a_damaged_map_names_the_place(old, new, message):
    with pytest.raises(InputError, match=message):
        load(lanelet_crossing(local_only).text().replace(old, new))


CASES = Path(__file__).with_name("cases") / "formats"


def test_autowares_no_drivable_lane_is_closed():
    loaded = load_file(CASES / "no_drivable_lane.osm")
    assert [lane.id for lane in loaded.map.lanes] == ["101"] and noted(loaded, "(102)", "no_drivable_lane")


def test_a_height_below_zero_is_read():
    assert [set(lane.heights) for lane in load_file(CASES / "underpass.osm").map.lanes] == [{0}, {-6}]


def test_lanelets_that_meet_on_different_points_are_joined_although_the_library_does_not():
    path, kinds = CASES / "unshared_points.osm", lanelet2.traffic_rules
    theirs = lanelet2.io.load(str(path), lanelet2.projection.UtmProjector(lanelet2.io.Origin(0, 0)))
    graph = lanelet2.routing.RoutingGraph(theirs, kinds.create(kinds.Locations.Germany, kinds.Participants.Vehicle))
    assert not graph.following(theirs.laneletLayer[101])
    loaded = load_file(path)
    assert loaded.map.lanes[0].successors == ("102",) and noted(loaded, "joined", "101 to 102")
    assert all(abs(complex(v.state.x, v.state.y)) > 50 for v in loaded.scenario.vehicles)


@pytest.mark.parametrize(("gap", "height", "successors"), [(0.3, 0, ("2",)), (0.8, 0, ()), (0.1, -5, ())])
def test_only_ends_that_touch_at_one_level_are_joined(gap, height, successors):
    osm = Osm(lambda point: local_only(point) + tagged({"ele": height * (point.real > 40)}))
    osm.lanelet(1, 0, 40)
    osm.lanelet(2, 40 + gap, 80)
    assert lanes_of(osm)["1"].successors == successors


def test_a_speed_sign_is_a_limit_and_an_unknown_tag_is_named():
    osm = Osm(local_only)
    sign = osm.way([5j, 5j + 1], type="traffic_sign", subtype="de274-60")
    osm.relation(50, [("way", "refers", sign)], type="regulatory_element", subtype="traffic_sign")
    osm.lanelet(1, 0, 80, more=[("relation", "regulatory_element", 50)], road_surface="ice")
    loaded = load(osm.text())
    assert loaded.map.lanes[0].speed == pytest.approx(60 / 3.6, abs=1e-3) and noted(loaded, "road_surface (1)")


def test_regulatory_elements_give_the_signs_and_the_weakest_of_two_counts():
    osm = Osm(local_only)
    for name in range(1, 6):
        osm.lanelet(name, 10j * name, 80 + 10j * name)
    rule = {"type": "regulatory_element", "subtype": "right_of_way"}
    osm.relation(50, [("relation", "yield", 1), ("relation", "yield", 2)], **rule | {"subtype": "all_way_stop"})
    osm.relation(51, [("relation", "right_of_way", 2), ("relation", "yield", 3)], **rule)
    osm.relation(52, [("relation", "yield", 4)], **rule, fallback="yes")
    assert [lane.sign for lane in lanes_of(osm).values()] == ["stop", "priority", "give-way", None, None]
