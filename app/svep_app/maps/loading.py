"""Tells the formats apart by their content."""

from pydantic import TypeAdapter

from svep_app.maps.builtin import MapSpec
from svep_app.maps.demand import Loaded
from svep_app.maps.documents import parse_document
from svep_app.maps.draft import ScenarioDraft
from svep_app.maps.errors import InputError
from svep_app.maps.options import ImportOptions
from svep_app.maps.text import MAX_BYTES, decode
from svep_core.simulation.scenario import Scenario

_DEFAULTS = ImportOptions()


def load_scenario(
    data: bytes, name: str, routes: bytes | None = None, options: ImportOptions = _DEFAULTS, max_bytes: int = MAX_BYTES
) -> Loaded:
    """Read a scenario in any format. Raises `InputError`, or pydantic's `ValidationError` for a field."""
    document = parse_document(decode(data, name, max_bytes), name)
    if not isinstance(document, dict):
        raise InputError(f"{name}: not a scenario")
    if "map" in document or "flows" in document:
        return Loaded(ScenarioDraft.model_validate(document).expand())
    return Loaded(Scenario.model_validate(document))


def load_map(data: bytes, name: str, options: ImportOptions = _DEFAULTS, max_bytes: int = MAX_BYTES) -> MapSpec:
    """Read a map in any format."""
    return TypeAdapter(MapSpec).validate_python(parse_document(decode(data, name, max_bytes), name))
