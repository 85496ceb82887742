"""What a stream needs of a live zone over HTTP: that it exists, and the routes across it."""

from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from svep_app.maps import LaneGraph
from svep_app.tools.fleet.stream import Routes
from svep_client import Endpoint, Refused, Route, ZoneError, fetch_route
from svep_client.queries import at_any_node, fetch, request

_MOST_PAIRS = 400  # of an entry and an exit; each route may have to be fitted


def create_zone(zone: Endpoint, road_map: str | dict[str, Any]) -> None:
    """Make the zone, unless it is there already."""

    def create(node: Endpoint) -> None:
        zones, _, name = node.below("http").rpartition("/")
        request(node, "POST", zones, json={"id": unquote(name), "map": road_map})

    try:
        at_any_node(zone, create)
    except Refused as refusal:
        if refusal.status != HTTPStatus.CONFLICT:
            raise


def routes_across(zone: Endpoint) -> Routes:
    """Every route from an entry of the zone's map to an exit of another name."""
    roads = fetch(LaneGraph, zone, "map")
    pairs = [(entry, exit) for entry in roads.entries for exit in roads.exits if entry != exit]
    if len(pairs) > _MOST_PAIRS:
        raise ZoneError(f"the map has {len(pairs)} pairs of an entry and an exit; the limit is {_MOST_PAIRS}")
    routes: dict[str, list[Route]] = {}
    for entry, exit in pairs:
        try:
            route = fetch_route(zone, entry, exit)
        except Refused as refusal:
            if refusal.status != HTTPStatus.UNPROCESSABLE_ENTITY:  # no road leads that way
                raise
        else:
            routes.setdefault(entry, []).append(route)
    if not routes:
        raise ZoneError("no route leads across the zone's map")
    return routes
