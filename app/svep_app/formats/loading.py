"""Tells the formats apart by their content."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from xml.etree.ElementTree import Element

from pydantic import TypeAdapter, ValidationError

from svep_app.formats.documents import parse_document
from svep_app.formats.draft import ScenarioDraft
from svep_app.formats.text import MAX_BYTES, decode
from svep_app.formats.xmltree import parse_xml
from svep_app.maps.builtin import MapSpec
from svep_app.maps.demand import Loaded
from svep_app.maps.errors import InputError, explain, require_extra
from svep_app.maps.options import ImportOptions
from svep_core.simulation.scenario import Scenario

_DEFAULTS = ImportOptions()


def load_scenario(
    data: bytes, name: str, routes: bytes | None = None, options: ImportOptions = _DEFAULTS, max_bytes: int = MAX_BYTES
) -> Loaded:
    """Read JSON, YAML, CommonRoad, or a SUMO network with its `routes`.

    Raises `InputError`, or pydantic's `ValidationError` for the fields of JSON and YAML.
    """
    content = _read(data, name, max_bytes)
    if routes is not None and not (isinstance(content, Element) and content.tag == "net"):
        raise InputError(f"{name}: a route file goes with a SUMO network, and this is not one")
    if not isinstance(content, Element):
        return _from_document(content, name, options)
    from svep_app.formats.commonroad.scenario import commonroad_scenario
    from svep_app.formats.sumo.scenario import sumo_scenario

    with _converting(name):
        if content.tag == "commonRoad":
            return commonroad_scenario(content, options)
        demand = None if routes is None else parse_xml(decode(routes, "the route file", max_bytes), "the route file")
        if demand is not None and demand.tag not in ("routes", "trips", "flows", "additional"):
            raise InputError(f"the route file holds <{demand.tag[:40]}>, not <routes>")
        return sumo_scenario(PurePath(name).name.partition(".")[0][:256] or "scenario", content, demand, options)


def load_map(data: bytes, name: str, options: ImportOptions = _DEFAULTS, max_bytes: int = MAX_BYTES) -> MapSpec:
    """Read the roads of a CommonRoad or SUMO file, or a map in JSON or YAML."""
    content = _read(data, name, max_bytes)
    if not isinstance(content, Element):
        return TypeAdapter(MapSpec).validate_python(content)
    from svep_app.formats.commonroad.scenario import commonroad_map
    from svep_app.formats.sumo.network import Network

    with _converting(name):
        if content.tag == "commonRoad":
            return commonroad_map(content, options)
        return Network(content).around(options.junction, options.radius)


def _read(data: bytes, name: str, max_bytes: int) -> object:
    text = decode(data, name, max_bytes)
    if not text.lstrip().startswith("<"):
        return parse_document(text, name)
    root = parse_xml(text, name)
    if root.tag == "routes":
        raise InputError(f"{name}: this is a SUMO route file; give the network, and this file as its routes")
    if root.tag not in ("commonRoad", "net"):
        raise InputError(f"{name}: holds <{root.tag[:40]}>, and is neither CommonRoad nor a SUMO network")
    require_extra("maps", f"{name}: reading CommonRoad and SUMO files", "scipy", "shapely")
    return root


def _from_document(document: object, name: str, options: ImportOptions) -> Loaded:
    if not isinstance(document, dict):
        raise InputError(f"{name}: not a scenario, which is a mapping in JSON or YAML, CommonRoad, or a SUMO network")
    notes = () if options == _DEFAULTS else ("ignored the options for CommonRoad and SUMO files",)
    vehicles = document.get("vehicles")
    by_map = isinstance(vehicles, list) and any(isinstance(vehicle, dict) and "from" in vehicle for vehicle in vehicles)
    # A plain scenario is checked as one, so that its errors name the fields as they were written.
    if not (by_map or document.keys() & (ScenarioDraft.model_fields.keys() - Scenario.model_fields.keys())):
        return Loaded(Scenario.model_validate(document), notes)
    try:
        return Loaded(ScenarioDraft.model_validate(document).expand(), notes)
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
