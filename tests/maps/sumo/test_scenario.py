import gzip

import numpy as np
import pytest
import shapely

from svep_app.formats import load_map, load_scenario
from svep_app.maps import ImportOptions, InputError, RoadMap
from tests.maps.files import assert_drivable, connection, crossroads, edge, line_of, load, net, noted, swept

STRAIGHT = net(edge("e", [0, 200]))
ALONG = '<route id="r" edges="e"/>'


def trip(name, start, end, depart=0, more=""):
    return f'<trip id="{name}" depart="{depart}" from="{start}" to="{end}" {more}/>'


def entries(loaded):
    return [vehicle.enter for vehicle in loaded.scenario.vehicles]


@pytest.mark.parametrize("left_hand", [False, True])
@pytest.mark.parametrize("internal", [True, False])
def test_trips_with_no_route_take_every_turn_on_their_side_of_the_road(left_hand, internal):
    trips = "".join(trip(to, "Win", f"{to}out", 5 * number) for number, to in enumerate("SEN"))
    vehicles = load(crossroads(left_hand, internal), trips).scenario.vehicles
    side = 1.6 if left_hand else -1.6
    ends = [side - 100j, 100 + side * 1j, -side + 100j]
    for vehicle, end in zip(vehicles, ends, strict=True):
        assert_drivable(vehicle)
        assert (vehicle.state.x, vehicle.state.y) == pytest.approx((-97.5, side), abs=0.05)
        assert line_of(vehicle)[-1] == pytest.approx(end, abs=0.05)


def test_a_turn_too_tight_for_the_body_uses_the_paving_around_it():
    loaded = load(crossroads(corner=4.7), trip("t", "Win", "Sout"))
    (vehicle,) = loaded.scenario.vehicles
    assert_drivable(vehicle)
    roads = shapely.box(-105, -3.3, 105, 3.3) | shapely.box(-3.3, -105, 3.3, 105) | shapely.box(-4, -4, 4, 4)
    assert shapely.covers(roads, swept(vehicle)[0]).all()
    assert not noted(loaded, "changed")


def test_a_u_turn_is_driven_where_the_junction_has_room():
    (vehicle,) = load(crossroads(corner=12), trip("t", "Win", "Wout")).scenario.vehicles
    assert_drivable(vehicle)
    assert line_of(vehicle)[-1] == pytest.approx(-100 + 1.6j, abs=0.05)


def test_a_trip_ends_before_a_u_turn_that_no_body_can_make_and_says_so():
    dead_end = net(
        edge("in", [-1.6j, 100 - 1.6j]),
        edge("out", [100 + 1.6j, 60 + 1.6j]),
        edge(":b_0", [100 - 1.6j, 101.2 - 0.8j, 101.6, 101.2 + 0.8j, 100 + 1.6j]),
        connection("in", "out", ":b_0", direction="t"),
    )
    loaded = load(dead_end, '<vType id="bus" vClass="bus"/>' + trip("t", "in", "out", more='type="bus"'))
    assert noted(loaded, "(t)", "ends early", "too tight")
    assert 50 < line_of(loaded.scenario.vehicles[0])[-1].real < 100


def test_generated_demand_makes_no_u_turns():
    vehicles = load(crossroads(), demand=3000, end=30).scenario.vehicles
    assert len(vehicles) > 10
    assert all(abs(line_of(vehicle)[-1] - line_of(vehicle)[0]) > 100 for vehicle in vehicles)


def test_a_lane_with_no_width_is_3_2_m():
    assert load(STRAIGHT, trip("t", "e", "e")).scenario.vehicles[0].route.width == pytest.approx(3.2)


def test_heights_and_shapes_of_no_length():
    text = net(
        edge("a", [0, 50], height=",271.5"),
        edge(":j_0", [50, 50], height=",271.5"),
        edge("b", [50, 50, 100], height=",272"),
        connection("a", "b", ":j_0"),
    )
    (vehicle,) = load(text, trip("t", "a", "b")).scenario.vehicles
    assert line_of(vehicle)[[0, -1]] == pytest.approx([2.5, 100], abs=0.01)


def test_lanes_closed_to_cars_are_left_to_those_they_admit():
    text = net(
        edge(
            "e",
            ([0, 100], 'allow="pedestrian"'),
            ([2j, 100 + 2j], 'allow="bicycle" width="1.2"'),
            ([4.2j, 100 + 4.2j], 'disallow="bicycle"'),
        )
    )
    routes = trip("car", "e", "e") + trip("bike", "e", "e", 1, 'type="DEFAULT_BIKETYPE"')
    car, bike = load(text, routes).scenario.vehicles
    assert (car.state.y, bike.state.y) == pytest.approx((4.2, 2), abs=0.05)
    assert (bike.length, bike.width, bike.target_speed) == (1.6, 0.65, 5.56)


