import gzip

import pytest

from svep_app.formats import File, load_file, load_map, load_scenario
from svep_app.formats.loading import main_file
from svep_app.maps import ImportOptions, InputError
from tests.maps.files import crossroads, edge, line_of, load, net, noted

STRAIGHT = net(edge("e", [0, 200]))
TRIP = '<trip id="t" depart="0" from="e" to="e" {}>{}</trip>'
FILES = {
    "run.sumocfg": """<configuration>
        <input><net-file value="nets/a.net.xml.gz"/><route-files value="a.rou.xml, b.rou.xml"/></input>
        <time><end value="50"/></time><time-to-teleport value="9"/><output><fcd-output value="f.xml"/></output>
    </configuration>""",
    "nets/a.net.xml.gz": STRAIGHT,
    "a.rou.xml": '<routes><include href="types.xml"/><trip id="a" type="van" depart="0" from="e" to="e"/></routes>',
    "b.rou.xml": '<!-- <net-file value="x"/> --><routes><flow id="b" from="e" to="e" begin="5" period="20"/></routes>',
    "types.xml": '<additional><vType id="van" vClass="delivery"/></additional>',
}


def saved(name):
    return gzip.compress(FILES[name].encode()) if name.endswith(".gz") else FILES[name].encode()


@pytest.fixture
def configuration(tmp_path):
    for name in FILES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(saved(name))
    return tmp_path / "run.sumocfg"


def test_a_configuration_brings_its_files_and_its_window(configuration):
    loaded = load_file(configuration)
    assert [(v.enter, v.length) for v in loaded.scenario.vehicles] == [(0, 6.5), (5, 5), (25, 5), (45, 5)]
    assert "ignored the configuration's time-to-teleport" in loaded.notes
    assert len(load_file(configuration, options=ImportOptions(end=10)).scenario.vehicles) == 2


def test_files_that_are_sent_together_give_the_same(configuration):
    files = [File(name.rpartition("/")[2], saved(name)) for name in reversed(FILES)]
    main = main_file(files)
    assert load_scenario(main.data, main.name, [file for file in files if file is not main]) == load_file(configuration)


def test_an_upload_reaches_no_file_on_the_disk(configuration):
    with pytest.raises(InputError, match=r"a\.net\.xml\.gz', which was not sent with it"):
        load_scenario(configuration.read_bytes(), str(configuration))


def test_a_file_that_includes_itself_is_refused():
    with pytest.raises(InputError, match=r"does a\.xml include itself"):
        itself = File("a.xml", b'<routes><include href="a.xml"/></routes>')
        load_scenario(STRAIGHT.encode(), "n", [itself, File("b.xml", itself.data)])


@pytest.mark.parametrize(
    ("routes", "note"),
    [
        ('<vType id="a" tau="2" color="red" newInSumo2="1"/>', "of <vType>: tau, newInSumo2"),
        ('<vType id="a"><carFollowing-IDM delta="3"/></vType>', "of <carFollowing-IDM>: delta"),
        ('<vType id="a" vClass="buss"/>', "did you mean 'bus'"),
        ('<variableSpeedSign id="s" lanes="e_0"/>', "ignored <variableSpeedSign> (1)"),
        (TRIP.format('departPosLat="1"', ""), "of <trip>: departPosLat"),
        (TRIP.format("", '<param key="has.rerouting.device" value="true"/>'), "has.rerouting.device"),
        (TRIP.format("", '<stop edge="e" duration="9" parking="true"/>'), "parks off the road"),
        (TRIP.format("", '<stop edge="e" triggered="true"/>'), "waits there for a person"),
        (TRIP.format("", '<stop busStop="b" duration="9"/>'), "no file defines the busStop b"),
    ],
)
def test_what_is_not_followed_is_named(routes, note):
    assert noted(load(STRAIGHT, routes + '<trip id="other" depart="9" from="e" to="e"/>'), note)


def test_speed_factors_are_drawn_within_their_bounds():
    routes = (
        '<vType id="a" speedFactor="normc(1,0.3,0.8,1.1)"/><flow id="f" type="a" from="e" to="e" number="30" end="90"/>'
    )
    speeds = [vehicle.target_speed for vehicle in load(STRAIGHT, routes).scenario.vehicles]
    assert 8 <= min(speeds) < 9 and 10 < max(speeds) <= 11


@pytest.mark.parametrize("ends", ['fromJunction="W" toJunction="N"', 'fromXY="-50,-2" toXY="2,50"'])
def test_a_trip_may_name_junctions_or_places(ends):
    (vehicle,) = load(crossroads(), f'<trip id="t" depart="0" {ends}/>').scenario.vehicles
    assert line_of(vehicle)[[0, -1]] == pytest.approx([-97.5 - 1.6j, 1.6 + 100j], abs=0.1)


def test_a_map_keeps_its_crossings_its_place_on_earth_and_its_solid_lines():
    location = '<location netOffset="-500000,-5427455.78" projParameter="+proj=utm +zone=32 +ellps=WGS84 +no_defs"/>'
    crossing = '<edge id=":c" function="crossing"><lane id=":c_0" width="3" shape="50,-2 50,5"/></edge>'
    lanes = edge("e", ([0, 100], 'changeLeft="emergency"'), [3.2j, 100 + 3.2j])
    graph = load_map(net(location, lanes, crossing).encode(), "a")
    assert graph.crossings == (((48.5, -2), (48.5, 5), (51.5, 5), (51.5, -2)),)
    assert graph.georeference.to_latlon(0, 0) == pytest.approx((49, 9), abs=1e-6)
    assert [lane.neighbours for lane in graph.lanes] == [(), ("e_0",)]
