"""Scenarios in, results out."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from svep_app.formats import ExportFormat, ScenarioDraft
from svep_app.maps import ImportOptions
from svep_app.service.errors import Refusal
from svep_app.service.http.routes import samples
from svep_app.service.http.routes.described import FILE, gives, reference, refusals, takes
from svep_app.service.http.routes.exchange import JSON, JSON_LINES, body_of, packed_response, service_of
from svep_app.service.runs import uploads
from svep_app.service.runs.run import Run, RunInfo, RunStatus
from svep_app.service.service import Service
from svep_core.model.specs import Name, Vehicle
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

router = APIRouter(prefix="/v1/runs", tags=["runs"])

_MEDIA_TYPES = {"json": JSON, "csv": "text/csv", "fcd": "application/xml", "commonroad": "application/xml"}
_FILES = {"type": "array", "items": FILE["schema"]}
_FORM = {"type": "object", "required": ["file"], "properties": dict.fromkeys(("file", "routes"), _FILES)}


class FileOptions(ImportOptions):
    name: Name | None = Field(None, description="The file's name, for messages and to name a map's scenario.")

    def for_import(self) -> ImportOptions:
        return ImportOptions(**{name: getattr(self, name) for name in ImportOptions.model_fields})


@router.post(
    "",
    status_code=202,
    responses=refusals(413, 422, 429, 507),
    openapi_extra=takes(
        ScenarioDraft,
        samples.SCENARIOS,
        also={
            "application/yaml": {"schema": reference(ScenarioDraft)},
            "application/octet-stream": FILE,
            "multipart/form-data": {"schema": _FORM},
        },
    ),
)
async def create_run(request: Request, response: Response, options: Annotated[FileOptions, Query()]) -> RunInfo:
    """Queue a scenario in JSON or YAML, or a file of CommonRoad, SUMO, Lanelet2, OpenDRIVE or OpenStreetMap.

    It may be gzipped. Files that belong together go as a form, each in a part `file` or `routes`, in any order.
    """
    service = service_of(request)
    limit = service.config.limits.max_body_mb * 2**20
    body, content_type = await body_of(request, limit), request.headers.get("content-type", "")
    upload = uploads.Upload(body, content_type, options.name, options.for_import(), limit)
    info = await service.runs.submit(await service.compute(uploads.prepare, upload))
    response.headers["Location"] = f"{router.prefix}/{info.id}"
    return info


@router.get("", responses=refusals(422))
async def list_runs(
    request: Request,
    status: RunStatus | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> list[RunInfo]:
    """The runs, newest first."""
    return await service_of(request).runs.newest(status, limit, offset)


@router.get("/{id}", responses=refusals(404))
async def get_run(request: Request, id: str) -> RunInfo:
    """A run's status."""
    return await service_of(request).runs.info(id)


@router.post("/{id}/cancel", responses=refusals(404))
async def cancel_run(request: Request, id: str) -> RunInfo:
    """Stop a run, and keep its trajectories so far. One that has ended stays as it is."""
    return await service_of(request).runs.cancel(id)


@router.delete("/{id}", status_code=204, responses=refusals(404, 507))
async def delete_run(request: Request, id: str) -> None:
    """Stop a run if need be, and forget it with its result and its vehicles' tokens."""
    service = service_of(request)
    await service.runs.delete(id)
    await service.tokens.revoke(lambda token: token.run == id)


@router.get("/{id}/scenario", response_model=Scenario, responses=refusals(404))
async def get_scenario(request: Request, id: str) -> Response:
    """The plain scenario, with explicit routes."""
    return packed_response(request, await service_of(request).runs.file(id, "scenario"), JSON)


@router.get(
    "/{id}/result", response_model=Result, responses=gives("text/csv", "application/xml") | refusals(404, 409, 422, 429)
)
async def get_result(request: Request, id: str, format: Literal["json", ExportFormat] = "json") -> Response:
    """The result of a run that has ended; or its trajectories as CSV, SUMO's FCD, or a CommonRoad solution."""
    service = service_of(request)
    content = await service.runs.file(id, "result")
    if format != "json":
        content = await service.compute(uploads.export, await service.runs.file(id, "scenario"), content, format)
    return packed_response(request, content, _MEDIA_TYPES[format])


@router.get("/{id}/recording", response_class=Response, responses=gives(JSON_LINES) | refusals(404, 409))
async def get_run_recording(request: Request, id: str) -> Response:
    """The plans of a run that has ended, one `Frame` to a line."""
    return packed_response(request, await service_of(request).runs.file(id, "recording"), JSON_LINES)


@router.get("/{id}/vehicles/{vehicle:path}", response_model=Vehicle, responses=refusals(404, 409))
async def get_external_vehicle(request: Request, id: str, vehicle: str) -> Response:
    """An external vehicle's part of the scenario. Its client opens a WebSocket on the same path."""
    run = await awaiting_run(service_of(request), id, vehicle)
    return Response(run.external[vehicle], media_type=JSON)


async def require_awaited(service: Service, id: str, vehicle: str) -> None:
    info = await service.runs.info(id)
    if vehicle not in info.external:
        raise Refusal(404, "the run has no such external vehicle")
    if info.ended:
        raise Refusal(409, "the run has ended")


async def awaiting_run(service: Service, id: str, vehicle: str) -> Run:
    """The run in which a client may drive this vehicle."""
    await require_awaited(service, id, vehicle)
    if id not in service.runs.active:
        raise Refusal(409, "the run has ended")
    return service.runs.active[id]