def test_a_route_changes_lane_to_reach_its_connection():
    text = net(
        edge("a", [0, 100], [3.2j, 100 + 3.2j]), edge("b", [104 + 3.2j, 150 + 3.2j]), connection("a", "b", lanes=(1, 0))
    )
    (vehicle,) = load(
        text, '<vehicle id="v" depart="0" departLane="0"><route edges="a b"/></vehicle>'
    ).scenario.vehicles
    assert_drivable(vehicle)
    assert line_of(vehicle).imag[[0, -1]] == pytest.approx([0, 3.2], abs=0.05)


def test_positions_are_of_the_front_bumper_and_scale_with_the_stated_length():
    text = net(edge("e", [0, 200], more='length="100"'))
    (vehicle,) = load(
        text, trip("t", "e", "e", more='departPos="20" arrivalPos="-10" departSpeed="7"')
    ).scenario.vehicles
    assert line_of(vehicle)[[0, -1]] == pytest.approx([40 - 2.5, 180], abs=0.01)
    assert vehicle.state.speed == 7


def test_time_starts_at_the_first_departure():
    loaded = load(STRAIGHT, trip("b", "e", "e", "06:56:47") + trip("a", "e", "e", 25_000))
    assert entries(loaded) == [0, 7]
    assert noted(loaded, "25000")


def test_a_time_window_selects_departures():
    loaded = load(STRAIGHT, ALONG + '<flow id="f" route="r" begin="0" end="9000" period="10"/>', begin=995, end=1030)
    assert [vehicle.id for vehicle in loaded.scenario.vehicles] == ["f.100", "f.101", "f.102"]
    assert entries(loaded) == [0, 10, 20]


@pytest.mark.parametrize("rate", ['period="10"', 'vehsPerHour="360"', 'number="3"'])
def test_the_ways_to_write_an_even_flow(rate):
    assert entries(load(STRAIGHT, ALONG + f'<flow id="f" route="r" begin="5" end="35" {rate}/>')) == [0, 10, 20]


