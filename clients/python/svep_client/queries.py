"""What a vehicle can ask over HTTP before it connects."""

from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from svep_client.endpoint import Endpoint, endpoint_of
from svep_client.errors import Refused, Unreachable, ZoneError
from svep_client.georeference import Georeference
from svep_core.model.specs import Route, Vehicle

_Answer = TypeVar("_Answer", bound=BaseModel)

# A header, since an earlier zone would refuse a query that it does not know.
_UNDERSTOOD = {"Prefer": "speed-limits"}
_ANSWER_WITHIN = 30.0  # s; the first route over a large map has to be fitted


def fetch_route(zone: str | Endpoint, entry: str, exit: str) -> Route:
    """The route between two places on a live zone's map, with the speed limits along it."""
    return fetch(Route, endpoint_of(zone), "route", entry=entry, exit=exit)


def fetch_georeference(zone: str | Endpoint) -> Georeference:
    """Where a live zone's map lies on the Earth. A zone whose map does not say refuses with 404."""
    return fetch(Georeference, endpoint_of(zone), "georeference")


def fetch_vehicle(run: str | Endpoint, id: str) -> Vehicle:
    """One of a run's external vehicles, as its scenario describes it."""
    return fetch(Vehicle, endpoint_of(run), "vehicles", id)


def fetch(model: type[_Answer], endpoint: Endpoint, *segments: str, **query: str) -> _Answer:
    url = endpoint.below("http", *segments)
    try:
        return model.model_validate_json(request(endpoint, "GET", url, params=query))
    except ValidationError:
        raise ZoneError(f"the answer from {url} is not a {model.__name__}") from None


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
