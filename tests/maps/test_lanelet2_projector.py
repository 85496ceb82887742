"""A map is in the frame that Autoware's `map_projector_info.yaml` names."""

from pathlib import Path

import pytest

from svep_app.formats import File, load_file, load_scenario
from svep_app.formats.loading import main_file
from svep_app.maps import InputError
from tests.maps.files import Osm, degrees, local_only, noted, on_earth, tagged

lanelet2 = pytest.importorskip("lanelet2", reason="the library is for Linux on x86-64")

MGRS = Path(__file__).with_name("cases") / "formats" / "mgrs"


def read(info, place):
    osm = Osm(place)
    osm.lanelet(1, 900 + 700j, 980 + 700j)
    projector = File("map_projector_info.yaml", info if isinstance(info, bytes) else info.encode())
    return load_scenario(osm.text().encode(), "map.osm", [projector])


def around(kind, origin, more=""):
    return f"projector_type: {kind}\nmap_origin:\n  latitude: {origin[0]}\n  longitude: {origin[1]}\n{more}"


@pytest.mark.parametrize("name", ["metres.osm", "degrees.osm"])
def test_the_file_beside_the_map_names_its_square(name):
    graph = load_file(MGRS / name).map
    assert graph.lanes[0].centerline[0] == pytest.approx((42000, 57000), abs=0.002)
    assert graph.georeference.to_latlon(42000, 57000) == pytest.approx((35.744337, 139.252640), abs=1e-6)


def test_an_upload_may_bring_both_files_in_either_order():
    files = [File(name, (MGRS / name).read_bytes()) for name in ("map_projector_info.yaml", "degrees.osm")]
    assert main_file(files) is files[1]
    assert load_scenario(files[1].data, "degrees.osm", files[:1]).map.georeference.offset == (-300_000, -3_900_000)


@pytest.mark.parametrize(
    ("grid", "origin"),
    [("32UMV", (49.0, 8.4)), ("56HLH", (-33.86, 151.21)), ("4QFJ", (21.3, -157.9)), ("33XWG", (78.22, 15.65))],
)
def test_a_square_is_the_librarys_utm_less_whole_hundreds_of_kilometres(grid, origin):
    theirs = lanelet2.projection.UtmProjector(lanelet2.io.Origin(*origin), False, False)
    point = theirs.forward(lanelet2.core.GPSPoint(*degrees(900 + 700j, origin)))
    graph = read(f"projector_type: MGRS\nmgrs_grid: {grid}", lambda point: on_earth(point, origin)).map
    assert graph.lanes[0].centerline[0] == pytest.approx((point.x % 1e5, point.y % 1e5), abs=0.002)


@pytest.mark.parametrize("origin", [(35.6762, 139.6503), (-33.86, 151.21), (60.39, 5.32), (78.92, 11.93)])
@pytest.mark.parametrize("kind", ["LocalCartesianUTM", "LocalCartesian"])
def test_an_origin_gives_the_frame_that_the_library_does(kind, origin):
    projectors = lanelet2.projection
    theirs = projectors.UtmProjector if kind.endswith("UTM") else projectors.LocalCartesianProjector
    point = theirs(lanelet2.io.Origin(*origin)).forward(lanelet2.core.GPSPoint(*degrees(900 + 700j, origin)))
    graph = read(around(kind, origin), lambda point: on_earth(point, origin)).map
    assert graph.lanes[0].centerline[0] == pytest.approx((point.x, point.y), abs=0.002)


@pytest.mark.parametrize(("more", "scale"), [("", 0.9996), ("scale_factor: 0.9999", 0.9999)])
def test_transverse_mercator_is_true_to_its_scale_near_the_origin(more, scale):
    graph = read(around("TransverseMercator", (49, 8.4), more), on_earth).map
    assert graph.lanes[0].centerline[0] == pytest.approx((900 * scale, 700 * scale), abs=0.002)


@pytest.mark.parametrize("info", ["projector_type: local", "projector_type: Local\r\n".encode("utf-16")])
def test_a_local_map_keeps_its_metres(info):
    graph = read(info, local_only).map
    assert (graph.lanes[0].centerline[0], graph.georeference) == ((900, 700), None)


def test_metres_that_disagree_and_keys_of_no_use_are_named():
    def place(point):
        return on_earth(point) + tagged({"local_x": point.real + 7, "local_y": point.imag})

    loaded = read(around("LocalCartesian", (49, 8.4), "mgrs_grid: 54SUE"), place)
    assert loaded.map.lanes[0].centerline[0] == pytest.approx((900, 700), abs=0.002)
    assert noted(loaded, "ignored mgrs_grid") and noted(loaded, "up to 7.0 m")


@pytest.mark.parametrize(
    ("info", "message"),
    [
        ("mgrs_grid: 54SUE", "projector_type is missing"),
        ("projector_type: UTM", "there is no projector_type 'UTM'"),
        ("projector_type: MGRS\nmgrs_grid: 54SAE", "'54SAE', which is no MGRS square"),
        ("projector_type: MGRS\nmgrs_grid: 54SUE", "node 1 lies over 1000 km from the origin"),
        ("projector_type: Local", "says Local, and no node has local_x"),
        ("projector_type: LocalCartesian", "map_origin.latitude is missing"),
        (around("LocalCartesian", (139.6, 35.6)), "are they swapped"),
    ],
)
def test_a_projector_that_cannot_be_used_names_the_cause(info, message):
    with pytest.raises(InputError, match=message):
        read(info, on_earth)
