"""The scenarios that come with svep."""

import functools
import itertools

from fastapi import APIRouter, Response
from pydantic import BaseModel

from svep_app.formats.examples import examples
from svep_app.service.errors import Refusal
from svep_app.service.http.routes.described import refusals

router = APIRouter(prefix="/v1/examples", tags=["examples"])

_MEDIA_TYPES = {".yaml": "application/yaml", ".json": "application/json"}


class Example(BaseModel):
    """A scenario to try."""

    name: str
    description: str


@router.get("")
async def list_examples() -> list[Example]:
    """The examples, by name."""
    return [Example(name=name, description=_opening_comment(text)) for name, (text, _) in _examples().items()]


@router.get(
    "/{name}",
    response_class=Response,
    responses={200: {"content": {kind: {"schema": {"type": "object"}} for kind in _MEDIA_TYPES.values()}}}
    | refusals(404),
)
async def get_example(name: str) -> Response:
    """The file as it was written, which `POST /v1/runs` takes."""
    if name not in _examples():
        raise Refusal(404, "there is no such example")
    text, media_type = _examples()[name]
    return Response(text, media_type=media_type)


@functools.cache
def _examples() -> dict[str, tuple[str, str]]:
    return {name: (path.read_text(encoding="utf-8"), _MEDIA_TYPES[path.suffix]) for name, path in examples().items()}


def _opening_comment(text: str) -> str:
    return " ".join(line.lstrip("# ") for line in itertools.takewhile(lambda s: s.startswith("#"), text.splitlines()))
