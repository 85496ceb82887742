"""For the OpenAPI document: what FastAPI cannot see in routes that read and write their own bodies."""

from typing import Any

import yaml
from pydantic import BaseModel

from svep_app.service.errors import Invalid, Problem

_MEANINGS = {
    401: "The token is missing, unknown or revoked.",
    403: "The token is not good for this, or the request comes from a foreign page.",
    404: "There is no such thing.",
    409: "It is not in a state for this.",
    413: "The body is over the size limit.",
    422: "The input is invalid.",
    429: "A limit has been reached.",
    503: "The server is starting or stopping.",
    507: "The disk is full.",
}

_TEXT = {"schema": {"type": "string"}}
FILE = {"schema": {"type": "string", "format": "binary"}}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": Invalid if code == 422 else Problem, "description": _MEANINGS[code]} for code in statuses}


def reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def takes(model: type[BaseModel], examples: dict[str, Any], also: dict[str, Any] | None = None) -> dict[str, Any]:
    """`model` must be among `openapi.REQUESTS`."""
    content = {"application/json": _content(model, examples)} | (also or {})
    return {"requestBody": {"required": True, "content": content}}


def as_yaml(model: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """With no examples, Swagger UI would make one up from the schema, which no server could accept."""
    texts = {name: yaml.safe_dump(value, sort_keys=False, default_flow_style=None) for name, value in examples.items()}
    return _content(model, texts)


def _content(model: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    shown = {name: {"summary": name, "value": value} for name, value in examples.items()}
    return {"schema": reference(model), "examples": shown}


def gives(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": dict.fromkeys(media_types, _TEXT)}}
