"""One game on its own."""

from fastapi import APIRouter, Request, Response

from svep_app.service.http.routes import samples
from svep_app.service.http.routes.described import refusals, takes
from svep_app.service.http.routes.exchange import JSON, body_of, service_of
from svep_app.service.runs import games
from svep_core.simulation.single_game import Equilibrium, GameRequest

router = APIRouter(prefix="/v1/plans", tags=["plans"])


@router.post(
    "",
    response_model=Equilibrium,
    responses=refusals(413, 422, 429, 503),
    openapi_extra=takes(GameRequest, {"Two cars cross": {"vehicles": samples.CROSSING}}),
)
async def solve_game(request: Request) -> Response:
    """Play one game to its equilibrium, with the paper's cost and constraints and no margin."""
    service, body = service_of(request), await body_of(request, games.MAX_BYTES)
    service.require_ready()
    reply = None if service.has_traffic() else games.solve_if_quick(body)
    return Response(reply or await service.compute(games.solve, body), media_type=JSON)
