"""What a page expects its reader to have already: their own maps and logs, or a server that is running."""

import gzip
import shutil

import pytest

from tests.manual.pages import ROOT
from tests.maps import files


def _own_maps(reader):
    pytest.importorskip("sumo")
    pytest.importorskip("lanelet2")
    from tests.maps.samples import OPENDRIVE

    _town(reader, junction="J4")
    (reader.folder / "town.net.xml.gz").write_bytes(gzip.compress((reader.folder / "town.net.xml").read_bytes()))
    shutil.copy(reader.folder / "town.rou.xml", reader.folder / "cars.rou.xml")
    reader.save("stops.add.xml", '<additional><busStop id="b" lane="J4E_0" startPos="20" endPos="40"/></additional>')
    named = '<net-file value="town.net.xml"/><route-files value="town.rou.xml"/>'
    reader.save("town.sumocfg", f"<configuration><input>{named}</input></configuration>")
    reader.save(
        "track.xodr", OPENDRIVE.replace('junction="9"', 'junction="4"').replace('junction id="9"', 'junction id="4"')
    )
    reader.save("campus.osm", files.lanelet_crossing(lambda at: files.on_earth(at, (49.0052, 8.4156))).text())


def _town(reader, junction):
    """A crossroads that SUMO's netconvert has built, with two cars."""
    sumo = pytest.importorskip("sumo")
    arms = {"W": (-120, 0), "S": (0, -120), "E": (120, 0), "N": (0, 120)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in (arms | {junction: (0, 0)}).items())
    ends = [pair for arm in arms for pair in ((arm, junction), (junction, arm))]
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" width="3.5" speed="13.9"/>' for a, b in ends)
    trips = "".join(f'<trip id="{a}" depart="0" from="{a}{junction}" to="{junction}{b}"/>' for a, b in ("WE", "SN"))
    reader.save("town.nod.xml", f"<nodes>{nodes}</nodes>")
    reader.save("town.edg.xml", f"<edges>{edges}</edges>")
    reader.save("town.rou.xml", f"<routes>{trips}</routes>")
    options = "-n town.nod.xml -e town.edg.xml -o town.net.xml --no-turnarounds --xml-validation never"
    reader.type(f"{sumo.SUMO_HOME}/bin/netconvert {options}")


def _server_and_town(reader):
    _town(reader, junction="J3")
    reader.type("svep serve")


def _zone_with_a_past(reader):
    reader.type("svep serve --data-dir data")
    reader.type("svep stream http://127.0.0.1:8000/v1/zones/main --create --rate 3600 --duration 3")


def _stopped_server(reader):
    reader.type("svep serve --data-dir svep-data --zone t")
    reader.type("svep serve")  # which takes its place


def _autowares_map(reader):
    pytest.importorskip("lanelet2")
    osm = files.Osm(files.local_only)
    for first, heading in ((106, 1), (109, 1j)):
        for number, (start, end) in enumerate(((-100, -8), (-8, 8), (8, 100))):
            osm.lanelet(first + number, start * heading, end * heading, speed_limit=36)
    reader.save("lanelet2_map.osm", osm.text())
    reader.save("map_projector_info.yaml", "projector_type: Local\n")


def _logged_drive(reader):
    from tests.test_estimate import logged, text_of

    reader.save("drive.csv", text_of(logged()))


def _mapem(reader):
    from tests import etsi

    (reader.folder / "junction.uper").write_bytes(etsi.mapem(etsi.intersection(etsi.crossroads())))


def _node_client(reader, *, is_installed=False):
    if not shutil.which("npm"):
        pytest.skip("needs Node and npm")
    shutil.copytree(
        ROOT / "clients/node", reader.folder / "clients/node", ignore=shutil.ignore_patterns("node_modules")
    )
    shutil.copy(ROOT / ".npmrc", reader.folder / "clients/node")
    if is_installed:
        reader.type("(cd clients/node && npm ci)")


BY_PAGE = {
    "clients/node/README.md": _node_client,
    "docs/how-to/autoware.md": _autowares_map,
    "docs/how-to/cars.md": _logged_drive,
    "docs/how-to/cluster.md": _stopped_server,
    "docs/how-to/corridor.md": lambda reader: reader.type("MIDDLE_TOKEN=any EAST_TOKEN=any"),
    "docs/how-to/flight.md": _zone_with_a_past,
    "docs/how-to/viewer.md": lambda reader: reader.type("svep serve"),
    "docs/reference/api.md": _server_and_town,
    "docs/reference/maps.md": _own_maps,
    "docs/reference/protocol.md": lambda reader: _node_client(reader, is_installed=True),
    "docs/reference/v2x.md": _mapem,
}
