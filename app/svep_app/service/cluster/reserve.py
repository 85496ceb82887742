"""Room in JetStream for what keeps the zones running.

A store that has reached its limit refuses every write, to whichever stream. So a stream of padding holds some room,
and gives it up piece by piece to the small writes that must not fail: leases, ledgers, orders and records. Files and
recordings are taken only while all of the padding is there, so they cannot use that room up.
"""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from nats.js import JetStreamContext
from nats.js.errors import APIError

_Result = TypeVar("_Result")

RESERVE, REELS = "svep_reserve", "svep_reels"  # streams, and the first words of their subjects
PIECES = 16
NO_ROOM = (10002, 10023, 10028, 10047, 10077)  # JetStream's error codes

_PIECE = bytes(64 * 2**10)  # the ledger of ten moving vehicles
_REELS_AT_ONCE = 50
_MOST_TRIES = 100


class Reserve:
    """Its methods raise the library's errors."""

    def __init__(self, jetstream: JetStreamContext) -> None:
        self._jetstream = jetstream

    async def fill(self) -> None:
        """Raises an error of `NO_ROOM` if it cannot be made whole."""
        for _ in range(PIECES - (await self._jetstream.stream_info(RESERVE)).state.messages):
            await self._jetstream.publish(RESERVE, _PIECE)

    async def spend_on(self, write: Callable[[], Awaitable[_Result]]) -> _Result:
        """Try a write again for as long as it fails for want of room, and there is room to give it."""
        for _ in range(_MOST_TRIES):
            try:
                return await write()
            except APIError as error:
                if error.err_code not in NO_ROOM:
                    raise
                if not (await self._drop_oldest(RESERVE, 1) or await self._drop_oldest(REELS, _REELS_AT_ONCE)):
                    raise
        return await write()

    async def _drop_oldest(self, stream: str, count: int) -> bool:
        state = (await self._jetstream.stream_info(stream)).state
        if state.messages:
            await self._jetstream.purge_stream(stream, seq=min(state.first_seq + count, state.last_seq + 1))
        return bool(state.messages)
