"""A scenario as it was sent, made ready to run; and a result in the format asked for. Both run in a worker."""

import email.policy
import gzip
from dataclasses import dataclass
from email.message import EmailMessage
from email.parser import BytesParser

from svep_app import formats, maps
from svep_app.service.errors import refusing
from svep_app.service.runs.games import require_solver
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

_GZIP_LEVEL = 4
_NOTES_KEPT = 100


@dataclass(frozen=True)
class Upload:
    body: bytes
    content_type: str
    name: str | None
    options: maps.ImportOptions
    max_bytes: int


@dataclass(frozen=True)
class Prepared:
    """`scenario` is plain and packed. `external` has the JSON of each vehicle that a client drives."""

    scenario: bytes
    name: str
    duration: float
    vehicles: int
    external: dict[str, str]
    notes: list[str]


def pack(text: str) -> bytes:
    return gzip.compress(text.encode(), _GZIP_LEVEL, mtime=0)


def unpack_scenario(packed: bytes) -> Scenario:
    return Scenario.model_validate_json(gzip.decompress(packed))


def prepare(upload: Upload) -> Prepared:
    name = upload.name or ("scenario.yaml" if "yaml" in upload.content_type else "scenario")
    with refusing():
        data, routes = upload.body, None
        if upload.content_type.lower().startswith("multipart/"):
            data, routes, filename = _files(upload)
            name = upload.name or filename or name
        loaded = formats.load_scenario(data, name, routes, upload.options, upload.max_bytes)
        scenario = loaded.scenario
        require_solver(scenario.planner)
    return Prepared(
        scenario=pack(scenario.model_dump_json()),
        name=scenario.name,
        duration=scenario.duration,
        vehicles=len(scenario.vehicles),
        external={vehicle.id: vehicle.model_dump_json() for vehicle in scenario.vehicles if vehicle.external},
        notes=list(loaded.notes[:_NOTES_KEPT]),
    )


def export(scenario: bytes, result: bytes, format: formats.ExportFormat) -> bytes:
    with refusing("query"):
        return pack(
            formats.export(unpack_scenario(scenario), Result.model_validate_json(gzip.decompress(result)), format)
        )


def _files(upload: Upload) -> tuple[bytes, bytes | None, str | None]:
    """The form's `file` and `routes`, and the name of the first."""
    head = f"Content-Type: {upload.content_type}\r\n\r\n".encode("latin-1")
    try:
        form = BytesParser(EmailMessage, policy=email.policy.HTTP).parsebytes(head + upload.body)
        parts = list(form.iter_parts())
        names = [str(part.get_param("name", header="content-disposition")) for part in parts]
        files = {name: part.get_payload(decode=True) for name, part in zip(names, parts, strict=True)}
        filename = parts[names.index("file")].get_filename() if "file" in names else None
    except (ValueError, LookupError, RecursionError):
        raise maps.InputError("the form is damaged") from None
    data, routes = files.get("file"), files.get("routes")
    if sorted(names) not in (["file"], ["file", "routes"]) or not isinstance(data, bytes):
        raise maps.InputError("a form has the part `file`, and for a SUMO network may have `routes`, and no other")
    return (
        data,
        routes if isinstance(routes, bytes) else None,
        filename and filename[:200].encode(errors="replace").decode(),
    )
