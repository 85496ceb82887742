"""Vehicles' sockets. Sending never waits, and no one vehicle can take much of the event loop's time."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable

from starlette.websockets import WebSocket, WebSocketDisconnect

from svep_app.service.auth.tokens import DEFAULT_PRIORITY
from svep_core.protocol.codec import ProtocolError, decode_to_zone, encode
from svep_core.protocol.messages import Error, Goodbye, GoodbyeReason, Join, ToVehicle, ToZone, Welcome
from svep_core.protocol.zone import Outgoing

MAX_FRAME_BYTES = 2**20
JOIN_WITHIN = 25.0  # s

_OUTBOX = 64  # messages; the protocol takes loss in its stride, and old ones are of no use
_CLOSE_WITHIN = 1.0  # s
_BURST = 2.0  # s of the allowed rate
_BYTES_PER_MESSAGE = 2048  # a larger frame counts as several
_JOIN_COST = 25  # messages
_TURN = 8  # messages that are handled in a row before others get a turn


class Connection:
    """One vehicle's socket. It is closed unless a join is accepted in time, counted from when `can_join`."""

    def __init__(
        self,
        socket: WebSocket,
        vehicle: str,
        rate: float,
        can_join: Callable[[], bool] = lambda: True,
        priority: float = DEFAULT_PRIORITY,
    ) -> None:
        self.priority = priority
        self.vehicle, self._socket, self._rate, self._can_join = vehicle, socket, rate, can_join
        self._has_spoken = self._is_welcome = False
        self._outbox: deque[ToVehicle] = deque(maxlen=_OUTBOX)
        self._has_mail = asyncio.Event()
        self._is_binary = self._is_closing = False
        self._paid_until = 0.0
        self._deadline: asyncio.Timeout | None = None

    def send(self, message: ToVehicle) -> None:
        self._is_welcome |= isinstance(message, Welcome)
        if not self._is_closing:
            self._outbox.append(message)
            self._has_mail.set()

    def close(self, last: ToVehicle) -> None:
        """Nothing that the vehicle says from now on counts."""
        self.send(last)
        if self._deadline and not self._is_closing:
            self._deadline.reschedule(asyncio.get_running_loop().time() + _CLOSE_WITHIN)
        self._is_closing = True

    async def serve(self, deliver: Callable[[str, ToZone], None]) -> None:
        """Until either end closes."""
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None) as self._deadline, asyncio.TaskGroup() as tasks:
                    writing, waiting = tasks.create_task(self._write()), tasks.create_task(self._expect_join())
                    await self._read(deliver)
                    writing.cancel()
                    waiting.cancel()
        finally:
            self._is_closing = True

    async def _expect_join(self) -> None:
        while not self._is_welcome:
            was_able = self._can_join()
            await asyncio.sleep(JOIN_WITHIN)
            if not self._is_welcome and (was_able or not self._has_spoken):
                self.close(Error(code="unexpected", detail=f"no join was accepted within {JOIN_WITHIN:g} s"))
                return

    async def _read(self, deliver: Callable[[str, ToZone], None]) -> None:
        count = 0
        while (event := await self._socket.receive())["type"] == "websocket.receive":
            self._has_spoken, self._is_binary = True, event.get("text") is None
            frame = event["bytes"] if self._is_binary else event["text"]
            cost, count = 1 + len(frame) // _BYTES_PER_MESSAGE, count + 1
            try:
                message = decode_to_zone(frame)
            except ProtocolError as error:
                self.send(error.reply)
            else:
                cost += _JOIN_COST * isinstance(message, Join)
                if not self._is_closing:
                    deliver(self.vehicle, message)
            if (pause := self._charge(cost)) or count % _TURN == 0:
                await asyncio.sleep(pause)

    def _charge(self, cost: int) -> float:
        """How long to leave the socket unread. The pause is long enough that the error is not sent for each message."""
        now = time.monotonic()
        self._paid_until = max(self._paid_until, now - _BURST) + cost / self._rate
        if self._paid_until <= now:
            return 0.0
        self.send(Error(code="limit", detail=f"more than {self._rate:g} messages a second; the next will wait"))
        return self._paid_until - now + 0.1

    async def _write(self) -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # the reader hears of a closed socket too
            while self._outbox or not self._is_closing:
                if not self._outbox:
                    self._has_mail.clear()
                    await self._has_mail.wait()
                    continue
                frame = encode(self._outbox.popleft(), binary=self._is_binary)
                await self._socket.send({"type": "websocket.send", "bytes" if self._is_binary else "text": frame})
            await self._socket.close()


class Switchboard:
    """The connections of one zone or run, one to a vehicle."""

    def __init__(self) -> None:
        self.connections: dict[str, Connection] = {}
        self._goodbye: Goodbye | None = None

    def attach(self, connection: Connection) -> None:
        if self._goodbye:
            connection.close(self._goodbye)
            return
        if older := self.connections.get(connection.vehicle):
            older.close(Goodbye(reason="replaced"))
        self.connections[connection.vehicle] = connection

    def detach(self, connection: Connection) -> None:
        if self.connections.get(connection.vehicle) is connection:
            del self.connections[connection.vehicle]

    def send(self, messages: Outgoing) -> None:
        for vehicle, message in messages:
            if connection := self.connections.get(vehicle):
                connection.send(message)

    def dismiss(self, reason: GoodbyeReason, *, for_good: bool = True) -> None:
        goodbye = Goodbye(reason=reason)
        self._goodbye = self._goodbye or (goodbye if for_good else None)
        for connection in self.connections.values():
            connection.close(goodbye)
