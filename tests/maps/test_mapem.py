"""A MAPEM as a map."""

import gzip
import random

import pytest
import shapely

from svep_app.formats import load_map, load_scenario
from svep_app.maps import ImportOptions, InputError, RoadMap
from svep_core.simulation import simulate
from tests import etsi

MESSAGE = etsi.mapem()
CROSSWALK = "crosswalk", (0, 16)


def read(*lanes, notes=None, **fields):
    return load_map(etsi.mapem(etsi.intersection([*etsi.crossroads(), *lanes], **fields)), "map", notes=notes)


def test_entries_run_towards_the_junction_and_paths_and_exits_are_made():
    graph = read(speedLimits=[{"type": "vehicleMaxSpeed", "speed": 417}])
    lanes, road = {lane.id: lane for lane in graph.lanes}, RoadMap(graph)
    assert lanes["3"].centerline == ((-70, -1.75), (-30, -1.75), (-10, -1.75))
    assert (lanes["3"].successors, lanes["3"].speed) == (("3>11", "3>12", "3>14"), 8.34)
    assert lanes["11"].centerline[-1] == (40, -1.75)
    assert (sorted(road.entries), sorted(road.exits)) == (["1", "2", "3", "4"], ["11", "12", "13", "14"])
    assert graph.georeference.to_xy(*etsi.degrees(30 + 40j)) == pytest.approx((30, 40), abs=1e-3)


@pytest.mark.parametrize("seconds", [8, pytest.param(60, marks=pytest.mark.full)])
def test_generated_traffic_crosses_it(seconds):
    loaded = load_scenario(MESSAGE, "map", options=ImportOptions(demand=1800, end=seconds))
    assert not [note for note in loaded.notes if "no vehicles were sent" in note]
    assert simulate(loaded.scenario).status == "succeeded"


@pytest.mark.parametrize(
    "data",
    [
        MESSAGE.hex().encode(),
        f"0x{MESSAGE.hex().upper()}\r\n".encode("utf-16"),
        MESSAGE.hex(":").encode(),
        MESSAGE.hex("\n", 16).encode("utf-8-sig"),
        gzip.compress(MESSAGE),
        etsi.ethernet(etsi.geonetworking(MESSAGE, 0x40, 44)),
    ],
    ids=["hex", "utf-16", "colons", "lines", "gzip", "frame"],
)
def test_it_is_the_same_map_however_it_was_saved(data):
    assert load_map(data, "map") == load_map(MESSAGE, "map")


def test_crossings_are_made_from_stubs_on_the_kerbs_and_from_whole_lanes():
    stubs = (
        etsi.lane(21, [-8 - 4j, -8 - 5j], 3, [22], CROSSWALK),
        etsi.lane(22, [-8 + 4j, -8 + 5j], 3, [21], CROSSWALK),
    )
    graph = read(*stubs, etsi.lane(23, [8 - 4j, 8 + 4j], 3, type=CROSSWALK, dWidth=50))
    assert [shapely.Polygon(c).bounds for c in graph.crossings] == [(-9.75, -4, -6.25, 4), (6, -4, 10, 4)]


def test_lanes_in_degrees_copies_and_lanes_for_both_ways():
    nodes = [etsi.position(place) for place in (-10 - 5.25j, -50 - 5.25j)]
    nodes = [{"delta": ("node-LatLon", {"lat": n["latitude"], "lon": n["longitude"]})} for n in nodes]
    copy = {"referenceLaneId": 1, "offsetXaxis": ("small", 0), "offsetYaxis": ("small", 350)}
    graph = read(
        etsi.lane(5, [0j, 1], 2, [7]) | {"nodeList": ("nodes", nodes)},
        etsi.lane(6, [0j, 1], 2, [13]) | {"nodeList": ("computed", copy)},
        etsi.lane(7, [12 - 12j, 40 - 40j], 3, [12]),
    )
    lanes = {lane.id: lane for lane in graph.lanes}
    assert lanes["5"].centerline[0] == pytest.approx((-50, -5.25), abs=0.02)
    assert lanes["6"].centerline[-1] == (10, 5.25)
    assert (lanes["5"].successors, lanes["7"].centerline[-1]) == (("5>7-back",), (12, -12))


def test_what_is_left_out_is_named():
    notes, elsewhere = [], {"connectingLane": {"lane": 11}, "remoteIntersection": {"id": 2}}
    read(
        etsi.lane(5, [-10 - 5j, -50 - 5j], 2, [99]),
        etsi.lane(6, [9j, 9j], 2, [11]),
        etsi.lane(7, [20j, 30j], 3, type=("trackedVehicle", (0, 16))),
        etsi.lane(8, [-10 - 9j, -50 - 9j], 2) | {"connectsTo": [elsewhere]},
        notes=notes,
    )
    assert [note.partition(":")[0] for note in notes if note.startswith("left out")] == [
        "left out lanes (6)",
        "left out lanes (7)",
        "left out connections (5 to 99)",
        "left out lanes (5, 8)",
    ]


def test_one_of_several_intersections_is_chosen():
    two = etsi.mapem(etsi.intersection(etsi.crossroads()), etsi.intersection(etsi.crossroads()[:4], id=9))
    assert len(load_map(two, "map", ImportOptions(junction="9")).lanes) == 6
    with pytest.raises(InputError, match="the intersections are 1, 9"):
        load_map(two, "map", ImportOptions(junction="3"))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (MESSAGE[:100], "a MAPEM cannot be decoded"),
        (MESSAGE.hex().encode()[:101], "odd number of hex digits"),
        (etsi.cam(0), "this is a CAM"),
        (etsi.mapem(etsi.intersection(etsi.crossroads()[:1])), "no lane for cars connects"),
        (etsi.mapem(etsi.intersection(etsi.crossroads(), refPoint={"lat": 900000001, "long": 0})), "unavailable"),
    ],
    ids=range(5),
)
def test_a_bad_message_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(data, "map")


@pytest.mark.parametrize("count", [20, pytest.param(1000, marks=pytest.mark.full)])
def test_a_damaged_message_is_read_or_refused(count):
    chance, refused = random.Random(0), 0
    for _ in range(count):
        damaged = bytearray(MESSAGE)
        damaged[chance.randrange(6, len(damaged))] ^= 1 << chance.randrange(8)
        try:
            RoadMap(load_map(bytes(damaged), "map"))
        except InputError:
            refused += 1
    assert 0 < refused < count
