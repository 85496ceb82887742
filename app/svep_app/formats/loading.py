"""Tells the formats apart by their content, and hands each file to its reader."""

import importlib.util
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

from pydantic import ValidationError

from svep_app.formats.commonroad.protobuf import is_protobuf, read_protobuf
from svep_app.formats.documents import parse_document
from svep_app.formats.files import PROJECTOR, Companions, File
from svep_app.formats.mapem.message import MAPEM, as_element
from svep_app.formats.sumo.configuration import CONFIGURATIONS, DEMANDS
from svep_app.formats.text import MAX_BYTES, decode, read_file, unpacked
from svep_app.formats.typed.scenario import typed_scenario
from svep_app.formats.xmltree import parse_xml
from svep_app.maps.demand import Loaded
from svep_app.maps.errors import InputError, explain, require_extra
from svep_app.maps.graph import LaneGraph
from svep_app.maps.options import ImportOptions
from svep_app.maps.streets import streets_of

FORMATS = "CommonRoad, SUMO, Lanelet2, OpenDRIVE, OpenStreetMap or a MAPEM"

_DEFAULTS = ImportOptions()
_SUMO = ("net", *CONFIGURATIONS)
_ROOTS = ("commonRoad", "osm", "OpenDRIVE", *_SUMO)
_NOT_READ = {
    b"OSMHeader": "this is OpenStreetMap's PBF; make it XML with `osmium cat FILE -o map.osm`",
    b"PK\x03\x04": "this is a zip archive; unpack it",
    b"BZh91AY": "this is packed with bzip2; unpack it, or use gzip",
    b"serialization::archive": "this is Lanelet2's binary form; give the .osm file",
}


@dataclass(frozen=True)
class Document:
    """The value of a JSON or YAML file, with the text that it was read from."""

    value: object
    text: str


def load_scenario(
    data: bytes,
    name: str,
    others: Sequence[File] = (),
    options: ImportOptions = _DEFAULTS,
    max_bytes: int = MAX_BYTES,
    on_disk: bool = False,
) -> Loaded:
    """Read a scenario in any format, with the `others` that go with it. A map with no demand gets generated traffic.

    Files that it names are looked for among `others`, and if `on_disk`, beside the path `name`.
    Raises `InputError`, or pydantic's `ValidationError` for the fields of JSON and YAML.
    """
    companions, notes = Companions(others, max_bytes, on_disk), list[str]()
    content = _read(data, name, companions, notes)
    if isinstance(content, Document):
        return from_document(content, name, options)
    stem = File(name, data).base_name.partition(".")[0][:256] or "scenario"
    notes += _unused(options, content.tag)
    with _converting(name):
        if content.tag == "commonRoad":
            from svep_app.formats.commonroad.scenario import commonroad_scenario

            return _with_streets(commonroad_scenario(content, options, notes))
        if content.tag in _SUMO:
            from svep_app.formats.sumo.scenario import sumo_scenario

            return _with_streets(sumo_scenario(content, name, stem, companions, options, notes))
        from svep_app.maps.generation import with_generated_traffic

        roads = _roads(content, name, companions, options, notes)
        return _with_streets(with_generated_traffic(stem, roads, options, notes))


def load_file(path: Path, others: Sequence[Path] = (), options: ImportOptions = _DEFAULTS) -> Loaded:
    """As `load_scenario`, from the disk. Raises `OSError` too."""
    files = [File(str(other), read_file(other)) for other in others]
    return load_scenario(read_file(path), str(path), files, options, on_disk=True)


def load_map(
    data: bytes,
    name: str,
    options: ImportOptions = _DEFAULTS,
    max_bytes: int = MAX_BYTES,
    on_disk: bool = False,
    notes: list[str] | None = None,
) -> LaneGraph | Document:
    """The roads of a file in another program's format; or, as it is, one in JSON or YAML. `notes` is added to."""
    companions, notes = Companions((), max_bytes, on_disk), [] if notes is None else notes
    content = _read(data, name, companions, notes)
    if isinstance(content, Document):
        return content
    with _converting(name):
        return _roads(content, name, companions, options, notes)


def document_in(data: bytes, name: str, max_bytes: int = MAX_BYTES) -> Document | None:
    """What a file in JSON or YAML holds. None for another program's file, or one that is too large."""
    try:
        text = decode(data, name, max_bytes)
    except InputError:
        return None
    data = unpacked(data, name, max_bytes)
    is_foreign = text.lstrip().startswith("<") or is_protobuf(data) or as_element(data, name) is not None
    return None if is_foreign else Document(parse_document(text, name), text)


