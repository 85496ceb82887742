"""Live zones."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from svep_app.maps import LaneGraph
from svep_app.service.errors import Refusal, refusing
from svep_app.service.http.routes import samples
from svep_app.service.http.routes.described import FILE, as_yaml, gives, refusals, takes
from svep_app.service.http.routes.exchange import JSON, JSON_LINES, body_of, service_of, small_document
from svep_app.service.http.routes.runs import FileOptions
from svep_app.service.zones import feed, zone_spec
from svep_app.service.zones.feed import Feed, FeedUpdate
from svep_app.service.zones.zone_info import ZoneInfo
from svep_app.service.zones.zone_spec import ZoneId, ZoneSpec
from svep_client import Georeference
from svep_core.model.specs import Chassis, Route
from svep_core.protocol.messages import Sites

router = APIRouter(prefix="/v1/zones", tags=["zones"])

_SMALL = 4096  # bytes of JSON, which are read sooner than a worker is started
_ROUTES_KEPT = 256
_CAR = Chassis()
_GZIP = "application/gzip"


class ZoneOptions(FileOptions):
    id: ZoneId | None = Field(None, description="The zone's id, where the body has none.")


class NewZone(ZoneInfo):
    """A zone that has just been made."""

    notes: list[str] = Field(description="What in its map's file was ignored or changed.")


class RouteQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    entry: str = Field(max_length=1024, examples=["west"])
    exit: str = Field(max_length=1024, examples=["north"])
    length: float = _CAR.length
    width: float = _CAR.width
    wheelbase: float = _CAR.wheelbase
    rear_overhang: float | None = None


@router.post(
    "",
    status_code=201,
    responses=refusals(409, 413, 422, 429, 507),
    openapi_extra=takes(
        ZoneSpec,
        samples.ZONES,
        also={"application/yaml": as_yaml(ZoneSpec, samples.ZONES), "application/octet-stream": FILE},
    ),
)
async def create_zone(request: Request, options: Annotated[ZoneOptions, Query()]) -> NewZone:
    """Start a zone, from JSON or YAML; or with `id` in the query, on the roads of any map file.

    That is CommonRoad, a SUMO network, Lanelet2, OpenDRIVE, OpenStreetMap or a MAPEM, gzipped or not.
    """
    service = service_of(request)
    limit = service.config.limits.max_body_mb * 2**20
    body = await body_of(request, limit)
    arguments = body, options.name or "the body", options.id, options.for_import(), limit
    is_small = len(body) <= _SMALL and body.lstrip().startswith(b"{")
    read = zone_spec.read_zone
    spec, notes = read(*arguments) if is_small else await service.compute(read, *arguments)
    return NewZone(**dict(await service.zones.create(spec)), notes=notes)


@router.get("")
async def list_zones(request: Request) -> list[ZoneInfo]:
    """The zones, oldest first."""
    return await service_of(request).zones.describe_all()


@router.get("/{id}", responses=refusals(404))
async def get_zone(request: Request, id: str) -> ZoneInfo:
    """A zone's vehicles, and how well it keeps time."""
    return await service_of(request).zones.describe(id)


@router.delete("/{id}", status_code=204, responses=refusals(404, 507))
async def delete_zone(request: Request, id: str) -> None:
    """End a zone, with its recordings and its tokens. Vehicles follow the plans that they hold."""
    service = service_of(request)
    await service.zones.delete(id)
    await service.tokens.revoke(lambda token: token.zone == id)


@router.get("/{id}/map", response_model=LaneGraph, responses=refusals(404))
async def get_map(request: Request, id: str) -> Response:
    """The lanes, with the names of the entries and exits."""
    return Response(service_of(request).zones.atlas(id).json, media_type=JSON)


