"""Issuing and revoking tokens."""

from fastapi import APIRouter, Request

from svep_app.service.auth.tokens import IssuedToken, TokenInfo, TokenRequest
from svep_app.service.errors import Refusal
from svep_app.service.http.routes import samples
from svep_app.service.http.routes.described import refusals, takes
from svep_app.service.http.routes.exchange import service_of, small_document
from svep_app.service.http.routes.runs import require_awaited

router = APIRouter(prefix="/v1/tokens", tags=["tokens"])

_MAX_BYTES = 16 * 2**10


@router.post(
    "",
    status_code=201,
    responses=refusals(404, 409, 413, 422, 429, 507),
    openapi_extra=takes(TokenRequest, samples.TOKENS),
)
async def issue_token(request: Request) -> IssuedToken:
    """Make a token. It is shown this once, and is good until it is revoked or its zone or run is deleted."""
    service, wanted = service_of(request), await small_document(request, TokenRequest, _MAX_BYTES)
    if wanted.zone and wanted.zone not in service.zones.ids():
        raise Refusal(404, "there is no such zone")
    if wanted.run and wanted.vehicle:
        await require_awaited(service, wanted.run, wanted.vehicle)
    return await service.tokens.issue(wanted)


@router.get("")
async def list_tokens(request: Request) -> list[TokenInfo]:
    """What each token is good for."""
    return list(service_of(request).tokens.by_digest.values())


@router.delete("/{id}", status_code=204, responses=refusals(404, 507))
async def revoke_token(request: Request, id: str) -> None:
    """Revoke a token, and close its sockets. A vehicle stays in its zone's picture, on the plan that it holds."""
    if not await service_of(request).tokens.revoke(lambda token: token.id == id):
        raise Refusal(404, "there is no such token")
