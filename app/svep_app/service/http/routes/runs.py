"""Scenarios in, results out."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from svep_app.formats import ExportFormat, ScenarioDraft
from svep_app.maps import ImportOptions, LaneGraph
from svep_app.research.measures import Measures
from svep_app.service.errors import Refusal
from svep_app.service.http.routes import samples
from svep_app.service.http.routes.described import FILE, as_yaml, gives, refusals, takes
from svep_app.service.http.routes.exchange import JSON, JSON_LINES, body_of, packed_response, service_of, small_document
from svep_app.service.runs import uploads
from svep_app.service.runs.run import Run, RunInfo, RunStatus, Selection
from svep_app.service.service import Service
from svep_core.model.specs import Name, Spec, Vehicle
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.trace import Trace

router = APIRouter(prefix="/v1/runs", tags=["runs"])

_MEDIA_TYPES = {"json": JSON, "csv": "text/csv", "fcd": "application/xml", "commonroad": "application/xml"}
_MAX_CHANGE_BYTES = 4096
_TRACED_AT = Query(allow_inf_nan=False, description="The cycle's `t`. By default, the first with the most rounds.")
_FILES = {"type": "array", "items": FILE["schema"]}
_FORM = {"type": "object", "required": ["file"], "properties": dict.fromkeys(("file", "routes"), _FILES)}


class FileOptions(ImportOptions):
    name: Name | None = Field(None, description="The file's name, for messages and to name a map's scenario.")

    def for_import(self) -> ImportOptions:
        return ImportOptions(**{name: getattr(self, name) for name in ImportOptions.model_fields})


class RunOptions(FileOptions):
    based_on: Name | None = Field(
        None, description="The run of which this is an edited copy. It lends its name, and its map if that still fits."
    )


class RunChange(Spec):
    """What can be changed of a run. Its scenario and its result stay as they are."""

    name: Name


@router.post(
    "",
    status_code=202,
    responses=refusals(404, 413, 422, 429, 507),
    openapi_extra=takes(
        ScenarioDraft,
        samples.SCENARIOS,
        also={
            "application/yaml": as_yaml(ScenarioDraft, samples.SCENARIOS),
            "application/octet-stream": FILE,
            "multipart/form-data": {"schema": _FORM},
        },
    ),
)
async def create_run(request: Request, response: Response, options: Annotated[RunOptions, Query()]) -> RunInfo:
    """Queue a scenario in JSON or YAML, or a file of CommonRoad, SUMO, Lanelet2, OpenDRIVE or OpenStreetMap.

    It may be gzipped. Files that belong together go as a form, each in a part `file` or `routes`, in any order.
    """
    service = service_of(request)
    limit = service.config.limits.max_body_mb * 2**20
    body, content_type = await body_of(request, limit), request.headers.get("content-type", "")
    original = await _original(service, options.based_on) if options.based_on else None
    upload = uploads.Upload(body, content_type, options.name, options.for_import(), limit, original)
    info = await service.runs.submit(await service.compute(uploads.prepare, upload))
    response.headers["Location"] = f"{router.prefix}/{info.id}"
    return info


async def _original(service: Service, id: str) -> uploads.Original:
    info = await service.runs.info(id)
    road_map = await service.runs.file(id, "map") if info.has_map else None
    return uploads.Original(id, info.name, await service.runs.file(id, "scenario"), road_map)


@router.get("", responses=refusals(422))
async def list_runs(
    request: Request,
    status: RunStatus | None = None,
    search: Annotated[str, Query(max_length=256, description="Words that must all be in its name or id.")] = "",
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> list[RunInfo]:
    """The runs, newest first."""
    return await service_of(request).runs.newest(Selection(status, search, limit, offset))


@router.get("/{id}", responses=refusals(404))
async def get_run(request: Request, id: str) -> RunInfo:
    """A run's status."""
    return await service_of(request).runs.info(id)


@router.patch("/{id}", responses=refusals(404, 413, 422, 507), openapi_extra=takes(RunChange, samples.RUN_CHANGES))
async def rename_run(request: Request, id: str) -> RunInfo:
    """Give a run another name."""
    change = await small_document(request, RunChange, _MAX_CHANGE_BYTES)
    return await service_of(request).runs.rename(id, change.name)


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


@router.get("/{id}/source", response_class=Response, responses=gives("text/plain") | refusals(404))
async def get_source(request: Request, id: str) -> Response:
    """The scenario as it was written, if that was in JSON or YAML of up to 1 MiB."""
    response = packed_response(request, await service_of(request).runs.file(id, "source"), "text/plain")
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response


@router.get("/{id}/map", response_model=LaneGraph, responses=refusals(404))
async def get_run_map(request: Request, id: str) -> Response:
    """The lanes of the map that the scenario was made on, if it has one of up to 20,000 lanes."""
    return packed_response(request, await service_of(request).runs.file(id, "map"), JSON)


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


@router.get("/{id}/measures", response_model=Measures, responses=refusals(404, 409, 422, 429))
async def get_measures(request: Request, id: str) -> Response:
    """The measures of a run that has ended and of each vehicle, and the lines of its time-space diagram."""
    service = service_of(request)
    result, scenario = await service.runs.file(id, "result"), await service.runs.file(id, "scenario")
    return packed_response(request, await service.compute(uploads.measures, scenario, result), JSON)


@router.get("/{id}/trace", response_model=Trace, responses=refusals(404, 409, 422, 429))
async def get_trace(request: Request, id: str, at: Annotated[float | None, _TRACED_AT] = None) -> Response:
    """Every round of one cycle of a run that has ended. The run is played again as far as that, which takes as long."""
    service = service_of(request)
    result, scenario = await service.runs.file(id, "result"), await service.runs.file(id, "scenario")
    return packed_response(request, await service.compute(uploads.traced, scenario, result, at), JSON)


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
