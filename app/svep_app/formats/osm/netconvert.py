"""Has SUMO's `netconvert` make lanes and junctions of OpenStreetMap's ways. Needs the `sumo` extra."""

import os
import subprocess
import tempfile
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree

import sumo

from svep_app.formats.xmltree import parse_xml
from svep_app.maps.errors import InputError
from svep_app.maps.two_way import Side
from svep_core.model.georeference import Georeference

_STOREY = 6.0  # m between two layers
_WITHIN = 120.0  # s
_TYPES = ("osmNetconvert.typ.xml", "osmNetconvertUrbanDe.typ.xml")  # the second makes untagged roads town streets
_SWITCHES = (
    "geometry.remove",
    "junctions.join",
    "ramps.guess",
    "osm.lane-access",
    "osm.turn-lanes",
    "output.original-names",
    "no-turnarounds",
    "tls.discard-loaded",
    "offset.disable-normalization",
    "no-warnings",
)


def network_from(roads: Element, georeference: Georeference, side: Side) -> Element:
    """The SUMO network, in the frame of `georeference`. netconvert sees only the tree that was checked here."""
    home = Path(sumo.SUMO_HOME)
    options = {
        "osm-files": "roads.osm",
        "output-file": "roads.net.xml",
        "type-files": ",".join(str(home / "data" / "typemap" / name) for name in _TYPES),
        "xml-validation": "never",
        "proj": georeference.projection,
        "offset.x": georeference.offset[0],
        "offset.y": georeference.offset[1],
        "keep-edges.by-vclass": "passenger",
        "osm.layer-elevation": _STOREY,
        "default.spreadtype": "roadCenter",
        "lefthand": str(side == "left").lower(),
    } | dict.fromkeys(_SWITCHES, "true")
    command = [str(home / "bin" / "netconvert"), *(part for k, v in options.items() for part in (f"--{k}", str(v)))]
    with tempfile.TemporaryDirectory() as folder:
        ElementTree(roads).write(Path(folder, "roads.osm"), encoding="utf-8", xml_declaration=True)
        environment = os.environ | {"SUMO_HOME": str(home)}
        try:
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, timeout=_WITHIN, stdin=subprocess.DEVNULL
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"netconvert took more than {_WITHIN:g} s; choose one junction") from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().partition("\n")[0][:300]
            raise InputError(f"netconvert cannot make a network of it: {said or f'exit status {done.returncode}'}")
        return parse_xml(Path(folder, "roads.net.xml").read_text("utf-8", "replace"), "netconvert's network")
