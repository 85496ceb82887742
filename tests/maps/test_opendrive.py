import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import fresnel

from svep_app.formats import load_file, load_map
from svep_app.maps import ImportOptions, InputError, RoadMap
from svep_app.maps.roadmap import CAR
from tests.maps.files import driven, line_of, load, noted, opendrive, xodr_lane, xodr_road, xodr_section

ONE_LANE = xodr_section(xodr_lane(-1))
ONWARD = '<link><successor id="-1"/></link>'


def read(*parts, header="", **options):
    return load_map(opendrive(*parts, header=header).encode(), "map.xodr", ImportOptions(**options))


def lanes_of(*parts, **options):
    return {lane.id: lane for lane in read(*parts, **options).lanes}


def clothoid_end(curvature, length):
    scale = math.sqrt(math.pi * length / curvature)
    sine, cosine = fresnel(length / scale)
    return scale * complex(cosine, sine), curvature * length / 2


@pytest.mark.parametrize(
    ("shape", "length", "end", "yaw"),
    [
        ("<line/>", 50, 50, 0),
        ('<arc curvature="0.05"/>', 10 * math.pi, 20 + 20j, math.pi / 2),
        ('<spiral curvStart="0" curvEnd="0.04"/>', 60, *clothoid_end(0.04, 60)),
        ('<poly3 a="0" b="0.75" c="0" d="0"/>', 50, 40 + 30j, math.atan(0.75)),
        ('<paramPoly3 bU="40" cV="10"/>', 41.6, 40 + 10j, math.atan(0.5)),
        ('<paramPoly3 pRange="arcLength" bU="0.8" bV="0.6"/>', 50, 40 + 30j, math.atan(0.75)),
    ],
)
def test_a_lane_ends_where_its_geometry_does(shape, length, end, yaw):
    (lane,) = read(xodr_road(1, 5 + 7j, 1.0, length, shape, ONE_LANE)).lanes
    expected = 5 + 7j + np.exp(1j) * (end - 1.75j * np.exp(1j * yaw))
    assert complex(*lane.centerline[-1]) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(("rule", "options", "side"), [("", {}, -1), ('rule="LHT"', {}, 1), ("", {"side": "Left"}, 1)])
def test_traffic_keeps_to_the_roads_side(rule, options, side):
    vehicles = load(opendrive(xodr_road(1, attributes=rule)), **options).scenario.vehicles
    assert {(round(math.cos(v.state.yaw)), v.state.y) for v in vehicles} == {(1, 1.75 * side), (-1, -1.75 * side)}


def test_offsets_widths_and_borders_place_the_lanes():
    widening = xodr_lane(-1, '<width sOffset="0" a="3" b="0.01"/><width sOffset="50" a="3.5"/>')
    bordered = xodr_lane(-2, '<border sOffset="0" a="-7"/>')
    lanes = lanes_of(xodr_road(1, lanes='<laneOffset s="0" a="1"/>' + xodr_section(widening, bordered)))
    assert lanes["1.0.-1"].centerline == ((0, -0.5), (50, -0.75), (100, -0.75))
    assert lanes["1.0.-2"].width == (5, 4.5, 4.5)


def test_a_lane_that_ends_is_left_in_time_and_one_that_opens_is_no_entry():
    closing = xodr_lane(-2, '<width sOffset="0" a="3.5"/><width sOffset="60" a="3.5" b="-0.0875"/>')
    opening = xodr_lane(-2, '<width sOffset="0" a="0" b="0.07"/>')
    through = xodr_lane(-1, more=ONWARD)
    sections = xodr_section(through, closing) + xodr_section(through, s=100) + xodr_section(through, opening, s=150)
    loaded = load(opendrive(xodr_road(1, length=200, lanes=sections)), end=25, seed=1)
    assert loaded.map.entries == {"1": ("1.0.-1", "1.0.-2")}
    assert {vehicle.state.y < -3.5 for vehicle in loaded.scenario.vehicles} == {True, False}
    for trip in driven(loaded.scenario).vehicles:
        assert all(abs(y + 1.75) < 0.3 for x, y, _, _ in trip.states if 90 < x < 150)