def main_file(files: Sequence[File], max_bytes: int = MAX_BYTES) -> File:
    """Of files that were given in no order, the one that the others go with."""

    def rank(file: File) -> int:
        head = unpacked(file.data, file.name, max_bytes)[: 2**16].replace(b"\0", b"")
        marks = (b"net-file", b"<net ", b"<net>", b"<osm")
        # The comment that opens a network or a route file quotes the configuration that made it.
        body = b"".join(part.rpartition(b"-->")[2] for part in head.split(b"<!--"))
        return next((number for number, mark in enumerate(marks) if mark in body), len(marks))

    return files[0] if len(files) == 1 else min(files, key=rank)


def _read(data: bytes, name: str, companions: Companions, notes: list[str]) -> Element | Document:
    data = unpacked(data, name, companions.max_bytes)
    if advice := next((advice for mark, advice in _NOT_READ.items() if mark in data[:32]), None):
        raise InputError(f"{name}: {advice}")
    if (mapem := as_element(data, name)) is not None:
        return mapem
    if is_protobuf(data):
        with _converting(name):
            content: Element | Document = read_protobuf(data, name, companions, notes)
    else:
        text = decode(data, name, companions.max_bytes)
        is_xml = text.lstrip().startswith("<")
        content = parse_xml(text, name) if is_xml else Document(parse_document(text, name), text)
        if companions.given and not (isinstance(content, Element) and _goes_with(content, companions.given)):
            raise InputError(
                f"{name}: route and additional files go with a SUMO network, and {PROJECTOR} with a Lanelet2 map; "
                "this is not one"
            )
    if isinstance(content, Element):
        if content.tag in DEMANDS:
            raise InputError(f"{name}: this is a SUMO route file; give the network, and this file as its routes")
        if content.tag not in _ROOTS:
            raise InputError(f"{name}: holds <{content.tag[:40]}>, and is not {FORMATS}")
        require_extra("maps", f"{name}: reading other programs' files", "pyproj", "scipy", "shapely")
    return content


def _is_lanelet2(root: Element) -> bool:
    return root.find("relation/tag[@k='type'][@v='lanelet']") is not None


def _goes_with(root: Element, others: Sequence[File]) -> bool:
    return root.tag in _SUMO or (_is_lanelet2(root) and [file.base_name for file in others] == [PROJECTOR])


def _roads(root: Element, name: str, companions: Companions, options: ImportOptions, notes: list[str]) -> LaneGraph:
    """Each reader is imported when it is needed, since it may need an extra."""
    if root.tag == "commonRoad":
        from svep_app.formats.commonroad.scenario import commonroad_map

        return commonroad_map(root, options, notes)
    if root.tag in _SUMO:
        from svep_app.formats.sumo.scenario import sumo_map

        return sumo_map(root, name, companions, options, notes)
    if root.tag == MAPEM:
        from svep_app.formats.mapem.lanes import read_mapem

        return read_mapem(root, options, notes)
    if root.tag == "OpenDRIVE":
        from svep_app.formats.opendrive.lanes import read_opendrive

        return read_opendrive(root, options, notes)
    if _is_lanelet2(root):
        if importlib.util.find_spec("lanelet2") is None:
            raise InputError("Lanelet2 needs the lanelet2 library, which the `maps` extra has on Linux for x86-64 only")
        from svep_app.formats.lanelet2.lanes import read_lanelet2

        return read_lanelet2(root, companions.find(PROJECTOR, name), options, notes)
    require_extra("sumo", "a plain OpenStreetMap file", "sumo")
    from svep_app.formats.osm.streets import read_streets

    return read_streets(root, options, notes)


def _with_streets(loaded: Loaded) -> Loaded:
    """A plain scenario keeps a map's crossings in its `streets`, ready for people to be added."""
    if not loaded.map.crossings:
        return loaded
    try:
        return replace(loaded, scenario=loaded.scenario.model_copy(update={"streets": streets_of(loaded.map)}))
    except (InputError, ValidationError):
        note = f"left out the crossings ({len(loaded.map.crossings)}), as the map is too large; choose one `junction`"
        return replace(loaded, notes=(*loaded.notes, note))


def _unused(options: ImportOptions, root: str) -> list[str]:
    useless = [] if root == "commonRoad" else ["cooperate", "real", "problem", *["side"] * (root in _SUMO)]
    return [f"ignored `{name}`, which means nothing for this format" for name in useless if getattr(options, name)]


def from_document(document: Document, name: str, options: ImportOptions) -> Loaded:
    if not isinstance(document.value, dict):
        raise InputError(f"{name}: not a scenario, which is a mapping in JSON or YAML, or {FORMATS}")
    try:
        return typed_scenario(document.value, document.text, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@contextmanager
def _converting(name: str) -> Iterator[None]:
    """A limit that a converted file breaks is that file's fault, though it has no field of that name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except ValidationError as error:
        raise InputError(f"{name}: cannot be converted: {error.title.lower()}: {explain(error)}") from None
