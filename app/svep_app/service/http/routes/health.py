"""For probes and for Prometheus."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from svep_app.service.http.routes.described import gives, refusals
from svep_app.service.http.routes.exchange import service_of
from svep_app.service.telemetry.metrics import exposition

router = APIRouter(tags=["health"])


class Health(BaseModel):
    """The server is ready to plan."""

    status: Literal["ready"] = "ready"


@router.get("/healthz", responses=refusals(503))
async def get_health(request: Request) -> Health:
    """200 once the kernels are loaded. It needs no token."""
    service_of(request).require_ready()
    return Health()


@router.get("/metrics", response_class=Response, responses=gives("text/plain") | refusals(401, 403))
async def get_metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(await exposition(service_of(request)), media_type="text/plain; version=0.0.4")