@pytest.mark.parametrize("rate", ['period="exp(0.2)"', 'probability="0.2"'])
def test_random_flows_have_their_rate_and_follow_the_seed(rate):
    flow = f'<flow id="f" from="e" to="e" end="2000" {rate}/>'
    first, again, other = (entries(load(STRAIGHT, flow, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert 340 < len(first) < 460


def test_an_endless_flow_is_cut_and_pedestrians_are_reported():
    people = '<personFlow id="p" begin="0" end="99" period="5"><walk edges="e"/></personFlow>'
    loaded = load(STRAIGHT, ALONG + people + '<flow id="f" route="r" period="20"/>')
    assert entries(loaded) == [0, 20, 40]
    assert noted(loaded, "ignored <personFlow>") and noted(loaded, "no end", "60 s")


def test_vehicles_due_at_one_place_and_time_take_turns():
    assert entries(load(STRAIGHT, trip("a", "e", "e") + trip("b", "e", "e"))) == [0, 0.1]


def test_a_type_from_another_file_is_taken_for_a_car_and_reported():
    loaded = load(STRAIGHT, trip("t", "e", "e", more='type="van"'))
    assert loaded.scenario.vehicles[0].length == 5 and noted(loaded, "vType van")


def test_distributions_of_types_and_routes():
    routes = """
        <vTypeDistribution id="mix">
            <vType id="s" length="3.5"/><vType id="l" length="6" maxSpeed="8"/>
        </vTypeDistribution>
        <routeDistribution id="any">
            <route edges="Win Eout"/><route edges="Sin Nout"/><route edges="Ein Wout" probability="0"/>
        </routeDistribution>
        <flow id="f" type="mix" route="any" end="100" number="25"/>"""
    vehicles = load(crossroads(), routes).scenario.vehicles
    assert {(vehicle.length, vehicle.target_speed) for vehicle in vehicles} == {(3.5, 10), (6, 8)}
    assert {round(vehicle.state.yaw, 1) for vehicle in vehicles} == {0, 1.6}


def test_around_a_junction_only_its_traffic_is_kept_and_arrives_moving():
    routes = trip("through", "Win", "Nout") + trip("leaving", "Eout", "Eout")
    (vehicle,) = load(crossroads(), routes, junction="C", radius=30).scenario.vehicles
    assert line_of(vehicle)[[0, -1]] == pytest.approx([-37.2 - 1.6j, 1.6 + 37.2j], abs=0.1)
    assert (vehicle.id, vehicle.enter, vehicle.state.speed) == ("through", 0, 10)


def test_a_gzipped_network_is_the_same_network():
    packed = load_scenario(gzip.compress(crossroads().encode()), "test.net.xml.gz")
    assert packed.scenario == load(crossroads()).scenario


def test_a_junction_serves_as_a_zones_map():
    road = RoadMap(load_map(crossroads().encode(), "x.net.xml", ImportOptions(junction="C", radius=40)))
    assert (set(road.entries), set(road.exits)) == ({f"{a}in" for a in "WSEN"}, {f"{a}out" for a in "WSEN"})
    for exit in ("Sout", "Eout", "Nout"):
        road.check(route := road.route("Win", exit))
        assert np.hypot(*route.centerline[0]) == pytest.approx(47.2, abs=0.1)


@pytest.mark.parametrize(
    ("more", "start", "end"), [('departEdge="1"', 9.7, 100), ('arrivalEdge="0"', -97.5, -7.2), ("", -97.5, 100)]
)
def test_a_vehicle_drives_the_part_of_its_route_that_it_names(more, start, end):
    routes = f'<vehicle id="v" depart="0" {more}><route edges="Win Eout"/></vehicle>'
    (vehicle,) = load(crossroads(), routes).scenario.vehicles
    assert line_of(vehicle)[[0, -1]].real == pytest.approx([start, end], abs=0.1)


@pytest.mark.parametrize(("start", "stop"), [('from="Win"', ""), ("", '<stop edge="Win"/>')])
def test_a_trip_passes_its_stops(start, stop):
    routes = f'<trip id="t" depart="0" {start}>{stop}<stop lane="Nout_0"/></trip>'
    (vehicle,) = load(crossroads(), routes).scenario.vehicles
    assert line_of(vehicle)[[0, -1]] == pytest.approx([-97.5 - 1.6j, 1.6 + 100j], abs=0.1)


def test_a_route_that_repeats_is_driven_once_with_a_note():
    assert noted(load(STRAIGHT, '<route id="r" edges="e" repeat="3"/><vehicle id="v" depart="0" route="r"/>'), "repeat")


def test_a_junction_that_nobody_crosses_says_so():
    with pytest.raises(InputError, match=r"through junction C .* \(1\) go other ways"):
        load(crossroads(), trip("t", "Eout", "Eout"), junction="C")


def test_a_map_too_small_for_generated_demand_names_its_entries():
    with pytest.raises(InputError, match="without a U-turn; the entries are stub"):
        load(net(edge("stub", [0, 10])))


def test_a_vehicle_whose_edges_do_not_join_is_left_out_by_name():
    routes = trip("good", "Win", "Eout") + '<vehicle id="bad" depart="1"><route edges="Wout Ein"/></vehicle>'
    loaded = load(crossroads(), routes)
    assert [vehicle.id for vehicle in loaded.scenario.vehicles] == ["good"]
    assert noted(loaded, "left out (bad)", "from edge Wout to Ein")


@pytest.mark.parametrize(
    ("routes", "options", "message"),
    [
        (trip("t", "e", "nowhere"), {}, "vehicle t: edge nowhere is not in the network"),
        (trip("t", "e", "e", "noon"), {}, "trip t: depart is 'noon'"),
        ('<vehicle id="v" depart="0" route="q"/>', {}, "vehicle v uses the route q"),
        ('<flow id="f" from="e" to="e" period="0"/>', {}, "flow f: period must be above 0"),
        (trip("t", "e", "e") + trip("t", "e", "e", 9), {}, "'t' is repeated"),
        (trip("t", "e", "e"), {"begin": 50}, "no vehicle can be driven in the time window"),
        (trip("t", "e", "e", 25_000), {"end": 60}, "departures begin at 25000 s and end at 25000 s"),
        ('<flow id="f" from="e" to="e" begin="90" period="5"/>', {"end": 60}, "departures begin at 90 s$"),
        (trip("t", "e", "e", "triggered"), {}, "wait for a person or a load"),
        (ALONG + '<vehicle id="v" depart="0" route="r" departEdge="1"/>', {}, "vehicle v: no edge of its route"),
        (trip("t", "e", "e"), {"junction": "X"}, "there is no junction 'X'"),
    ],
)
def test_bad_demand_names_the_vehicle_and_the_cause(routes, options, message):
    with pytest.raises(InputError, match=message):
        load(STRAIGHT, routes, **options)
