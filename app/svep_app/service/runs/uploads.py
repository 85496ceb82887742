"""A scenario as it was sent, made ready to run; and a result exported or measured. All of it runs in a worker."""

import contextlib
import email.policy
import gzip
import itertools
import json
import re
from dataclasses import dataclass
from email.message import EmailMessage
from email.parser import BytesParser
from pathlib import PurePath
from typing import cast

from pydantic import ValidationError

from svep_app import formats, maps
from svep_app.formats.documents import MAX_TYPED
from svep_app.formats.files import MAX_FILES
from svep_app.formats.loading import document_in, main_file
from svep_app.maps.graph import Surroundings
from svep_app.plugins.supply import Supply
from svep_app.research.measures import measure
from svep_app.research.tracing import trace_with
from svep_app.service.errors import refusing
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

_GZIP_LEVEL = 4
_NOTES_KEPT = 100
_MOST_LANES = 20_000  # of a map that is kept with its run; a page could not draw a larger one
_UNNAMED = Scenario.model_fields["name"].default


@dataclass(frozen=True)
class Original:
    """The run of which an upload is an edited copy. Its `scenario` and `map` are packed."""

    id: str
    name: str
    scenario: bytes
    map: bytes | None


@dataclass(frozen=True)
class Upload:
    body: bytes
    content_type: str
    name: str | None
    options: maps.ImportOptions
    max_bytes: int
    original: Original | None = None


@dataclass(frozen=True)
class Prepared:
    """`external` has the JSON of each vehicle that a client drives.

    `files` are packed: the plain `scenario`, and its `source` and `map` where it has them.
    """

    files: dict[str, bytes]
    name: str
    duration: float
    vehicles: int
    external: dict[str, str]
    notes: list[str]
    based_on: str | None


def pack(text: str) -> bytes:
    return gzip.compress(text.encode(), _GZIP_LEVEL, mtime=0)


def unpack_scenario(packed: bytes) -> Scenario:
    return Scenario.model_validate_json(gzip.decompress(packed))


def _unpack_result(packed: bytes) -> Result:
    return Result.model_validate_json(gzip.decompress(packed))


def prepare(upload: Upload) -> Prepared:
    name = upload.name or ("scenario.yaml" if "yaml" in upload.content_type else "scenario")
    with refusing():
        is_form = upload.content_type.lower().startswith("multipart/")
        files = _files(upload, name) if is_form else [formats.File(name, upload.body)]
        main = main_file(files, upload.max_bytes)
        others = [file for file in files if file is not main]
        loaded = formats.load_scenario(main.data, upload.name or main.name, others, upload.options, upload.max_bytes)
        scenario, original = Supply().applied_to(loaded.scenario), upload.original
    run_name, road_map = _name_of(scenario, upload.name or main.name), _map_of(loaded)
    if original:
        before = unpack_scenario(original.scenario)
        if scenario.name == before.name:
            run_name = _next_version(original.name)
        if not road_map and {v.route for v in scenario.vehicles} <= {v.route for v in before.vehicles}:
            road_map = original.map  # a plain scenario has no place for the map that its routes came from
    kept = {"scenario": pack(scenario.model_dump_json()), "source": _source_of(main), "map": road_map}
    return Prepared(
        files={kind: content for kind, content in kept.items() if content},
        name=run_name,
        duration=scenario.duration,
        vehicles=len(scenario.vehicles),
        external={vehicle.id: vehicle.model_dump_json() for vehicle in scenario.vehicles if vehicle.external},
        notes=list(loaded.notes[:_NOTES_KEPT]),
        based_on=original.id if original else None,
    )


def _name_of(scenario: Scenario, file_name: str) -> str:
    """One with no name of its own is called after its file."""
    is_named = scenario.name.strip() and scenario.name != _UNNAMED
    return scenario.name if is_named else PurePath(file_name.removesuffix(".gz")).stem or _UNNAMED


def _next_version(name: str) -> str:
    numbered = re.fullmatch(r"(.*) v([0-9]{1,9})", name)
    return f"{numbered[1]} v{int(numbered[2]) + 1}" if numbered else f"{name} v2"


def _map_of(loaded: maps.Loaded) -> bytes | None:
    try:
        found = loaded.make_lanes() if loaded.make_lanes else loaded.map
    except (maps.InputError, ValidationError):  # it has no lane for cars, or too many
        return None
    if type(found) is Surroundings:  # and no roads, as with explicit routes
        return None
    spec = cast(maps.MapSpec, found)
    if isinstance(spec, maps.LaneGraph) and len(spec.lanes) + len(spec.areas) > _MOST_LANES:
        return None
    return pack(json.dumps(maps.RoadMap(spec).as_json(), separators=(",", ":")))


def _source_of(file: formats.File) -> bytes | None:
    """JSON or YAML that is short enough for somebody to have written it."""
    with contextlib.suppress(maps.InputError):  # it is text, but in some map's format
        if document := document_in(file.data, file.name, MAX_TYPED):
            return pack(document.text)
    return None


def measures(scenario: bytes, result: bytes) -> bytes:
    return pack(measure(unpack_scenario(scenario), _unpack_result(result)).model_dump_json())


def traced(scenario: bytes, result: bytes, at: float | None) -> bytes:
    with refusing("query"):
        return pack(trace_with(Supply(), unpack_scenario(scenario), _unpack_result(result), at).model_dump_json())


def export(scenario: bytes, result: bytes, format: formats.ExportFormat) -> bytes:
    with refusing("query"):
        return pack(formats.export(unpack_scenario(scenario), _unpack_result(result), format))


def _files(upload: Upload, unnamed: str) -> list[formats.File]:
    """The form's parts `file`, and then its parts `routes`."""
    head = f"Content-Type: {upload.content_type}\r\n\r\n".encode("latin-1")
    try:
        form = BytesParser(EmailMessage, policy=email.policy.HTTP).parsebytes(head + upload.body)
        parts = [
            (
                str(part.get_param("name", header="content-disposition")),
                part.get_filename(),
                part.get_payload(decode=True),
            )
            for part in itertools.islice(form.iter_parts(), MAX_FILES + 1)
        ]
    except (ValueError, LookupError, RecursionError):
        raise maps.InputError("the form is damaged") from None
    if {field for field, _, _ in parts} - {"routes"} != {"file"} or len(parts) > MAX_FILES:
        raise maps.InputError(
            f"a form has the part `file`, and up to {MAX_FILES} that are `file` or `routes`; no other"
        )
    files = []
    for field, filename, data in sorted(parts, key=lambda part: part[0]):
        if not isinstance(data, bytes):
            raise maps.InputError("the form is damaged")
        name = filename or (unnamed if field == "file" else "the route file")
        files.append(formats.File(name[:200].encode(errors="replace").decode(), data))
    return files
