"""An operator's hand on a live zone. Each action is logged with who did it, and outlasts a restart."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from svep_app.service.auth.access import TOKEN_KEY, address_of
from svep_app.service.errors import Refusal
from svep_app.service.http.routes import samples
from svep_app.service.http.routes.described import refusals, takes
from svep_app.service.http.routes.exchange import service_of, small_document
from svep_app.service.zones.control import ClosureRequest, SpeedLimitRequest
from svep_app.service.zones.live_zone import LiveZone, zone_time
from svep_app.service.zones.logbook import Action, Entry
from svep_app.service.zones.zone_info import VehicleInfo, ZoneInfo

router = APIRouter(prefix="/v1/zones/{id}", tags=["control"], responses=refusals(404, 422, 507))

COMMAND_LIFE = 5.0  # s

Named = Annotated[str, Path(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+$")]
Reason = Annotated[str | None, Query(max_length=200, description="It is kept with the action.")]

Issued = Annotated[
    float | None,
    Query(
        ge=0,
        le=1e11,
        description=f"The zone's `time` when the command was given. It is refused once it is {COMMAND_LIFE:g} s old.",
    ),
]

_MAX_BYTES = 64 * 2**10
_MOVING = 0.05  # m/s


async def _require_fresh(issued: Issued = None) -> None:
    """A command that was held up, in the network or by a server that hung, may no longer be wanted."""
    if issued is not None and (age := zone_time() - issued) > COMMAND_LIFE:
        raise Refusal(409, f"the command arrived {age:.0f} s after it was given, and the limit is {COMMAND_LIFE:g} s")


# Every command but a stop, which is better late than never.
_perishable = APIRouter(dependencies=[Depends(_require_fresh)], responses=refusals(409))


@router.post("/stop")
async def stop_zone(request: Request, id: str, reason: Reason = None) -> ZoneInfo:
    """Every vehicle stops as soon as it safely can, from the next cycle on, and none is let in."""
    return await _act(request, _zone(request, id), "stop", reason, stopped=True)


@_perishable.post("/resume")
async def resume_zone(request: Request, id: str, reason: Reason = None, issued: Issued = None) -> ZoneInfo:
    """Vehicles drive on, apart from those that are held or barred. With `issued`, it never undoes a later stop."""
    zone, now = _zone(request, id), round(zone_time(), 3)
    if issued is not None and any(done.kind == "stop" and issued < done.time <= now for done in zone.logbook.actions):
        raise Refusal(409, "the zone was told to stop after this command was given")
    return await _act(request, zone, "resume", reason, stopped=False)


@_perishable.put("/speed-limit", responses=refusals(413), openapi_extra=takes(SpeedLimitRequest, samples.SPEED_LIMITS))
async def set_speed_limit(request: Request, id: str, reason: Reason = None) -> ZoneInfo:
    """Vehicles that are faster slow down to it, with easy braking."""
    speed = (await small_document(request, SpeedLimitRequest, _MAX_BYTES)).speed
    return await _act(request, _zone(request, id), "limit", reason, detail=f"{speed:g} m/s", speed_limit=speed)


@_perishable.delete("/speed-limit")
async def lift_speed_limit(request: Request, id: str, reason: Reason = None) -> ZoneInfo:
    """The limits of the vehicles and of their routes remain."""
    return await _act(request, _zone(request, id), "limit", reason, detail="lifted", speed_limit=None)


@_perishable.put("/held/{vehicle:path}", responses=refusals(429))
async def hold_vehicle(request: Request, id: str, vehicle: Named, reason: Reason = None) -> ZoneInfo:
    """It stops as soon as it safely can, or stays off the road. Others go before it or round it where they can."""
    zone = _zone(request, id)
    zone.require_vehicle(vehicle)
    return await _act(request, zone, "hold", reason, vehicle, held=_with(zone.operations.control.held, vehicle))


@_perishable.delete("/held/{vehicle:path}")
async def release_vehicle(request: Request, id: str, vehicle: Named, reason: Reason = None) -> ZoneInfo:
    """It drives on."""
    zone = _zone(request, id)
    return await _act(
        request, zone, "release", reason, vehicle, held=_without(zone.operations.control.held, vehicle, "held")
    )


@_perishable.put("/barred/{vehicle:path}", responses=refusals(429))
async def bar_vehicle(request: Request, id: str, vehicle: Named, reason: Reason = None) -> ZoneInfo:
    """Hold it, keep its body in the picture even if its client says that it has left, and refuse it a new trip.

    The id need not be in the zone now.
    """
    zone = _zone(request, id)
    return await _act(request, zone, "bar", reason, vehicle, barred=_with(zone.operations.control.barred, vehicle))


@_perishable.delete("/barred/{vehicle:path}")
async def unbar_vehicle(request: Request, id: str, vehicle: Named, reason: Reason = None) -> ZoneInfo:
    """It may drive on, and come again."""
    zone = _zone(request, id)
    barred = _without(zone.operations.control.barred, vehicle, "barred")
    return await _act(request, zone, "unbar", reason, vehicle, barred=barred)


@_perishable.put(
    "/closures/{name:path}", responses=refusals(413, 429), openapi_extra=takes(ClosureRequest, samples.CLOSURES)
)
async def close_ground(request: Request, id: str, name: Named, reason: Reason = None) -> ZoneInfo:
    """Close a lane or an area, under a name of your choice. It replaces a closure of the same name.

    Vehicles go round it where the map allows, and otherwise wait before the junction. Those that are on it, or too
    near to stop, drive out of it.
    """
    wanted, zone = await small_document(request, ClosureRequest, _MAX_BYTES), _zone(request, id)
    closures = zone.operations.control.closures | {name: zone.operations.closure_for(wanted)}
    detail = name if wanted.lane in (None, name) else f"{name}, the lane {wanted.lane}"
    if zone.operations.control.closures.get(name, closures[name]) != closures[name]:
        detail += ", in place of the earlier closure of this name"
    return await _act(request, zone, "close", reason, detail=detail, closures=closures)


@_perishable.delete("/closures/{name:path}")
async def open_ground(request: Request, id: str, name: Named, reason: Reason = None) -> ZoneInfo:
    """End a closure."""
    zone = _zone(request, id)
    closures = dict(zone.operations.control.closures)
    if not closures.pop(name, None):
        raise Refusal(404, "there is no such closure")
    return await _act(request, zone, "open", reason, detail=name, closures=closures)


@_perishable.delete(
    "/vehicles/{vehicle:path}",
    status_code=204,
    responses={204: {"headers": {"Warning": {"schema": {"type": "string"}, "description": "What this risks."}}}},
)
async def remove_vehicle(request: Request, response: Response, id: str, vehicle: str, reason: Reason = None) -> None:
    """Say that a vehicle is off the road. **Others will be sent through the place where it was.**

    It does not stop the vehicle, and its client may join again. To stop one, hold it or bar it.
    """
    zone = _zone(request, id)
    zone.require_vehicle(vehicle)
    warning = _risk_of_removing(next((known for known in zone.info().vehicles if known.id == vehicle), None))
    zone.remove(vehicle)
    response.headers["Warning"] = f'299 svep "{warning}"'
    await _act(request, zone, "remove", reason, vehicle, detail=warning)


router.include_router(_perishable)


@router.get("/events")
async def list_events(
    request: Request, id: str, since: Annotated[float, Query(ge=0, le=1e11, description="Unix time.")] = 0.0
) -> list[Entry]:
    """The latest 500 actions of operators, and the latest 500 alerts, oldest first."""
    return _zone(request, id).logbook.since(since)


def _zone(request: Request, id: str) -> LiveZone:
    return service_of(request).zones[id]


async def _act(
    request: Request,
    zone: LiveZone,
    kind: Action,
    reason: str | None,
    vehicle: str | None = None,
    detail: str = "",
    **changes: object,
) -> ZoneInfo:
    token = request.scope[TOKEN_KEY]
    who = f"{token.label or 'an operator'} (token {token.id})" if token else "the operator"
    by, time = f"{who} at {address_of(request.scope)}", round(zone_time(), 3)
    await zone.operations.act(
        Entry(time=time, kind=kind, vehicle=vehicle, detail=detail, by=by, reason=reason), **changes
    )
    return zone.info()


def _with(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    return names if name in names else (*names, name)


def _without(names: tuple[str, ...], name: str, state: str) -> tuple[str, ...]:
    if name not in names:
        raise Refusal(404, f"no vehicle of this id is {state}")
    return tuple(other for other in names if other != name)


def _risk_of_removing(vehicle: VehicleInfo | None) -> str:
    """With no `vehicle`, it is one that has been absent since a restart."""
    risks = ["others will be sent through its place, so make sure that it is off the road"]
    if vehicle and vehicle.speed is not None and vehicle.speed > _MOVING:
        risks.insert(0, f"it was moving at {vehicle.speed:.1f} m/s and has not been stopped")
    if vehicle and vehicle.connected:
        risks.append("its client was connected and can join again unless it is barred")
    return "; ".join(risks)
