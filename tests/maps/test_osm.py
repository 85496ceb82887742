import math
from pathlib import Path

import numpy as np
import pytest

from svep_app.formats import load_map
from svep_app.maps import ImportOptions, InputError, RoadMap
from tests.maps.files import Osm, arc, degrees, driven, load, noted, on_earth, streets, tagged

pytest.importorskip("sumo", reason="needs the sumo extra")

LONDON = (51.5, -0.1)


def read(osm, **options):
    return load_map(osm.text().encode(), "map.osm", ImportOptions(**options))


def seen_from_above(graph, point, origin=(49.0, 8.4)):
    """A point of the map in metres east and north of the origin, near enough."""
    latitude, longitude = np.subtract(graph.georeference.to_latlon(*point), origin)
    return complex(longitude * math.cos(math.radians(origin[0])), latitude) * 111_300


@pytest.mark.parametrize(
    ("origin", "options", "side"), [((49.0, 8.4), {}, -1), (LONDON, {}, 1), (LONDON, {"side": "right"}, -1)]
)
def test_traffic_keeps_to_the_side_that_it_does_there(origin, options, side):
    graph = read(streets(origin), **options)
    start = next(lane.centerline[0] for lane in graph.lanes if lane.id == "1000#0_0")
    assert seen_from_above(graph, start, origin) == pytest.approx(-150 + 1.6j * side, abs=0.5)
    assert {lane.speed for lane in graph.lanes if not lane.junction} == {10}


def test_a_roundabout_tells_the_side():
    osm = streets()
    osm.way(np.append(arc(170, 20, math.pi, -0.9 * math.pi), 150), highway="residential", junction="roundabout")
    assert noted(load(osm.text(), end=1), "keeps to the left, as its roundabouts turn")


@pytest.mark.parametrize("junction", ["3", "{:.5f},{:.5f}".format(*degrees(9 + 4j))])
def test_a_junction_is_cut_out_with_its_crossing_and_driven(junction):
    osm = streets()
    osm.node(-30, highway="crossing")
    loaded = load(osm.text(), junction=junction, radius=40, end=12)
    assert len(loaded.map.entries) == len(loaded.map.exits) == 4
    corners = [seen_from_above(loaded.map, corner) for corner in loaded.map.crossings[0]]
    assert corners == pytest.approx([-32 - 3.2j, -32 + 3.2j, -28 + 3.2j, -28 - 3.2j], abs=0.15)
    driven(loaded.scenario)


def test_one_way_streets_and_forbidden_turns_are_kept():
    osm = Osm(on_earth)
    ways = [osm.way(points, highway="residential", oneway="yes") for points in ([-90, 0], [0, 90], [0, 90j], [0, -90j])]
    turn = [("way", "from", ways[0]), ("node", "via", osm.node(0)), ("way", "to", ways[2])]
    osm.relation(1, turn, type="restriction", restriction="no_left_turn")
    road = RoadMap(read(osm))
    assert sorted(road.exits_from(road.entries["1000"])) == ["1001", "1003"]


def test_roads_that_are_closed_to_cars_are_left_out_by_name():
    osm = streets(motor_vehicle="no")
    osm.way([20j, 20j + 50], highway="footway")
    loaded = load(osm.text(), end=1)
    assert noted(loaded, "closed to cars: 1000") and noted(loaded, "footway (1)")
    assert all("1001" in lane.id for lane in loaded.map.lanes)


def test_a_test_ground_of_service_roads_is_driven_on():
    assert noted(load(streets().text().replace("residential", "service"), end=1), "taken for streets")


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("residential", "steps", {}, "no lanelet, and no public road for cars; its ways are steps"),
        ('lat="49.00000000000"', 'lat="149"', {}, "node 3: lat must be within"),
        ("", "", {"junction": "4"}, "there is no junction node '4'; the junction nodes are 3"),
        ("", "", {"junction": "48.0012,8.0034"}, "no junction node lies within 150 m of 48.0012"),
    ],
)
def test_an_extract_that_cannot_be_used_says_why(old, new, options, message):
    with pytest.raises(InputError, match=message):
        load(streets().text().replace(old, new), **options)


def case(name, old="", new=""):
    """The notes, and the pairs of ways between which one can drive."""
    text = (Path(__file__).with_name("cases") / "formats" / f"{name}.osm").read_text()
    assert old in text
    road = RoadMap(load_map(text.replace(old, new).encode(), name, notes=(notes := [])))
    pairs = {(entry, exit) for entry, lanes in road.entries.items() for exit in road.exits_from(lanes)}
    return " ".join(notes), {f"{entry} {exit}" for entry, exit in pairs if entry != exit}


@pytest.mark.parametrize(("rule", "open_to_11"), [("no_left_turn", "11 13"), ("only_left_turn", "11 14")])
def test_a_restriction_through_a_way_binds_only_those_who_come_from_its_first(rule, open_to_11):
    assert case("restriction_via_way", "no_left_turn", rule)[1] == {open_to_11, "15 13", "15 14"}


def test_it_holds_too_where_the_way_is_so_short_that_netconvert_makes_one_junction_of_its_ends():
    assert case("restriction_via_way", 'lon="10.0025"', 'lon="10.0016"')[1] == {"11 13", "15 13", "15 14"}


@pytest.mark.parametrize(
    ("tags", "binds", "note"),
    [
        ({"restriction:motorcar": "no_left_turn"}, True, ""),
        ({"restriction:motor_vehicle": "no_entry", "except": "bicycle"}, True, ""),
        ({"restriction:conditional": "no_left_turn @ (Mo-Fr 07:00-09:00; Sa)"}, True, "followed at all times"),
        ({"restriction:conditional": "no_left_turn @ (weight&gt;7.5)"}, False, "do not bind cars"),
        ({"restriction:hgv": "no_left_turn"}, False, "do not bind cars"),
        ({"restriction": "no_left_turn", "except": "psv;motorcar"}, False, "do not bind cars"),
    ],
)
def test_a_restriction_is_followed_if_it_can_bind_a_car(tags, binds, note):
    notes, pairs = case("restriction_motorcar", tagged({"restriction:motorcar": "no_left_turn"}), tagged(tags))
    assert pairs == ({"11 12"} if binds else {"11 12", "11 13"}) and note in notes


def test_the_most_particular_tag_of_access_decides():
    assert "closed to cars: 13" in case("closed_forward")[0]
    assert case("access_no_but_cars")[1] == {"11 12", "11 13"}


@pytest.mark.parametrize(
    ("tags", "eastward"),
    [
        ({"motor_vehicle:forward": "no"}, [False]),
        ({"vehicle:backward": "no", "lanes": 3, "lanes:forward": 2, "lanes:backward": 1}, [True, True]),
        ({"access": "no", "motorcar:backward": "yes", "lanes": 2}, [False]),
        ({"oneway:motor_vehicle": "yes", "lanes": 2}, [True]),
        ({"oneway": "-1", "lanes": 2}, [False, False]),
        ({"access": "private"}, [False, True]),
    ],
)
def test_each_direction_of_a_street_is_open_or_closed_by_itself(tags, eastward):
    osm = Osm(on_earth)
    osm.way([0, 90], highway="residential", **tags)
    assert sorted(lane.centerline[0] < lane.centerline[-1] for lane in read(osm).lanes) == eastward