def test_limits_come_from_the_road_and_the_lane_and_may_change_within_a_section():
    kinds = '<type s="0"><speed max="36" unit="km/h"/></type><type s="60"><speed max="10" unit="mph"/></type>'
    lanes = xodr_section(xodr_lane(1, more='<speed sOffset="0" max="7"/>'), xodr_lane(-1))
    road = RoadMap(read(xodr_road(1, lanes=lanes, more=kinds)))
    with_s, against = (road.course(road.way("1", "1", lane), CAR).route for lane in ("1.0.-1", "1.0+1.1"))
    assert [(round(sign.at), sign.speed) for sign in with_s.speed_limits] == [(0, 10), (pytest.approx(60, abs=1), 4.47)]
    assert [(sign.at, sign.speed) for sign in against.speed_limits] == [(0, 7)]


@pytest.mark.parametrize(
    ("lane", "is_open"),
    [
        (xodr_lane(-2, kind="onRamp"), True),
        (xodr_lane(-2, kind="shoulder"), False),
        (xodr_lane(-2, more='<access sOffset="0" rule="allow" restriction="bus"/>'), False),
        (xodr_lane(-2, more='<access sOffset="0" rule="deny"><restriction type="passengerCar"/></access>'), False),
        (xodr_lane(-2, more='<access sOffset="0" rule="deny" restriction="truck"/>'), True),
    ],
)
def test_cars_keep_to_the_lanes_that_admit_them(lane, is_open):
    graph = read(xodr_road(1, lanes=xodr_section(xodr_lane(-1), lane)))
    assert (len(graph.lanes), len(graph.areas)) == ((2, 0) if is_open else (1, 1))


def test_a_road_mark_says_which_way_lanes_may_be_changed():
    inner = xodr_lane(-1, more='<roadMark sOffset="0" laneChange="increase"/>')
    lanes = lanes_of(xodr_road(1, lanes=xodr_section(inner, xodr_lane(-2))))
    assert [lane.neighbours for lane in lanes.values()] == [(), ("1.0.-1",)]


def test_a_direct_junction_links_roads_that_meet_end_to_end():
    links = '<laneLink from="-1" to="1"/><laneLink from="1" to="-1"/>'
    connection = f'<connection incomingRoad="1" linkedRoad="2" contactPoint="end">{links}</connection>'
    junction = f'<junction id="8" type="direct">{connection}</junction>'
    parts = xodr_road(1), xodr_road(2, 200 + 0j, math.pi), junction
    assert {name: lane.successors for name, lane in lanes_of(*parts).items() if lane.successors} == {
        "1.0.-1": ("2.0.1",),
        "2.0.-1": ("1.0.1",),
    }
    assert len(read(*parts, junction="8").lanes) == 4


def test_a_turn_through_a_junction_is_driven_across_a_gap_in_the_paving():
    turn = xodr_road(
        3,
        100.6 + 0j,
        length=5 * math.pi,
        shape='<arc curvature="0.1"/>',
        lanes=xodr_section(xodr_lane(-1, more=ONWARD)),
        more='<link><successor elementType="road" elementId="2" contactPoint="start"/></link>',
        attributes='junction="9"',
    )
    link = '<laneLink from="-1" to="-1"/>'
    way = f'<connection incomingRoad="1" connectingRoad="3" contactPoint="start">{link}</connection>'
    roads = xodr_road(1, lanes=ONE_LANE), xodr_road(2, 110.6 + 10j, math.pi / 2, lanes=ONE_LANE), turn
    scenario = load(opendrive(*roads, f'<junction id="9">{way}</junction>'), junction="9", radius=30, end=1).scenario
    assert line_of(scenario.vehicles[0])[[0, -1]] == pytest.approx([72.75 - 1.75j, 112.35 + 37.25j], abs=0.1)
    driven(scenario)


