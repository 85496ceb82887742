"""The OpenAPI document, which `svep openapi` writes to openapi.json."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from svep_app.formats import ScenarioDraft
from svep_app.service.auth.access import GUARDED
from svep_app.service.auth.tokens import TokenRequest
from svep_app.service.http.routes.runs import RunChange
from svep_app.service.telemetry.frames import Frame
from svep_app.service.zones.control import ClosureRequest, SpeedLimitRequest
from svep_app.service.zones.feed import FeedUpdate
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_core.simulation.single_game import GameRequest

REQUESTS = (
    GameRequest,
    ScenarioDraft,
    RunChange,
    ZoneSpec,
    FeedUpdate,
    SpeedLimitRequest,
    ClosureRequest,
    TokenRequest,
)

_DESCRIPTION = """\
A roadside unit that takes connected vehicles through junctions with no signals. Units are SI and radians.

| WebSocket | Carries |
|---|---|
| `/v1/zones/{id}/vehicles/{vehicle}`, `/v1/runs/{id}/vehicles/{vehicle}` | the vehicle protocol |
| `/v1/zones/{id}/watch`, `/v1/runs/{id}/watch` | one `Frame` to a message |
"""
_BEARER = {"type": "http", "scheme": "bearer", "description": "A server on loopback with no token set needs none."}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    _, ours = models_json_schema(
        [(model, "validation") for model in (*REQUESTS, Frame)], ref_template="#/components/schemas/{model}"
    )
    schemas = document["components"]["schemas"] | ours["$defs"]
    # FastAPI promises its own form of 422 wherever there is a parameter, even one that cannot be wrong.
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if "HTTPValidationError" in str(operation["responses"].get("422")):
                del operation["responses"]["422"]
            if path.startswith(GUARDED):
                operation["security"] = [{"bearer": []}, {}]
    document["components"] = {"schemas": dict(sorted(schemas.items())), "securitySchemes": {"bearer": _BEARER}}
    _simplify_tuples(document)
    return document


def _simplify_tuples(node: object) -> None:
    """Many tools cannot read `prefixItems`, and where all of them are alike, `items` says the same."""
    if isinstance(node, dict):
        members = node.get("prefixItems")
        if members and members == [members[0]] * node.get("maxItems", 0):
            node["items"] = node.pop("prefixItems")[0]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _simplify_tuples(child)
