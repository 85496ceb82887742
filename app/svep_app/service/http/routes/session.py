"""What a client may do here, and what becomes of it."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from svep_app.service.auth.access import TOKEN_KEY
from svep_app.service.auth.tokens import Role
from svep_app.service.http.routes.exchange import service_of

router = APIRouter(prefix="/v1/session", tags=["tokens"])


class Session(BaseModel):
    """How the server stands to the caller."""

    role: Role = Field(description="That of the token. Where no token is needed, everybody is an operator.")
    keeps_data: bool = Field(description="Whether runs, zones and tokens outlast the server's process.")


@router.get("")
async def get_session(request: Request) -> Session:
    """The caller's role, and whether the server keeps its data."""
    token, config = request.scope[TOKEN_KEY], service_of(request).config
    return Session(role=token.role if token else "operator", keeps_data=config.keeps_data)