def test_crosswalks_are_kept_and_other_objects_are_named():
    corners = "".join(f'<cornerLocal u="{u}" v="{v}"/>' for u, v in ((0, 0), (7, 0), (7, 3)))
    objects = f"""<objects>
        <object type="crosswalk" s="20" t="0" hdg="0" length="4" width="8"/>
        <object type="crosswalk" s="50" t="-3.5" hdg="{math.pi / 2}"><outline>{corners}</outline></object>
        <object type="barrier" s="70" t="0"/>
    </objects>"""
    loaded = load(opendrive(xodr_road(1, more=objects)))
    assert loaded.map.crossings == (((22, 4), (18, 4), (18, -4), (22, -4)), ((50, -3.5), (50, 3.5), (47, 3.5)))
    assert loaded.scenario.streets.crossings == loaded.map.crossings
    assert noted(loaded, "ignored objects", "barrier (1)")


@pytest.mark.parametrize(
    ("projection", "offset"),
    [
        ("+lat_0=4.9e+1 +lon_0=9.0e+0", ""),
        ("+proj=tmerc +lat_0=49 +lon_0=9 +geoidgrids=egm96_15.gtx +vunits=m", ""),
        ("+init=epsg:25832", '<offset x="500000" y="5427455.78" hdg="0.3"/>'),
    ],
)
def test_the_georeference_comes_from_the_header(projection, offset):
    graph = read(xodr_road(1), header=f"<geoReference><![CDATA[ {projection} ]]></geoReference>{offset}")
    assert graph.georeference.to_latlon(0, 0) == pytest.approx((49, 9), abs=1e-6)
    assert graph.georeference.heading(0, 0, 0) == pytest.approx(90 - math.degrees(0.3 if offset else 0), abs=1e-3)


@pytest.mark.parametrize("projection", ["+proj=nonsense", "+proj=tmerc +init=/some/file", "+proj=longlat"])
def test_a_georeference_that_is_of_no_use_is_left_out_with_a_note(projection):
    loaded = load(opendrive(xodr_road(1), header=f"<geoReference>{projection}</geoReference>"))
    assert loaded.map.georeference is None and noted(loaded, "ignored the georeference")


@pytest.mark.parametrize(
    ("road", "message"),
    [
        (xodr_road(1, shape="<nurbs/>"), "road 1: a geometry is none of line"),
        (xodr_road(1, yaw="north"), "road 1: a <geometry>: hdg is 'north'"),
        (xodr_road(1, length=1e7), "road 1 is 1e.07 m long"),
        (xodr_road(1, lanes=xodr_section(xodr_lane(1, kind="sidewalk"))), "no lane for cars"),
        (xodr_road(1, length=1e5, lanes=xodr_section(*map(xodr_lane, range(60)))), "5000 km of them"),
        (xodr_road(1) + xodr_road(1), "road 1 is repeated"),
    ],
)
def test_a_damaged_file_names_the_road(road, message):
    with pytest.raises(InputError, match=message):
        read(road)


def case(name):
    loaded = load_file(Path(__file__).with_name("cases") / "formats" / f"{name}.xodr")
    return loaded, {lane.id: lane for lane in loaded.map.lanes}


def ends(loaded):
    return {tuple(np.round(line_of(vehicle)[[0, -1]], 2)) for vehicle in loaded.scenario.vehicles}


def test_on_a_two_way_lane_cars_keep_to_the_side_of_the_roads_rule():
    assert ends(case("two_way_lht")[0]) == {(2.75 - 1.75j, 97.25 - 1.75j), (97.25 - 5.25j, 2.75 - 5.25j)}