@router.get("/{id}/georeference", responses=refusals(404))
async def get_georeference(request: Request, id: str) -> Georeference:
    """Where the map lies on the Earth, if it says."""
    road_map = service_of(request).zones[id].spec.map
    if road_map is None or road_map.georeference is None:
        raise Refusal(404, "the zone has no georeference")
    return road_map.georeference


@router.get("/{id}/corridor", responses=refusals(404))
async def get_corridor(request: Request, id: str) -> Sites:
    """The zones that hand vehicles over, this one among them, each with the x and y of its site."""
    if (sites := service_of(request).zones[id].spec.corridor) is None:
        raise Refusal(404, "the zone is in no corridor")
    return sites


@router.get("/{id}/route", responses=refusals(404, 422, 429))
async def get_route(
    request: Request, id: str, query: Annotated[RouteQuery, Query()], prefer: Annotated[str, Header()] = ""
) -> Route:
    """A route from an entry to an exit that a body of this size can drive, and round what is closed if it can be.

    With the header `Prefer: speed-limits, heights` it has those too. Early clients refuse those.
    """
    service = service_of(request)
    atlas = service.zones.atlas(id)
    with refusing("query"):
        chassis = Chassis.model_validate(query.model_dump(include=set(Chassis.model_fields)))
    trip = query.entry, query.exit, chassis, tuple(service.zones[id].blocked_ground())
    route = atlas.routes.pop(trip, None) or await service.compute(zone_spec.find_route, atlas.json, *trip)
    atlas.routes[trip] = route
    if len(atlas.routes) > _ROUTES_KEPT:
        del atlas.routes[next(iter(atlas.routes))]
    route = route if "speed-limits" in prefer else route.model_copy(update={"speed_limits": ()})
    return route if "heights" in prefer else route.model_copy(update={"heights": None})


@router.put(
    "/{id}/obstacles",
    status_code=204,
    responses=refusals(404, 413, 422, 429),
    openapi_extra=takes(FeedUpdate, samples.FEEDS),
)
async def put_obstacles(request: Request, id: str) -> None:
    """Replace all that one sensor has said of road users that do not cooperate."""
    update = await small_document(request, FeedUpdate, feed.MAX_BYTES)
    zone = service_of(request).zones[id]
    with refusing():
        zone.take_feed(update)


@router.delete("/{id}/obstacles", status_code=204, responses=refusals(404, 422))
async def delete_obstacles(request: Request, id: str, sensor: str = feed.DEFAULT_SENSOR) -> None:
    """Forget a sensor, with all that it has seen. The zone no longer waits for its feed."""
    service_of(request).zones[id].forget_sensor(sensor)


@router.get("/{id}/obstacles", responses=refusals(404))
async def get_obstacles(request: Request, id: str) -> Feed:
    """The obstacles as the zone has understood them."""
    return service_of(request).zones[id].feed


@router.get("/{id}/recording", response_class=Response, responses=gives(JSON_LINES) | refusals(404, 422))
async def get_zone_recording(
    request: Request,
    id: str,
    since: Annotated[float, Query(ge=0, le=1e11, description="Unix time. Up to 2 s before it come too.")] = 0.0,
) -> Response:
    """The latest plans, one `Frame` to a line. Times with no vehicle are left out."""
    return StreamingResponse(service_of(request).zones[id].journal.recording(since), media_type=JSON_LINES)


@router.get("/{id}/flight", response_class=Response, responses=gives(_GZIP) | refusals(404, 422))
async def get_flight_recording(
    request: Request,
    id: str,
    since: Annotated[float, Query(ge=0, le=1e11, description="Unix time. Up to 10 minutes before it come too.")] = 0.0,
    until: Annotated[float, Query(ge=0, le=1e11, description="Unix time. Up to 10 minutes after it come too.")] = 1e11,
) -> Response:
    """All that the planner was told, and what it committed, for `svep replay`. Only an operator may have it."""
    return StreamingResponse(await service_of(request).zones[id].recorder.recording(since, until), media_type=_GZIP)
