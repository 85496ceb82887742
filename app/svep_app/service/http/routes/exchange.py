"""What the routes share: the service, bodies in, and large answers out."""

import asyncio
import zlib
from collections.abc import AsyncIterator
from typing import TypeVar

from pydantic import BaseModel
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import Response, StreamingResponse

from svep_app.formats.documents import parse_document
from svep_app.formats.text import decode
from svep_app.maps import InputError
from svep_app.service.errors import Refusal, refusing
from svep_app.service.runs.playing import GZIP
from svep_app.service.service import Service

_Model = TypeVar("_Model", bound=BaseModel)

JSON, JSON_LINES = "application/json", "application/x-ndjson"

_BODY_WITHIN = 120.0  # s
_LONGEST_PAUSE = 30.0  # s in the middle of a body
_PIECE = 2**16  # bytes


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


async def body_of(request: Request, limit: int) -> bytes:
    """Bodies are read by `maps`, whatever their content type, so that they are held to the same rules as files."""
    too_large = Refusal(413, f"the body is larger than the limit of {limit} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body, loop = bytearray(), asyncio.get_running_loop()
    try:
        async with asyncio.timeout(_BODY_WITHIN), asyncio.timeout(_LONGEST_PAUSE) as pause:
            async for piece in request.stream():
                pause.reschedule(loop.time() + _LONGEST_PAUSE)
                body += piece
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        cause = f"the body did not arrive within {_BODY_WITHIN:g} s, or paused for {_LONGEST_PAUSE:g} s"
        raise Refusal(408, cause) from None
    return bytes(body)


async def small_document(request: Request, model: type[_Model], limit: int) -> _Model:
    """It is read on the event loop, so it must be JSON: a little YAML can stand for a great deal."""
    body = await body_of(request, limit)
    with refusing():
        if not (text := decode(body, "the body", limit)).lstrip().startswith("{"):
            raise InputError("the body must be a JSON object")
        return model.model_validate(parse_document(text, "the body"))


def packed_response(request: Request, packed: bytes, media_type: str) -> Response:
    """Stored content is gzipped, and goes out as it is to a client that takes that."""
    if "gzip" in [coding.strip() for coding in request.headers.get("accept-encoding", "").split(",")]:
        return Response(packed, media_type=media_type, headers={"Content-Encoding": "gzip", "Vary": "Accept-Encoding"})
    return StreamingResponse(unpacked(pieces_of(packed)), media_type=media_type, headers={"Vary": "Accept-Encoding"})


async def pieces_of(packed: bytes) -> AsyncIterator[bytes]:
    for start in range(0, len(packed), _PIECE):
        yield packed[start : start + _PIECE]


async def unpacked(pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    unpacker = zlib.decompressobj(GZIP)
    async for piece in pieces:
        yield await asyncio.to_thread(unpacker.decompress, piece)