def test_the_other_side_carries_on_through_a_section_for_one_side():
    assert (97.25 + 1.75j, 2.75 + 1.75j) in ends(case("single_side")[0])


def test_each_side_may_have_sections_of_its_own_and_keeps_its_widths_and_links():
    widening = xodr_lane(1, '<width sOffset="0" a="3" b="0.01" c="0" d="0"/>')
    parts = [(0, widening), (0, xodr_lane(-1, more=ONWARD)), (40, xodr_lane(-1)), (70, xodr_lane(1, 3.7))]
    sections = "".join(xodr_section(lane, s=f'{s}" singleSide="true') for s, lane in parts)
    lanes = lanes_of(xodr_road(1, lanes=sections))
    assert [lanes[f"1.{number}.-1"].successors for number in range(3)] == [("1.1.-1",), ("1.2.-1",), ()]
    assert [lanes[f"1.{number}.1"].successors for number in range(3)] == [(), ("1.0.1",), ("1.1.1",)]
    assert lanes["1.1.1"].width == pytest.approx((3.7, 3.4), abs=0.002)


def test_no_limit_lifts_the_limit():
    loaded, _ = case("no_limit")
    signs = [(round(sign.at), sign.speed) for sign in loaded.scenario.vehicles[0].route.speed_limits]
    assert signs == [(0, 8.333), (pytest.approx(97, abs=1), 36.111)] and noted(loaded, "130 km/h")


def test_a_speed_sign_binds_those_who_face_it_until_it_is_lifted():
    signals = (
        '<signal s="20" orientation="+" type="274" value="18" unit="km/h"/><signal s="60" orientation="+" type="278"/>'
        '<signal s="20" orientation="-" type="R2-1" value="10"/><signal s="5" orientation="+" type="206"/>'
    )
    loaded = load(opendrive(xodr_road(1, more=f'<type s="0"><speed max="10"/></type><signals>{signals}</signals>')))
    limits = {lane.id: lane.speed for lane in loaded.map.lanes}
    assert [limits[f"1.0{part}.-1"] for part in ("", "+1", "+2")] == [10, 5, 10]
    assert [limits[f"1.0{part}.1"] for part in ("+2", "+1", "")] == [10, 10, 4.4704]
    assert noted(loaded, "ignored signs", "206 (1)") and not noted(loaded, "274")


def test_a_cross_path_is_a_crossing():
    (crossing,) = case("cross_path")[0].map.crossings
    assert np.r_[np.min(crossing, axis=0), np.max(crossing, axis=0)] == pytest.approx([48, -3.5, 52, 3.5], abs=1e-3)


def test_a_banked_road_is_narrower_from_above_but_for_its_level_lanes():
    lanes = case("banked")[1].values()
    assert [(lane.centerline[0][1], lane.width[0]) for lane in lanes] == [
        pytest.approx((y, 3.51), abs=0.001) for y in (-1.755, -5.265)
    ]
    bank = '<lateralProfile><superelevation s="0" a="0.5"/></lateralProfile>'
    level = xodr_section(xodr_lane(-1, 4, 'driving" level="true'))
    assert lanes_of(xodr_road(1, lanes=level, more=bank))["1.0.-1"].width[0] == 4


def test_the_offset_of_temporary_lanes_moves_no_permanent_one():
    assert case("temporary_offset")[1]["1.0.-1"].centerline[0] == (0, -1.75)


def test_the_neighbours_of_a_two_way_lane_run_its_way_and_lie_beside_its_half():
    beside = {name: lane.neighbours for name, lane in case("beside_two_way")[1].items()}
    assert beside == {"1.0.-1": ("1.0.-2",), "1.0.-1-back": (), "1.0.-2": ("1.0.-1",)}
    outermost = xodr_section(xodr_lane(-1), xodr_lane(-2, 6, 'driving" direction="both'))
    assert not any(lane.neighbours for lane in read(xodr_road(1, lanes=outermost)).lanes)
