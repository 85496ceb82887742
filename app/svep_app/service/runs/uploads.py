"""A scenario as it was sent, made ready to run; and a result in the format asked for. Both run in a worker."""

import email.policy
import gzip
import itertools
from dataclasses import dataclass
from email.message import EmailMessage
from email.parser import BytesParser

from svep_app import formats, maps
from svep_app.formats.files import MAX_FILES
from svep_app.formats.loading import main_file
from svep_app.service.errors import refusing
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
        is_form = upload.content_type.lower().startswith("multipart/")
        files = _files(upload, name) if is_form else [formats.File(name, upload.body)]
        main = main_file(files, upload.max_bytes)
        others = [file for file in files if file is not main]
        loaded = formats.load_scenario(main.data, upload.name or main.name, others, upload.options, upload.max_bytes)
        scenario = loaded.scenario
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
