"""What a vehicle can ask over HTTP before it connects."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, RootModel, ValidationError

from svep_client.corridor import Corridor
from svep_client.endpoint import Endpoint, endpoint_of
from svep_client.errors import Refused, Unreachable, ZoneError
from svep_core.model.georeference import Georeference
from svep_core.model.specs import Route, Vehicle
from svep_core.protocol.messages import Sites

_Answer = TypeVar("_Answer", bound=BaseModel)
_Result = TypeVar("_Result")

# A header, since an earlier zone would refuse a query that it does not know.
_UNDERSTOOD = {"Prefer": "speed-limits, heights"}
_ANSWER_WITHIN = 30.0  # s; the first route over a large map has to be fitted


def fetch_route(zone: str | Endpoint, entry: str, exit: str, **body: float) -> Route:
    """The route between two places on a live zone's map, with the speed limits and heights along it.

    It suits the default car, or a `body` of some other `length`, `width`, `wheelbase` or `rear_overhang`.
    """
    sizes = {name: str(size) for name, size in body.items()}
    return fetch(Route, endpoint_of(zone), "route", entry=entry, exit=exit, **sizes)


def fetch_georeference(zone: str | Endpoint) -> Georeference:
    """Where a live zone's map lies on the Earth. A zone whose map does not say refuses with 404."""
    return fetch(Georeference, endpoint_of(zone), "georeference")


def fetch_corridor(zone: str | Endpoint) -> Corridor | None:
    """The zones that a live zone hands vehicles over to, if there are any."""
    try:
        return Corridor(fetch(RootModel[Sites], endpoint_of(zone), "corridor").root)
    except Refused as refusal:
        if refusal.status != HTTPStatus.NOT_FOUND:
            raise
    return None


def fetch_vehicle(run: str | Endpoint, id: str) -> Vehicle:
    """One of a run's external vehicles, as its scenario describes it."""
    return fetch(Vehicle, endpoint_of(run), "vehicles", id)


def fetch(model: type[_Answer], endpoint: Endpoint, *segments: str, **query: str) -> _Answer:
    def ask(node: Endpoint) -> _Answer:
        url = node.below("http", *segments)
        try:
            return model.model_validate_json(request(node, "GET", url, params=query))
        except ValidationError:
            raise ZoneError(f"the answer from {url} is not a {model.__name__}") from None

    return at_any_node(endpoint, ask)


def at_any_node(endpoint: Endpoint, ask: Callable[[Endpoint], _Result]) -> _Result:
    """The next is tried if one does not answer, or says that it cannot serve just now."""
    *earlier, last = endpoint.nodes
    for node in earlier:
        try:
            return ask(node)
        except Unreachable:
            pass
        except Refused as refusal:
            if refusal.status != HTTPStatus.SERVICE_UNAVAILABLE:
                raise
    return ask(last)


def request(endpoint: Endpoint, method: str, url: str, **options: Any) -> bytes:
    try:
        response = httpx.request(
            method,
            url,
            headers=endpoint.headers | _UNDERSTOOD,
            verify=endpoint.trust or False,
            trust_env=not endpoint.is_loopback,
            timeout=_ANSWER_WITHIN,
            **options,
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise Unreachable(f"no answer from {url}: {error}") from None
    if not response.is_success:
        raise Refused.by_http(url, response.status_code, response.content)
    return response.content
