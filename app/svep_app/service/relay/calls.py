"""A function of another process, called over a line."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from svep_app.service.errors import Refusal
from svep_app.service.relay.lines import Line, RelayLines
from svep_app.service.storage.database import StorageError

Functions = Mapping[str, Callable[..., Awaitable[object]]]


async def call(lines: RelayLines, peer: str, name: str, *arguments: object) -> Any:
    """Raises the `Refusal` that the function did, or `LineEnded` if it is not known how the call went."""
    async with lines.dial(peer) as line:
        await line.send({"call": name, "arguments": arguments})
        reply = await line.receive()
    if "status" in reply:
        raise (StorageError if reply["is_storage"] else Refusal)(reply["status"], reply["detail"])
    return reply["value"]


async def answer_call(line: Line, opening: Mapping[str, Any], functions: Functions) -> None:
    try:
        reply = {"value": await functions[opening["call"]](*opening["arguments"])}
    except Refusal as refusal:
        reply = {"status": refusal.status, "detail": str(refusal), "is_storage": isinstance(refusal, StorageError)}
    await line.send(reply)
