"""The address at which a client is examined."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import parse_qs, urlsplit

from websockets.asyncio.server import ServerConnection, serve
from websockets.http11 import Request, Response

from svep_app.maps import InputError, RoadMap
from svep_app.maps.builtin import FourWay
from svep_app.tools.conformance.findings import Findings
from svep_app.tools.conformance.trials import examine
from svep_app.tools.conformance.wire import ClientSocket
from svep_core.protocol.messages import Join
from svep_core.simulation.warm_up import warm_up

_ZONE = "/v1/zones/check"


@dataclass(frozen=True)
class Examination:
    """`zone` is an HTTP URL, and `url` that of one vehicle's WebSocket."""

    zone: str
    url: str
    findings: Findings
    wire: ClientSocket

    async def run(self, patience: float) -> str | None:
        """Wait for a client and examine it. Returns why not, if some trials could not be run."""
        join = await self.wire.expect(Join, patience)
        if join is None:
            return f"no valid join came in {patience:g} s"
        return await examine(self.wire, self.findings, join)


@contextlib.asynccontextmanager
async def examination(port: int = 0) -> AsyncIterator[Examination]:
    """Listen on loopback."""
    warm_up()
    findings = Findings()
    wire = ClientSocket(findings)
    async with serve(
        wire.serve, "127.0.0.1", port, process_request=_answer_http, compression=None, close_timeout=0.5
    ) as server:
        address = f"127.0.0.1:{next(iter(server.sockets)).getsockname()[1]}{_ZONE}"
        yield Examination(f"http://{address}", f"ws://{address}/vehicles/car", findings, wire)


def _answer_http(connection: ServerConnection, request: Request) -> Response | None:
    parts = urlsplit(request.path)
    if parts.path.startswith(f"{_ZONE}/vehicles/"):
        return None
    if parts.path != f"{_ZONE}/route":
        return connection.respond(HTTPStatus.NOT_FOUND, f"only {_ZONE}/route and {_ZONE}/vehicles/ID are here\n")
    query = parse_qs(parts.query)
    try:
        route = RoadMap(FourWay()).route(query.get("entry", [""])[0], query.get("exit", [""])[0])
    except InputError as error:
        return connection.respond(HTTPStatus.UNPROCESSABLE_ENTITY, f"{error}\n")
    response = connection.respond(HTTPStatus.OK, route.model_dump_json())
    del response.headers["Content-Type"]
    response.headers["Content-Type"] = "application/json"
    return response
