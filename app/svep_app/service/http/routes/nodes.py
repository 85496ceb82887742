"""The nodes of a cluster."""

from fastapi import APIRouter, Request

from svep_app.service.cluster.profile import NodeInfo
from svep_app.service.http.routes.described import refusals
from svep_app.service.http.routes.exchange import service_of

router = APIRouter(prefix="/v1/nodes", tags=["nodes"])


@router.get("", responses=refusals(503))
async def list_nodes(request: Request) -> list[NodeInfo]:
    """The nodes by name, each with its zones and runs. A server that is in no cluster has none."""
    return await service_of(request).nodes()


@router.post("/{name}/drain", status_code=204, responses=refusals(404, 503))
async def drain_node(request: Request, name: str) -> None:
    """Have a node give its zones to the others, and finish its runs but take no more. It still serves every route."""
    await service_of(request).set_draining(name, True)


@router.post("/{name}/resume", status_code=204, responses=refusals(404, 503))
async def resume_node(request: Request, name: str) -> None:
    """Have a node that was drained take zones and runs again."""
    await service_of(request).set_draining(name, False)
